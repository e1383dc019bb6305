#include "methods/adaptive/fit/stages.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/scattered_targets.h"

namespace mbfio::adaptive {
namespace {

constexpr double kAmpleBytes = 1e8;  // for each axis, if they are fitted at once

struct AxisFit {
  Indices nodes;
  Band rows;
  std::vector<GapWeights> gaps;  // in place of rows, for scattered targets
};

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
Index section_length(const Training &training, Index steps, const FitGoal &goal,
                     const MemoryBudget &memory) {
  const auto each = static_cast<double>((training.sample_width() + 3 * (goal.window + 8)) *
                                        Index{sizeof(double)});
  const double length =
      std::clamp<double>(memory.spare_for_samples() / 2 / each, kShortestSection, kLongestSection);
  memory.require(each * std::min<double>(length, steps) - MemoryBudget::kFreeSampleBytes);
  return static_cast<Index>(length);
}

// Scattered targets have a `margin`: the positions that each reads on either side.
AxisFit fit_axis(const Training &training, const Indices &positions, const FitGoal &goal,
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
    length = left / ceil_div(left, section_length(training, left, goal, memory));
    const auto some = std::span(positions).subspan(first, length + 1);
    const NodeFit fit(training.evaluate(some, team), goal, loops, team);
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

}  // namespace

std::optional<std::vector<Stage>> fit_stages(const FitContext &context,
                                             const ReferencePhases &phases,
                                             const TrainingPoints &points, double time_limit,
                                             MemoryBudget &memory, Random &random, Team &team) {
  const TargetAxes &axes = context.axes;
  const double digits = context.budget.digits();
  const CostModel costs = cost_model(context.problem, context.budget);
  const int last = static_cast<int>(context.stage_tops.size()) - 1;
  std::vector<Stage> stages(last + 1);
  stages[last].grid = axes.whole();
  double time = 0;
  for (int stage = last - 1; stage >= 0; --stage) {
    const int level = context.stage_tops[stage];
    const bool scattered = axes.auxiliary_grid() && stage + 1 == last;
    const Index window = stage + 1 == last ? context.last_window : grid_window(digits);
    const FitGoal goal{context.budget.interpolation_error(Index{last} * axes.dim()), window,
                       kFirstOversampling * oversampling(digits, window),
                       kEndNodesPerDigit * digits};
    const auto margin = scattered ? std::optional(scattered_margin(digits)) : std::nullopt;
    Stage &above = stages[stage + 1];
    NodeGrid &grid = stages[stage].grid;
    std::array<Band, kMaxDim> rows;
    std::array<std::vector<GapWeights>, kMaxDim> gaps;
    Point bytes{};
    const std::uint64_t seed = random.next();
    const auto thin = [&](Index task, int /*worker*/) {
      const auto axis = static_cast<int>(task);
      const Indices &finer = grid.nodes[axis] = above.grid.nodes[axis];
      if (finer.size() <= 2) return;
      MemoryBudget with_fit = memory;
      Random own(seed + task);
      AxisFit fit = fit_axis(Training(context, phases, points, level, axis, finer, own, team),
                             finer, goal, margin, context.problem.loops<double>(), with_fit, team);
      if (!scattered && static_cast<double>(fit.nodes.size()) >
                            kUsefulThinning * static_cast<double>(finer.size())) {
        return;
      }
      bytes[axis] = with_fit.held() - memory.held();
      grid.nodes[axis] = std::move(fit.nodes);
      rows[axis] = std::move(fit.rows);
      gaps[axis] = std::move(fit.gaps);
    };
    team.run(axes.dim(), thin,
             context.problem.thread_safe() && memory.spare() > kAmpleBytes * axes.dim());
    memory.hold(bytes[0] + bytes[1] + bytes[2]);
    memory.hold(static_cast<double>((grid.extent(0) + grid.extent(1) + grid.extent(2)) *
                                    Index{sizeof(Index)}));
    if (margin) {
      above.grid = {};
      above.windows = target_windows(axes, grid, gaps, *margin, above.grid.scattered, memory, team);
    } else {
      above.bands = std::move(rows);
    }
    const SourceForest &forest = context.forest;
    time +=
        static_cast<double>(forest.occupied(level, {0, forest.vertices(level)}) * forest.width) *
        static_cast<double>(grid.size()) * costs.merge_at_node(phases.rank(level)) *
        kVectorOperationCost;
    if (time > time_limit) return std::nullopt;
  }
  return stages;
}

}  // namespace mbfio::adaptive
