#include "methods/stack/design.h"

#include <cmath>

#include "support/fft.h"
#include "support/platform/machine.h"

namespace mbfio::stack {
namespace {

using simd::kTile;

// The share of the tolerance for the interpolation, at the worst frequency.
constexpr double kInterpolationShare = 0.55;
// The interpolation is designed up to where this bounds a filter's response, which from there on
// falls faster than the error grows.
constexpr double kFadedResponse = 0.37;
// The range of the top frequency, in cycles per sample.
constexpr double kCoarsest = 0.3;
constexpr double kFinest = 0.03;
constexpr Index kShortestLength = 64;
constexpr double kLongestLength = 0x1p29;

// A group has at most these traces, and these real numbers in their fine samples.
constexpr Index kGroupTraces = 128;
constexpr Index kPairedGroupTraces = 256;  // whose stations then serve more traces each
static_assert(std::max({kGroupTraces, kPairedGroupTraces, kLegBlock}) <= simd::kMostStations);
constexpr Index kGroupValues = Index{3} << 18;
constexpr double kPairsPerThread = 1 << 17;
constexpr double kModestTableShare = 0.5;  // of the spare memory
constexpr double kLeastKeptShare = 0.2;    // of the tables; less would save too little
// A pair on its way from the callbacks, which is transposed and then packed.
constexpr double kBlockPairBytes = DelayBlock::kPairBytes + 56;
constexpr double kThreadBytes = 65536;  // for a tile's lookups and its legs' rows

// In the model's units. They are twice the nanoseconds that bench/run_case measures in float, as
// the model's times for the direct sum and the butterfly are on the same machine.
constexpr double kLocateCost = 0.9;
constexpr double kTapCost = 0.17;   // to fetch one real number of a stencil
constexpr double kTermCost = 0.04;  // of a tap's polynomial
constexpr double kWideStencilCost = 0.5;
constexpr double kReadWeight = 2;     // of a callback, which gains nothing from float
constexpr double kTableByteCost = 1;  // mostly its page fault
constexpr double kSampleCost = 1;     // to clear and copy it
constexpr double kBinCost = 2;        // to filter or place one frequency of a trace
constexpr double kSpreadCost = 25;    // the same off a lattice

// The time that a trace covers, and what it holds once the carrier is out.
struct Span {
  double carrier = 0;
  Index period = 0;
  double cycles = 0;    // of the top frequency
  bool padded = false;  // the FFT covers twice the span, as uneven frequencies need
};

Span sampled_span(const Record &record, double tolerance) {
  const Index period = 2 * fast_length(static_cast<Index>(record.least_period(tolerance) / 2) + 1);
  const auto length = static_cast<double>(period);
  const double lowest = record.filter().lowest(kFadedResponse) * length;
  const double highest = record.filter().highest(kFadedResponse) * length;
  if (record.is_real()) return {0, period, highest};
  const double middle = std::rint((lowest + highest) / 2);
  return {record.carrier() + middle / length / record.dt(), period,
          std::max(highest - middle, middle - lowest)};
}

// With a carrier, and without one if that is possible.
std::vector<Span> spectral_spans(const Job &job) {
  const auto [lowest, highest] = std::ranges::minmax(job.record->frequencies());
  const double step = job.lattice.step;
  const double half = (highest - lowest) / 2;
  std::vector<double> carriers{lowest + (step > 0 ? std::floor(half / step) * step : half)};
  if (step == 0 || job.lattice.holds_zero) carriers.push_back(0);
  std::vector<Span> spans;
  for (const double carrier : carriers) {
    const double top = std::max(highest - carrier, carrier - lowest);
    spans.push_back({carrier, 0,
                     top * (step > 0 ? 1 / step : job.sample.latest - job.sample.earliest),
                     step == 0});
  }
  return spans;
}

double most_targets(const Job &job) {
  return static_cast<double>(
      std::max<Index>(1, job.problem.input_owners(Direction::adjoint).most()));
}

bool calls_back(const Job &job) { return !std::ranges::all_of(job.legs, &Leg::is_tabulated); }

// The stations that a callback gets at once.
Index block_stations(const Job &job, const Design &design) {
  if (job.legs.size() == 1) return design.group;
  return std::min(std::max(job.legs[0].stations(), job.legs[1].stations()),
                  std::max(design.group, kLegBlock));
}

// What the plan keeps, but for its tables of pairs.
double plan_bytes(const Job &job, const Design &design) {
  const Record &record = *job.record;
  // A real trace's bin has four factors, and a spectrum's has its place as well.
  const double factors = record.is_sampled() ? static_cast<double>(design.period) * 32
                                             : static_cast<double>(record.values()) * 96;
  const double corrections =
      design.intervals < design.length ? 8.0 * static_cast<double>(design.pitch) : 0;
  const double traces = (job.legs.size() == 2 ? 64 : 8) + (record.starts().size() > 1 ? 16 : 0);
  const double targets = (design.reorders ? 8 : 0) + (job.support() != nullptr ? 8 : 0);
  return factors + corrections + traces * static_cast<double>(job.traces()) +
         targets * most_targets(job);
}

double workspace(const Job &job, const Design &design) {
  const Record &record = *job.record;
  const Processes &processes = job.problem.processes();
  const auto round = static_cast<double>(design.group * design.threads);
  const bool long_sums = most_targets(job) > static_cast<double>(design.longest_sum());
  const double values =
      round * static_cast<double>(design.pitch) * (long_sums ? 2 : 1) + most_targets(job);
  const double transform =
      static_cast<double>(2 * (design.length + std::max(design.period, record.values())) *
                          sizeof(Complex)) +
      fft_cost(1, design.length, 1).bytes;
  // Processes list the sources that they exchange, and an owner hears from all the others.
  const double gathered =
      processes.alone() ? (job.layout.stride == 1 ? 0 : 16) : 48 + 24 * processes.size();
  const double block =
      calls_back(job)
          ? static_cast<double>(design.tiles * kTile) *
                (static_cast<double>(block_stations(job, design) * std::ssize(job.legs)) *
                     kBlockPairBytes +
                 64)
          : 0;
  return values * record.parts() * sizeof(double) +
         round * static_cast<double>(record.values()) * gathered +
         design.threads * (transform + block + kThreadBytes) + plan_bytes(job, design) / 2;
}

// Cuts the pairs into blocks, with fewer threads and then smaller groups if memory is short.
void cut_into_blocks(const Job &job, const Request &request, Design &design) {
  const Index traces = job.traces();
  const double work =
      (most_targets(job) + static_cast<double>(design.length)) * static_cast<double>(traces);
  design.threads =
      static_cast<int>(std::clamp<double>(work / kPairsPerThread, 1, std::max(request.threads, 1)));
  Index most = std::clamp<Index>(kGroupValues / (design.pitch * job.record->parts()), 1,
                                 job.legs.size() == 1 ? kGroupTraces : kPairedGroupTraces);
  while (true) {
    design.group =
        job.legs.size() == 1 ? ceil_div(traces, ceil_div(traces, most)) : std::min(most, traces);
    design.tiles =
        std::clamp<Index>(block_pairs(job.problem, request) / block_stations(job, design) / kTile,
                          1, ceil_div(static_cast<Index>(most_targets(job)), kTile));
    design.cost.plan_bytes = plan_bytes(job, design);
    design.cost.work_bytes = workspace(job, design);
    if (design.cost.plan_bytes + design.cost.work_bytes <= spare_memory(job.problem, request))
      return;
    if (design.threads > 1) {
      design.threads /= 2;
    } else if (design.group > 1) {
      most = design.group / 2;
    } else {
      return;
    }
  }
}

// Of one pair that counts, in a table.
double entry_bytes(const Leg &leg, const Request &request) {
  const int parts =
      leg.model.base_at || leg.sample.complex_weights ? 2 : int{leg.problem.has_amplitude()};
  return double{sizeof(simd::Slice)} / kTile +
         (1 + parts) * (request.tolerance < kFinestFloatTables ? 8 : 4);
}

// Returns the share of the tables that is kept. Two legs are tabulated even for one use, since each
// station serves many traces.
double keep_tables(const Job &job, const Request &request, Design &design) {
  if (!calls_back(job)) return 1;
  if (!is_reused(request) && job.legs.size() == 1) return 0;
  double bytes = 0;
  double time = 0;
  for (const Leg &leg : job.legs) {
    if (leg.is_tabulated()) continue;
    const double pairs = most_targets(job) * static_cast<double>(leg.stations());
    const double own = pairs * leg.sample.busy_share * entry_bytes(leg, request);
    bytes += own;
    time += pairs * leg.sample.supported_share * entry_time(leg) + kTableByteCost * own;
  }
  const double spare =
      spare_memory(job.problem, request) - design.cost.plan_bytes - design.cost.work_bytes;
  const double budget = std::min(request.table_limit, kModestTableShare * spare);
  if (budget <= kLeastKeptShare * bytes) return 0;
  const double kept = bytes <= budget ? 1 : budget / bytes;
  design.table_budget = budget;
  design.table_bytes = kept * bytes;
  design.table_time = kept * time * job.problem.processes().size();
  design.cost.plan_bytes += design.table_bytes;
  return kept;
}

void predict_apply(const Job &job, double kept, Design &design) {
  const Record &record = *job.record;
  const int taps = design.interpolation.taps();
  const auto traces = static_cast<double>(job.traces());
  const double pairs = static_cast<double>(job.problem.targets().size()) * traces;
  // Of a leg's pairs for each of the traces'. A group of two legs is about square.
  const double leg_share =
      job.legs.size() == 1 ? 1 : 1 / std::sqrt(static_cast<double>(design.group));
  double read = 0;
  double phasors = 0;
  for (const Leg &leg : job.legs) {
    if (!leg.is_tabulated())
      read += (1 - kept) * leg_share * job.sample.supported_share * entry_time(leg);
    phasors += design.carrier != 0 ? leg_share * job.sample.busy_share : 0;
  }
  const double lookup =
      kLocateCost + (taps > 4 ? kWideStencilCost : 0) +
      taps * (kTapCost * record.parts() + kTermCost * design.interpolation.terms());
  // A real transform is a complex one of half the length.
  const auto transform = [&](Index n) {
    return n > 0 ? fft_cost(1, n * record.parts() / 2, 1).nanoseconds +
                       kSampleCost * static_cast<double>(n)
                 : 0;
  };
  const double trace = transform(design.period) + transform(design.length) +
                       static_cast<double>(record.values()) *
                           (design.intervals < design.length ? kSpreadCost : kBinCost);
  // Every process makes all the traces.
  design.cost.time = pairs * (job.sample.busy_share * lookup + phasors * kPhasorCost + read) +
                     traces * trace * job.problem.processes().size();
  design.cost.evaluations = pairs * phasors;
  design.cost.calls_kernel = kept < 1;
}

// An odd number of cache lines, for one frame and for a batch, spreads the traces over the cache's
// sets.
Index pitch_for(Index samples) { return (ceil_div(samples, 16) | 1) * 16 + 1; }

void improve(const Job &job, const Span &span, const Request &request,
             std::optional<Design> &best) {
  const double shortest = (span.padded ? 2 : 1) * span.cycles / kCoarsest;
  if (!(shortest < kLongestLength)) return;
  const Index first = fast_length(std::max(kShortestLength, static_cast<Index>(shortest)));
  for (int taps = 4; taps <= simd::kMostTaps; taps += 4) {
    for (Index length = first; static_cast<double>(length) <= 2 * kLongestLength;
         length = fast_length(length + 1)) {
      const Index intervals = span.padded ? length / 2 - taps - 4 : length;
      const double top = span.cycles / static_cast<double>(intervals);
      if (top > kCoarsest) continue;
      if (const auto interpolation =
              Interpolation::design(taps, top, kInterpolationShare * request.tolerance)) {
        Design design{*interpolation, span.carrier, span.period, length, intervals};
        design.pitch = pitch_for(design.samples() + Index{2} * taps);
        const bool needs_order = job.legs.size() == 2 || job.legs[0].is_tabulated();
        design.reorders = needs_order || is_reused(request);
        cut_into_blocks(job, request, design);
        // For one leg from callbacks, compact tiles only save time, and their order takes memory.
        if (!needs_order && preference(job.problem, design, request).first > 0) {
          design.reorders = false;
          cut_into_blocks(job, request, design);
        }
        predict_apply(job, keep_tables(job, request, design), design);
        if (!best ||
            preference(job.problem, design, request) < preference(job.problem, *best, request)) {
          best = design;
        }
        if (interpolation->terms() == 2) break;
      }
      if (top < kFinest) break;
    }
  }
}

}  // namespace

double spare_memory(const Problem &problem, const Request &request) {
  return request.memory_limit - vector_bytes(problem) - problem.bytes();
}

Index block_pairs(const Problem &problem, const Request &request) {
  const double best = problem.callback_cost() > 2 ? 16384 : 8192;
  return static_cast<Index>(
      std::clamp(spare_memory(problem, request) / (8 * kBlockPairBytes), 64.0, best));
}

// Delays are read only in the blocks that have a weight.
double entry_time(const Leg &leg) {
  constexpr double kBlockSlack = 1.5;  // a block's pairs for each that counts
  const PairSample &sample = leg.sample;
  const double one = kReadWeight * kCallbackCost * leg.problem.callback_cost();
  const double delay = (leg.model.base_at ? 2 * one + kPhasorCost : one) + kPackCost;
  if (!leg.problem.has_amplitude()) return delay;
  const double read = kBlockSlack * sample.busy_share;
  return (sample.complex_weights ? 2 : 1) * one +
         (read < sample.supported_share ? read / sample.supported_share : 1) * delay;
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

std::optional<Design> choose_design(const Job &job, const Request &request) {
  std::optional<Design> best;
  if (job.record->is_sampled()) {
    improve(job, sampled_span(*job.record, request.tolerance), request, best);
  } else {
    for (const Span &span : spectral_spans(job)) improve(job, span, request, best);
  }
  return best;
}

}  // namespace mbfio::stack
