#include "methods/adaptive/fit/axis_fit.h"

#include <algorithm>

#include "methods/adaptive/fit/heuristics.h"

namespace mbfio::adaptive {
namespace {

void shift_columns(Band &rows, Index by) {
  for (BandRow &row : rows) row.first += by;
}

// With the heap's own bytes for each row.
double bytes_of(const Band &rows) {
  constexpr std::size_t kHeapBytes = 16;
  std::size_t total = 0;
  for (const BandRow &row : rows) total += kHeapBytes + row.weights.size() * sizeof(double);
  return static_cast<double>(total);
}

// The longest section whose samples and trials take half of the spare memory.
Index section_length(Index width, Index steps, const FitGoal &goal, const MemoryBudget &memory) {
  const auto each = static_cast<double>((width + 3 * (goal.window + 8)) * Index{sizeof(double)});
  const double length =
      std::clamp<double>(memory.spare_for_samples() / 2 / each, kShortestSection, kLongestSection);
  memory.require(each * std::min<double>(length, steps) - MemoryBudget::kFreeSampleBytes);
  return static_cast<Index>(length);
}

}  // namespace

AxisFit fit_axis(const Functions &functions, const Indices &positions, const FitGoal &goal,
                 std::optional<Index> margin, const simd::Loops<double> &loops,
                 MemoryBudget &memory, Team &team) {
  AxisFit result{{positions[0]}, {BandRow{0, {1.0}}}, {}};
  const Index steps = std::ssize(positions) - 1;
  if (!margin) {
    memory.hold(static_cast<double>(positions.size() * sizeof(BandRow)));
    result.rows.reserve(positions.size());
  }
  for (Index first = 0, length = 0; first < steps; first += length) {
    const Index left = steps - first;
    length = left / ceil_div(left, section_length(functions.width, left, goal, memory));
    const auto some = std::span(positions).subspan(first, length + 1);
    const NodeFit fit(functions.sample(some), goal, loops, team);
    const Indices &nodes = fit.nodes();
    const Index base = std::ssize(result.nodes) - 1;
    for (std::size_t k = 1; k < nodes.size(); ++k) result.nodes.push_back(some[nodes[k]]);
    if (!margin) {
      Band rows(fit.rows().begin() + 1, fit.rows().end());
      shift_columns(rows, base);
      memory.hold(bytes_of(rows));
      std::move(rows.begin(), rows.end(), std::back_inserter(result.rows));
      continue;
    }
    result.gaps.resize(result.nodes.size() - 1);
    team.run(std::ssize(nodes) - 1, [&](Index gap, int /*worker*/) {
      const Index n = std::ssize(some);
      const Range around{std::clamp<Index>(nodes[gap] - *margin, 0, n - 2 * *margin),
                         std::clamp<Index>(nodes[gap + 1] + *margin, 2 * *margin, n)};
      GapWeights &weights = result.gaps[base + gap];
      weights = {some[around.first], fit.rows_around(gap, around)};
      shift_columns(weights.rows, base);
    });
    for (const GapWeights &gap : std::span(result.gaps).subspan(base)) {
      memory.hold(bytes_of(gap.rows) + static_cast<double>(gap.rows.size() * sizeof(BandRow)));
    }
  }
  result.nodes.shrink_to_fit();
  return result;
}

}  // namespace mbfio::adaptive
