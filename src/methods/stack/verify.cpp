#include "methods/stack/verify.h"

#include <atomic>
#include <cmath>
#include <limits>

#include "methods/cost_model.h"
#include "methods/stack/design.h"
#include "problem/sampling.h"
#include "simd/stack_loops.h"
#include "support/random.h"

namespace mbfio::stack {
namespace {

// No entry may miss by more tolerances of its own size or the typical one. That keeps the promise
// for single sources, and one bad entry in a sample stands for others that were not drawn.
constexpr double kAllowedEntry = 4;
constexpr Index kRun = 8;        // of consecutive traces, which a user's table holds together
constexpr Index kPartners = 16;  // that each point meets at least
// Neighbours go to so many different blocks, and so meet different partners. A flaw that is a few
// points wide on both sides then gets as many chances as it has points.
constexpr Index kInterleaved = 101;
constexpr Index kColumns = 512;
// Beyond these, a misfit is no longer a matter of a few flaws.
constexpr Index kMostGrossBlocks = 64;
constexpr Index kMostFlawedParts = 12;
constexpr Index kTasks = 64;  // fixed, so that the sums do not depend on the threads
constexpr double kPairBytes = DelayBlock::kPairBytes + 24;
constexpr double kCompareCost = 5;  // in the model's units, for one entry
constexpr double kSourceCost = 60;  // to list one source for the callbacks
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Of one pair, at the price that the judge's exact sums pay for the callbacks.
double read_time(const Problem &problem, int phases) {
  return kCallbackCost * problem.callback_cost() * (phases + (problem.has_amplitude() ? 2 : 0));
}

// Squares are relative to the largest sampled weight.
struct Tally {
  double misfit = 0;
  double norm = 0;
  double entries = 0;
  double excess = 0;       // the largest squared error beyond what an entry's own size allows
  Index worst_target = 0;  // where that is
  double least_rise = kInfinity;
  double most_rise = -kInfinity;

  void add(const Tally &other) {
    misfit += other.misfit;
    norm += other.norm;
    entries += other.entries;
    if (other.excess > excess) worst_target = other.worst_target;
    excess = std::max(excess, other.excess);
    least_rise = std::min(least_rise, other.least_rise);
    most_rise = std::max(most_rise, other.most_rise);
  }
};

// How many entries of a target and of a source are compared.
struct Mesh {
  Mesh(const Problem &problem, const Structure &structure, const Request &request) {
    const TraceLayout &layout = structure.model.layout;
    const Index targets = problem.targets().size();
    const auto each = std::max<Index>(
        kPartners, std::llround(std::ceil(request.compared_values / static_cast<double>(targets))));
    stride = structure.lattice.step == 0 ? 1 : std::max<Index>(layout.traces / each, 1);
    met = ceil_div(layout.traces, stride);
    repeats = std::min(ceil_div(each, met), layout.frequencies);
    // Where each target meets many more partners, those give the sources half of theirs.
    const bool helped =
        met > 2 * kPartners && targets / (layout.frequencies * stride) >= kPartners / 2;
    rows = std::min(targets, helped ? kPartners / 2 : kPartners);
  }

  Index stride;   // a target meets one trace in so many
  Index met;      // which makes this many traces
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
    const double scale = 1 / structure_.sample.largest_weight;
    // The sources differ from those of their traces in one coordinate alone.
    const Sites &lines = delays_.list_sources(traces);
    Sites xi(lines.dim, std::ssize(frequencies));
    xi.indices.resize(xi.count);
    slopes_.resize(xi.count);
    profile_.resize(xi.count);
    for (Index j = 0, line = 0; j < xi.count; ++j, line = line + 1 < lines.count ? line + 1 : 0) {
      const Index k = frequencies[j];
      for (int axis = 0; axis < xi.dim; ++axis) xi.at(axis, j) = lines.at(axis, line);
      xi.at(structure_.axis, j) = problem_.sources().axis_coordinate(structure_.axis, k);
      xi.indices[j] = lines.indices[line] + (k - model.rise_at) * model.layout.stride;
      slopes_[j] = (structure_.frequencies[k] - model.base_frequency) * model.delay_per_rise;
      profile_[j] = structure_.profile[k] * scale;
    }
    const Index n = targets.count * xi.count;
    if (problem_.has_amplitude()) {
      const double weight = delays_.read_weights(targets, traces);
      const double amplitude = problem_.amplitude(targets, xi, amplitudes_.reserve(n));
      // Outside an aperture no phase matters.
      if (weight == 0 && amplitude == 0) return {.entries = static_cast<double>(n)};
    }
    delays_.read_phases(targets, traces);
    problem_.phase(targets, xi, phases_.reserve(n));
    Tally sum;
    for (Index i = 0; i < targets.count; ++i) {
      const simd::Misfit row = problem_.isa().stack->misfit(formed_row(i, lines.count));
      sum.add({row.error, row.norm, static_cast<double>(xi.count), row.excess, targets.indices[i]});
    }
    if (structure_.lattice.step == 0) find_range(targets.count * lines.count, sum);
    return sum;
  }

 private:
  simd::FormedRow formed_row(Index i, Index traces) {
    const Index columns = std::ssize(slopes_);
    // The traces' values, once for each of their frequencies.
    const auto repeated = [&]<class Value>(const Value *pairs, Buffer<Value> &copies) {
      const Value *row = pairs + i * traces;
      if (columns == traces) return reinterpret_cast<const double *>(row);
      Value *copy = copies.reserve(columns);
      std::copy_n(row, traces, copy);
      for (Index done = traces; done < columns; done *= 2)
        std::copy_n(copy, std::min(done, columns - done), copy + done);
      return reinterpret_cast<const double *>(copy);
    };
    const bool weighted = problem_.has_amplitude();
    return {.count = columns,
            .phases = &phases_[i * columns],
            .bases = structure_.model.base_at ? repeated(delays_.bases(), bases_) : nullptr,
            .slopes = slopes_.data(),
            .rises = repeated(delays_.rises(), rises_),
            .amplitudes =
                weighted ? reinterpret_cast<const double *>(&amplitudes_[i * columns]) : nullptr,
            .weights = weighted ? repeated(delays_.weights(), weights_) : nullptr,
            .profile = reinterpret_cast<const double *>(profile_.data()),
            .scale = 1 / structure_.sample.largest_weight,
            .allowed = allowed_};
  }

  void find_range(Index pairs, Tally &sum) {
    for (Index pair = 0; pair < pairs; ++pair) {
      const Complex weight = problem_.has_amplitude() ? delays_.weights()[pair] : 1;
      if (weight == 0.0) continue;
      sum.least_rise = std::min(sum.least_rise, delays_.rises()[pair]);
      sum.most_rise = std::max(sum.most_rise, delays_.rises()[pair]);
    }
  }

  const Problem &problem_;
  const Structure &structure_;
  double allowed_;
  DelayBlock delays_;
  std::vector<double> slopes_;
  std::vector<Complex> profile_;
  Buffer<double> phases_;
  Buffer<Complex> amplitudes_;
  Buffer<double> bases_;  // these three are for one row
  Buffer<double> rises_;
  Buffer<Complex> weights_;
};

class Verifier {
 public:
  Verifier(const Problem &problem, const Structure &structure, const Request &request, Team &team)
      : problem_(problem),
        layout_(structure.model.layout),
        request_(request),
        team_(team),
        mesh_(problem, structure, request),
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
    const Index count = layout_.frequencies;
    const Index columns =
        std::max<Index>(1, pairs_ / (mesh_.rows + std::ssize(request_.hard_targets)));
    const Index pieces =
        std::max(ceil_div(count, columns), std::min(kInterleaved, ceil_div(count, 8)));
    const Index length = ceil_div(count, pieces);
    const Index width = columns / length;
    run(ceil_div(layout_.traces, width) * pieces,
        [&](Index block, Comparer &comparer, Random &random) {
          const Indices traces = indices_in(piece({0, layout_.traces}, block / pieces, width));
          Indices frequencies(traces.size() * length);
          for (Index j = 0; j < std::ssize(traces); ++j) {
            // Neighbouring traces give a block different frequencies.
            Index k = (block + traces[j] * 7919) % pieces;
            for (Index i = 0; i < length; ++i, k += pieces) {
              frequencies[i * std::ssize(traces) + j] = k < count ? k : k - count;
            }
          }
          Indices targets = random.distinct(mesh_.rows, problem_.targets().size());
          unite(targets, request_.hard_targets);
          return comparer.compare(problem_.targets().sites(targets), traces, frequencies);
        });
  }

  // Every target meets the hard sources, and runs of traces at even strides from a random start.
  void compare_every_target() {
    const Index all = problem_.targets().size();
    const Index met = mesh_.met;
    const Index width = ceil_div(met, ceil_div(met, std::min(kColumns, pairs_ / 8)));
    const Index rows = std::max<Index>(
        1, pairs_ / std::max<Index>(width * mesh_.repeats, std::ssize(request_.hard_sources)));
    // Blocks of few rows are small anyway, and a user's table is faster to read in order.
    const Index step = rows > kInterleaved ? std::min(kInterleaved, ceil_div(all, 32)) : 1;
    const Index length = step > 1 ? met : kRun;
    run(ceil_div(all, rows * step) * step, [&](Index block, Comparer &comparer, Random &random) {
      const Range among = piece({0, all}, block / step, rows * step);
      Indices listed;
      for (Index i = among.first + block % step; i < among.last; i += step) listed.push_back(i);
      const Sites targets = problem_.targets().sites(listed);
      Tally sum = compare_sources(comparer, targets, request_.hard_sources);
      const Index start = mesh_.stride > 1 ? random.below(layout_.traces) : 0;
      for (Index i = 0; i * width < met && !hopeless_; ++i) {
        Indices traces = indices_in(piece({0, met}, i, width));
        for (Index &j : traces) {
          if (mesh_.stride > 1)
            j = (start + (j - j % length) * mesh_.stride + j % length) % layout_.traces;
        }
        Indices frequencies(traces.size() * mesh_.repeats);
        // A trace's frequencies are spread evenly, so that none of its stretches is left out.
        for (Index r = 0, at = 0; r < mesh_.repeats; ++r) {
          const Range some = share(layout_.frequencies, r, mesh_.repeats);
          for (const Index end = at + std::ssize(traces); at < end; ++at)
            frequencies[at] = some.first + random.below(some.size());
        }
        sum.add(comparer.compare(targets, traces, frequencies));
        team_.advance();
      }
      return sum;
    });
  }

  // Of all processes.
  std::vector<Tally> parts() const { return problem_.processes().joined(parts_); }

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
        // Many errors like the largest weight itself need no more evidence.
        if (tally.excess > 0.5 && tally.excess * tally.entries > tally.norm &&
            ++gross_blocks_ > kMostGrossBlocks)
          hopeless_ = true;
        team_.spend(kCompareCost * tally.entries);
        team_.advance();
      }
    };
    team_.run(std::ssize(sums), task, parallel_);
    parts_.insert(parts_.end(), sums.begin(), sums.end());
    if (hopeless_) parts_.push_back({.misfit = kInfinity, .excess = kInfinity});
  }

  const Problem &problem_;
  const TraceLayout &layout_;
  const Request &request_;
  Team &team_;
  Mesh mesh_;
  Index pairs_;
  bool parallel_;
  std::vector<Comparer> comparers_;
  std::uint64_t sweeps_ = 0;
  std::atomic<bool> hopeless_ = false;
  std::atomic<Index> gross_blocks_ = 0;
  std::vector<Tally> parts_;
};

}  // namespace

Verification verify(const Problem &problem, const Structure &structure, const Request &request,
                    Team &team) {
  Verifier verifier(problem, structure, request, team);
  verifier.compare_landmarks();
  verifier.compare_every_source();
  verifier.compare_every_target();
  const std::vector<Tally> parts = verifier.parts();
  Tally sum;
  for (const Tally &part : parts) sum.add(part);
  Verification result;
  result.entries = sum.entries;
  result.misfit = sum.misfit == 0 ? 0 : std::sqrt(sum.misfit / sum.norm);
  const double typical = sum.norm / sum.entries;
  const double allowed = std::pow(kAllowedEntry * request.tolerance, 2) * typical;
  result.worst_entry = sum.excess > 0 ? std::sqrt(sum.excess / typical) : 0;
  result.passed = result.misfit <= kMisfitShare * request.tolerance && std::isfinite(sum.norm) &&
                  sum.excess <= allowed;
  for (const Tally &part : parts) {
    if (part.excess > allowed) result.flawed_targets.push_back(part.worst_target);
  }
  if (std::ssize(result.flawed_targets) >
          std::min<Index>(kMostFlawedParts, std::ssize(parts) / 4) ||
      !std::isfinite(sum.excess))
    result.flawed_targets = {};
  unite(result.flawed_targets);
  if (sum.least_rise > sum.most_rise) return result;
  const double scale = structure.model.delay_per_rise;
  result.earliest = std::min(sum.least_rise * scale, sum.most_rise * scale);
  result.latest = std::max(sum.least_rise * scale, sum.most_rise * scale);
  return result;
}

double verification_time(const Problem &problem, const Structure &structure,
                         const Request &request) {
  const Mesh mesh(problem, structure, request);
  const double entry = read_time(problem, 1) + kCompareCost;
  const double pairs =
      static_cast<double>(problem.targets().size()) * static_cast<double>(mesh.met);
  return pairs * (read_time(problem, structure.model.base_at ? 2 : 1) +
                  static_cast<double>(mesh.repeats) * entry) +
         static_cast<double>(problem.sources().size()) *
             (kSourceCost + static_cast<double>(mesh.rows) * entry);
}

}  // namespace mbfio::stack
