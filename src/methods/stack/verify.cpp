#include "methods/stack/verify.h"

#include <atomic>
#include <cmath>
#include <limits>

#include "methods/stack/design.h"
#include "problem/sampling.h"
#include "support/linalg.h"
#include "support/random.h"

namespace mbfio::stack {
namespace {

using linalg::square;

// No entry may miss by more tolerances of its own size or the typical one. That keeps the promise
// for single sources, and one bad entry in a sample stands for others that were not drawn.
constexpr double kAllowedEntry = 4;
constexpr Index kTraceStride = 16;  // between the traces that a target meets, unless it meets all
constexpr Index kColumns = 64;
constexpr Index kTasks = 64;  // fixed, so that the sums do not depend on the threads
constexpr double kPairBytes = DelayBlock::kPairBytes + 24;
constexpr double kCompareCost = 3;  // in the model's units, for one entry
constexpr double kSourceCost = 60;  // to list one source for the callbacks
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Squares are relative to the largest sampled weight.
struct Tally {
  double misfit = 0;
  double norm = 0;
  double entries = 0;
  double excess = 0;  // the largest squared error beyond what an entry's own size allows
  double least_rise = kInfinity;
  double most_rise = -kInfinity;

  void add(const Tally &other) {
    misfit += other.misfit;
    norm += other.norm;
    entries += other.entries;
    excess = std::max(excess, other.excess);
    least_rise = std::min(least_rise, other.least_rise);
    most_rise = std::max(most_rise, other.most_rise);
  }
};

// How many entries of a target and of a source are compared.
struct Coverage {
  Coverage(const Problem &problem, const TraceLayout &layout, bool every_pair)
      : stride(every_pair ? 1 : std::clamp<Index>(layout.traces / 2, 1, kTraceStride)),
        repeats(ceil_div(every_pair ? 8 : 2, layout.traces)),
        rows(std::clamp<Index>(problem.targets().size() / (layout.frequencies * stride * 4), 4,
                               32)) {}

  Index stride;   // between the traces that a target meets
  Index repeats;  // frequencies at which it meets each
  Index rows;     // targets that a source meets
};

// One thread's comparisons.
class Comparer {
 public:
  Comparer(const Problem &problem, const Structure &structure, double tolerance)
      : problem_(problem),
        structure_(structure),
        allowed_(std::pow(kAllowedEntry * tolerance, 2)),
        delays_(problem, structure.model) {}

  // `frequencies` has equally many for each trace, with the traces running fastest.
  Tally compare(const Sites &targets, const Indices &traces, const Indices &frequencies) {
    const DelayModel &model = structure_.model;
    Indices sources(frequencies.size());
    slopes_.resize(sources.size());
    profile_.resize(sources.size());
    for (std::size_t j = 0; j < sources.size(); ++j) {
      const Index k = frequencies[j];
      sources[j] = model.layout.source(traces[j % traces.size()], k);
      slopes_[j] = (structure_.frequencies[k] - model.base_frequency) * model.delay_per_rise;
      profile_[j] = structure_.profile[k];
    }
    const Sites xi = problem_.sources().sites(sources);
    const Index n = targets.count * xi.count;
    delays_.read_weights(targets, traces);
    delays_.read_phases(targets, traces);
    problem_.phase(targets, xi, phases_.reserve(n));
    if (!problem_.has_amplitude()) return tally<false>(targets.count, std::ssize(traces));
    problem_.amplitude(targets, xi, amplitudes_.reserve(n));
    return tally<true>(targets.count, std::ssize(traces));
  }

 private:
  template <bool Weighted>
  Tally tally(Index rows, Index traces) {
    const Index columns = std::ssize(slopes_);
    const double scale = 1 / structure_.sample.largest_weight;
    const double negligible = structure_.model.negligible;
    const double *rises = delays_.rises();
    const Complex *weights = delays_.weights();
    Tally sum;
    for (Index i = 0; i < rows; ++i) {
      for (Index first = 0; first < columns; first += traces) {
        for (Index j = 0; j < traces; ++j) {
          const Index pair = i * traces + j;
          const Index entry = i * columns + first + j;
          const double miss =
              delays_.base(pair) - phases_[entry] + slopes_[first + j] * rises[pair];
          // Whole cycles would do no harm, but a phase that jumps by them is not affine.
          double error = std::min(kTwoPi * kTwoPi * miss * miss, 4.0);
          double size = 1;
          if constexpr (Weighted) {
            const Complex weight = weights[pair];
            const Complex amplitude = amplitudes_[entry] * scale;
            size = square(amplitude);
            error = size * error + square(amplitude - times(weight * scale, profile_[first + j]));
            sum.norm += size;
          }
          sum.misfit += error;
          sum.excess = std::max(sum.excess, error - allowed_ * size);
          if (Weighted &&
              std::abs(weights[pair].real()) + std::abs(weights[pair].imag()) <= negligible) {
            continue;
          }
          sum.least_rise = std::min(sum.least_rise, rises[pair]);
          sum.most_rise = std::max(sum.most_rise, rises[pair]);
        }
      }
    }
    sum.entries = static_cast<double>(rows * columns);
    if (!Weighted) sum.norm = sum.entries;
    return sum;
  }

  const Problem &problem_;
  const Structure &structure_;
  double allowed_;
  DelayBlock delays_;
  std::vector<double> slopes_;
  std::vector<Complex> profile_;
  Buffer<double> phases_;
  Buffer<Complex> amplitudes_;
};

class Verifier {
 public:
  Verifier(const Problem &problem, const Structure &structure, bool every_pair,
           const Request &request, Team &team)
      : problem_(problem),
        layout_(structure.model.layout),
        request_(request),
        team_(team),
        coverage_(problem, layout_, every_pair),
        pairs_(block_pairs(problem, request)),
        parallel_(problem.thread_safe() && static_cast<double>(team.size() * pairs_) * kPairBytes <
                                               spare_memory(problem, request) / 2) {
    comparers_.reserve(team.size());
    for (int i = 0; i < team.size(); ++i)
      comparers_.emplace_back(problem, structure, request.tolerance);
  }

  // Where the landmarks of both sides meet, since kernels are most often singular there.
  void compare_landmarks() {
    run(1, [&](Index /*block*/, Comparer &comparer, Random & /*random*/) {
      return compare_sources(comparer, problem_.targets().sites(landmarks(problem_.targets())),
                             landmarks(problem_.sources()));
    });
  }

  // Every source meets the hard targets and some random ones.
  void compare_every_source() {
    const Index columns =
        std::max<Index>(1, pairs_ / (coverage_.rows + std::ssize(request_.hard_targets)));
    const Index length = std::min(layout_.frequencies, columns);
    const Index pieces = ceil_div(layout_.frequencies, length);
    const Index width = columns / length;
    run(ceil_div(layout_.traces, width) * pieces,
        [&](Index block, Comparer &comparer, Random &random) {
          const Indices traces = indices_in(piece({0, layout_.traces}, block / pieces, width));
          const Range some = piece({0, layout_.frequencies}, block % pieces, length);
          Indices frequencies;
          for (Index k = some.first; k < some.last; ++k)
            frequencies.insert(frequencies.end(), traces.size(), k);
          Indices targets = random.distinct(coverage_.rows, problem_.targets().size());
          unite(targets, request_.hard_targets);
          return comparer.compare(problem_.targets().sites(targets), traces, frequencies);
        });
  }

  // Every target meets the hard sources, and traces at even strides from a random start.
  void compare_every_target() {
    const Index met = ceil_div(layout_.traces, coverage_.stride);
    const Index width = ceil_div(met, ceil_div(met, kColumns));
    const Index rows = std::max<Index>(
        1, pairs_ /
               std::max({width * coverage_.repeats, std::ssize(request_.hard_sources), Index{8}}));
    const Range all{0, problem_.targets().size()};
    run(ceil_div(all.size(), rows), [&](Index block, Comparer &comparer, Random &random) {
      const Sites targets = problem_.targets().sites(piece(all, block, rows));
      Tally sum = compare_sources(comparer, targets, request_.hard_sources);
      for (Index trace = random.below(coverage_.stride); trace < layout_.traces && !hopeless_;) {
        Indices traces;
        for (; std::ssize(traces) < width && trace < layout_.traces; trace += coverage_.stride) {
          traces.push_back(trace);
        }
        Indices frequencies(traces.size() * coverage_.repeats);
        for (Index &k : frequencies) k = random.below(layout_.frequencies);
        sum.add(comparer.compare(targets, traces, frequencies));
        team_.advance();
      }
      return sum;
    });
  }

  // Of all processes.
  Tally total() const {
    Tally sum;
    for (const Tally &one : problem_.processes().each(own_)) sum.add(one);
    return sum;
  }

 private:
  Tally compare_sources(Comparer &comparer, const Sites &targets, const Indices &sources) const {
    if (sources.empty()) return {};
    Indices traces;
    Indices frequencies;
    for (const Index source : sources) {
      traces.push_back(layout_.trace_of(source));
      frequencies.push_back(layout_.frequency_of(source));
    }
    return comparer.compare(targets, traces, frequencies);
  }

  // Shares the blocks among the processes and their threads.
  template <class Compare>
  void run(Index blocks, const Compare &compare) {
    const Processes &processes = problem_.processes();
    const Range own = share(blocks, processes.self(), processes.size());
    std::vector<Tally> sums(std::min(kTasks, own.size()));
    const std::uint64_t seed = Random(16 * request_.attempt + ++sweeps_).next();
    const auto task = [&](Index i, int worker) {
      const Range some = share(own.size(), i, std::ssize(sums));
      for (Index block = some.first; block < some.last && !hopeless_; ++block) {
        Random random(Random(seed + own.first + block).next());
        const Tally tally = compare(own.first + block, comparers_[worker], random);
        sums[i].add(tally);
        // An error like the largest weight itself needs no more evidence.
        if (tally.excess > std::max(0.5, tally.norm / tally.entries)) hopeless_ = true;
        team_.advance(2 * tally.entries);
      }
    };
    team_.run(std::ssize(sums), task, parallel_);
    for (const Tally &sum : sums) own_.add(sum);
    if (hopeless_) own_.excess = kInfinity;
  }

  const Problem &problem_;
  const TraceLayout &layout_;
  const Request &request_;
  Team &team_;
  Coverage coverage_;
  Index pairs_;
  bool parallel_;
  std::vector<Comparer> comparers_;
  std::uint64_t sweeps_ = 0;
  std::atomic<bool> hopeless_ = false;
  Tally own_;
};

}  // namespace

Verification verify(const Problem &problem, const Structure &structure, bool every_pair,
                    const Request &request, Team &team) {
  Verifier verifier(problem, structure, every_pair, request, team);
  verifier.compare_landmarks();
  verifier.compare_every_source();
  verifier.compare_every_target();
  const Tally sum = verifier.total();
  Verification result;
  result.entries = sum.entries;
  result.misfit = sum.misfit == 0 ? 0 : std::sqrt(sum.misfit / sum.norm);
  result.passed =
      result.misfit <= kMisfitShare * request.tolerance && std::isfinite(sum.norm) &&
      sum.excess <= std::pow(kAllowedEntry * request.tolerance, 2) * sum.norm / sum.entries;
  if (sum.least_rise > sum.most_rise) return result;
  const double scale = structure.model.delay_per_rise;
  result.earliest = std::min(sum.least_rise * scale, sum.most_rise * scale);
  result.latest = std::max(sum.least_rise * scale, sum.most_rise * scale);
  return result;
}

double verification_time(const Problem &problem, const DelayModel &model, bool every_pair) {
  const Coverage coverage(problem, model.layout, every_pair);
  const double entry = read_time(problem, 1) + kCompareCost;
  const double pairs = static_cast<double>(problem.targets().size()) *
                       static_cast<double>(ceil_div(model.layout.traces, coverage.stride));
  return pairs * (read_time(problem, model.base_at ? 2 : 1) +
                  static_cast<double>(coverage.repeats) * entry) +
         static_cast<double>(problem.sources().size()) *
             (kSourceCost + static_cast<double>(coverage.rows) * entry);
}

}  // namespace mbfio::stack
