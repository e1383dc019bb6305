#include "plan/delay_range.h"

#include <algorithm>
#include <limits>

#include "problem/record.h"
#include "support/random.h"

namespace mbfio {
namespace {

constexpr double kMostPairs = 0x1p32;
constexpr Index kBlockSide = 128;

struct Span {
  double first = std::numeric_limits<double>::infinity();
  double last = -std::numeric_limits<double>::infinity();

  void include(double time) {
    first = std::min(first, time);
    last = std::max(last, time);
  }
};

Span recorded_times(const Record &record, Index trace) {
  const double start = record.start(trace);
  return {start, start + record.dt() * static_cast<double>(record.values() - 1)};
}

}  // namespace

std::optional<std::string> delays_outside_record(const Problem &problem, const KernelSample &known,
                                                 Team &team) {
  if (problem.record() == nullptr || !problem.record()->is_sampled()) return std::nullopt;
  Span delays;
  Span records;
  const auto meets_record = [&](const KernelSample &block) {
    team.advance();
    for (Index j = 0; j < block.sources.count; ++j) {
      const Span times = recorded_times(*problem.record(), block.sources.indices[j]);
      records.include(times.first);
      records.include(times.last);
      for (Index at = j; at < std::ssize(block.phases); at += block.sources.count) {
        if (block.amplitudes[at] == 0.0) continue;
        if (block.phases[at] >= times.first && block.phases[at] <= times.last) return true;
        delays.include(block.phases[at]);
      }
    }
    return false;
  };
  if (meets_record(known) || problem.pairs() > kMostPairs) return std::nullopt;
  const PointSet &targets = problem.targets();
  const PointSet &traces = problem.sources();
  Random random(47);
  const Sites some = targets.sites(random.distinct(kBlockSide, targets.size()));
  if (meets_record({problem, some, traces.sites(random.distinct(kBlockSide, traces.size()))})) {
    return std::nullopt;
  }
  for (Index j = 0; j < traces.size(); j += kBlockSide) {
    const Sites s = traces.sites(Range{j, std::min(j + kBlockSide, traces.size())});
    const Index rows = kBlockSide * kBlockSide / s.count;
    for (Index i = 0; i < targets.size(); i += rows) {
      if (meets_record({problem, targets.sites(Range{i, std::min(i + rows, targets.size())}), s})) {
        return std::nullopt;
      }
    }
  }
  if (delays.first > delays.last) return std::nullopt;
  return text("every delay lies outside the record: the delays run from ", delays.first, " to ",
              delays.last, " and the record from ", records.first, " to ", records.last,
              "; check that the delay, t0 and dt have the same unit");
}

}  // namespace mbfio
