#include "methods/adaptive/fit/stages.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/adaptive/fit/axis_fit.h"
#include "methods/adaptive/fit/heuristics.h"

namespace mbfio::adaptive {
namespace {

constexpr double kAmpleBytes = 1e8;  // for each axis, if they are fitted at once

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
      const Training training(context, phases, points, level, axis, finer, own, team);
      const auto sample = [&](std::span<const Index> some) {
        return training.evaluate(some, team);
      };
      AxisFit fit = fit_axis({training.sample_width(), sample}, finer, goal, margin,
                             context.problem.loops<double>(), with_fit, team);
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
