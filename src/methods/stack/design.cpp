#include "methods/stack/design.h"

#include <cmath>

#include "methods/stack/delays.h"
#include "support/fft.h"
#include "support/platform/machine.h"

namespace mbfio::stack {
namespace {

// The share of the tolerance for the interpolation, at the worst frequency.
constexpr double kInterpolationShare = 0.55;
// The range of the top frequency, in cycles per sample.
constexpr double kCoarsest = 0.3;
constexpr double kFinest = 0.03;
constexpr Index kShortestLength = 64;
constexpr double kLongestLength = 0x1p30;

// A group of traces that is read from tables should fit the second-level cache. The callbacks want
// long rows instead, since a user's own table is slow to read in slivers.
struct GroupLimit {
  Index traces;
  Index values;  // real numbers
};
constexpr GroupLimit kTabulatedGroup{96, Index{1} << 17};
constexpr GroupLimit kCalledGroup{512, Index{1} << 21};
constexpr double kPairsPerThread = 1 << 17;
constexpr double kModestTableShare = 0.5;  // of the spare memory
constexpr double kLeastKeptShare = 0.2;    // of the blocks; fewer would save too little
constexpr double kFinestF32Tables = 2e-6;
constexpr double kBlockPairBytes = DelayBlock::kPairBytes + 32;

// In the model's units. They are twice the nanoseconds that bench/run_case measures in float, as
// the model's times for the direct sum and the butterfly are on the same machine.
constexpr double kLookupCost = 2.0;
constexpr double kTapCost = 0.07;  // for one real number of a stencil, and one product with it
constexpr double kRowCost = 12;
constexpr double kSampleCost = 2;  // to clear and copy it
constexpr double kLocateCost = 1.5;
constexpr double kTableByteCost = 2;  // mostly its page fault

double entry_bytes(const Design &design) {
  const int reals = design.weight_parts + (design.interpolation.degree() > 0 ? 1 : 0);
  const double run = 4 / static_cast<double>(design.group);
  return 4 + reals * (design.f32_tables ? 4 : 8) + run;
}

// The bytes of the factor that each sample of a padded trace has.
double corrections(const Workload &work, const Design &design) {
  return work.padded ? static_cast<double>(design.pitch * sizeof(double)) : 0;
}

double workspace(const Problem &problem, const Workload &work, const Design &design,
                 const Request &request) {
  const Interpolation &interpolation = design.interpolation;
  const bool long_sums = problem.input_owners(Direction::adjoint).most() > design.longest_sum();
  const Index lines = design.round() * design.pitch * work.channels * (long_sums ? 2 : 1);
  return static_cast<double>((lines + interpolation.coefficient_count()) * sizeof(double) +
                             design.strip() * design.length * sizeof(Complex)) +
         fft_cost(design.strip(), design.length, request.threads).bytes +
         static_cast<double>(design.round()) * work.trace_bytes +
         static_cast<double>(design.strip()) * work.strip_bytes + work.plan_bytes +
         corrections(work, design) +
         static_cast<double>(design.threads * design.rows) *
             (static_cast<double>(design.group) * kBlockPairBytes + 64);
}

// Cuts the pairs into blocks, with fewer threads and then smaller groups if memory is short.
void cut_into_blocks(const Problem &problem, const Workload &work, const Request &request,
                     GroupLimit limit, Design &design) {
  const Index targets = std::max<Index>(1, problem.input_owners(Direction::adjoint).most());
  const double pairs = static_cast<double>(targets) * static_cast<double>(work.traces);
  const double samples = static_cast<double>(design.length) * static_cast<double>(work.traces);
  design.threads = static_cast<int>(
      std::clamp<double>((pairs + samples) / kPairsPerThread, 1, std::max(request.threads, 1)));
  Index most = std::clamp<Index>(limit.values / (design.pitch * work.channels), 1, limit.traces);
  while (true) {
    design.group = ceil_div(work.traces, ceil_div(work.traces, most));
    design.group = std::min({round_up(design.group, 4), most, work.traces});
    design.rows = std::clamp<Index>(block_pairs(problem, request) / design.group, 1, targets);
    design.cost.plan_bytes = work.plan_bytes + corrections(work, design) +
                             static_cast<double>(design.interpolation.coefficient_count() * 8);
    design.cost.work_bytes = workspace(problem, work, design, request);
    if (design.cost.plan_bytes + design.cost.work_bytes <= spare_memory(problem, request)) return;
    if (design.threads > 1) {
      design.threads /= 2;
    } else if (design.group > 1) {
      most = design.group / 2;
    } else {
      return;
    }
  }
}

// Returns the share of the blocks that are kept.
double keep_tables(const Problem &problem, const Workload &work, const Request &request,
                   Design &design) {
  design.table_budget = design.table_bytes = 0;
  if (!is_reused(request)) return 0;
  const Index targets = std::max<Index>(1, problem.input_owners(Direction::adjoint).most());
  const double bytes = static_cast<double>(targets) * static_cast<double>(work.traces) *
                       work.busy_share * entry_bytes(design);
  const double spare =
      spare_memory(problem, request) - design.cost.plan_bytes - design.cost.work_bytes;
  const double budget = std::min(request.table_limit, kModestTableShare * spare);
  if (budget <= kLeastKeptShare * bytes) return 0;
  design.table_budget = budget;
  design.table_bytes = std::min(bytes, budget);
  design.keeps_all = bytes <= budget;
  design.cost.plan_bytes += design.table_bytes;
  return design.keeps_all ? 1 : budget / bytes;
}

void predict_times(const Problem &problem, const Workload &work, double kept, Design &design) {
  const Interpolation &interpolation = design.interpolation;
  const auto traces = static_cast<double>(work.traces);
  const double pairs = static_cast<double>(problem.targets().size()) * traces;
  const int products = 1 + 2 * interpolation.degree() + work.weight_parts;
  const double lookup = kLookupCost + kTapCost * interpolation.taps() * work.channels * products;
  const double prepare = kLocateCost + (work.carrier ? kPhasorCost : 0);
  const double read = read_time(problem, work.phases) + prepare;
  // Every process makes all the traces.
  const double trace = work.trace_time + fft_cost(1, design.length, 1).nanoseconds +
                       kSampleCost * static_cast<double>(design.length);
  design.cost.time =
      pairs * (work.busy_share * (lookup + kRowCost / static_cast<double>(design.group)) +
               (1 - kept) * read) +
      traces * trace * problem.processes().size();
  design.cost.evaluations = work.carrier ? (1 - kept) * pairs : 0;
  design.cost.calls_kernel = !design.keeps_all;
  design.entry_time = prepare + kTableByteCost * work.busy_share * entry_bytes(design);
  design.table_time = kept * pairs * (read_time(problem, work.phases) + design.entry_time);
}

void arrange(const Problem &problem, const Workload &work, const Request &request, Design &design) {
  double kept = 0;
  for (const GroupLimit limit : {kTabulatedGroup, kCalledGroup}) {
    cut_into_blocks(problem, work, request, limit, design);
    kept = keep_tables(problem, work, request, design);
    if (design.keeps_all) break;
  }
  predict_times(problem, work, kept, design);
}

// An odd number of cache lines, which spreads the traces over the cache's sets.
Index pitch_for(Index samples, int channels) {
  const Index line = 16 / channels;
  return (ceil_div(samples, line) | 1) * line;
}

}  // namespace

double spare_memory(const Problem &problem, const Request &request) {
  return request.memory_limit - problem.most_values() * sizeof(Complex) -
         problem.targets().bytes() - problem.sources().bytes();
}

Index block_pairs(const Problem &problem, const Request &request) {
  const double best = problem.callback_cost() > 2 ? 16384 : 8192;
  return static_cast<Index>(
      std::clamp(spare_memory(problem, request) / (8 * kBlockPairBytes), 64.0, best));
}

double read_time(const Problem &problem, int phases) {
  return kCallbackCost * problem.callback_cost() * (phases + (problem.has_amplitude() ? 2 : 0));
}

std::pair<double, double> preference(const Problem &problem, const Design &design,
                                     const Request &request) {
  const double bytes = design.cost.plan_bytes + design.cost.work_bytes;
  return {std::max(0.0, bytes - spare_memory(problem, request)),
          design.table_time + request.applies * design.cost.time};
}

void require_fit(const Problem &problem, const Design &design, const Request &request) {
  require_memory(request.memory_limit + preference(problem, design, request).first,
                 request.memory_limit, "the stack");
}

std::optional<Design> choose_design(const Problem &problem, const Workload &work,
                                    const Request &request) {
  const double stretch = work.padded ? 2 : 1;
  const double shortest = stretch * work.cycles / kCoarsest;
  if (!(shortest < kLongestLength)) return std::nullopt;
  const Index first = fast_length(std::max(kShortestLength, static_cast<Index>(shortest)));
  std::optional<Design> best;
  for (const int taps : {4, 8, 16}) {
    for (Index length = first;; length = fast_length(length + 1)) {
      const Index intervals = work.padded ? length / 2 - taps - 1 : length;
      const double top = work.cycles / static_cast<double>(intervals);
      if (top > kCoarsest) continue;
      // Real traces fade into a stencil's length of zeros at each end.
      const Index pitch = pitch_for(intervals + (work.channels == 1 ? 2 : 1) * taps, work.channels);
      const std::optional<Interpolation> interpolation =
          Interpolation::design(taps, work.channels, top, kInterpolationShare * request.tolerance,
                                std::max(pitch, kCalledGroup.values / work.channels));
      if (interpolation) {
        Design design{*interpolation, length, intervals, pitch};
        design.weight_parts = work.weight_parts;
        design.f32_tables =
            request.tolerance >= kFinestF32Tables && std::abs(std::log10(work.largest_weight)) < 15;
        arrange(problem, work, request, design);
        if (!best || preference(problem, design, request) < preference(problem, *best, request)) {
          best = design;
        }
        if (interpolation->degree() == 0) break;
      }
      if (top < kFinest) break;
    }
  }
  return best;
}

}  // namespace mbfio::stack
