#include "methods/adaptive/stages.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/adaptive/scattered_targets.h"

namespace mbfio::adaptive {
namespace {

// A long axis is fitted in sections that share their end points, which bounds the samples.
constexpr Index kLongestSection = 4096;
// A grid that keeps more of its nodes than this saves less than its interpolation costs.
constexpr double kUsefulThinning = 0.94;

struct AxisFit {
  Indices nodes;
  GridTransfer::Rows rows;
  std::vector<GapWeights> gaps;  // in place of rows, for scattered targets
};

void shift_inputs(GridTransfer::Rows &rows, Index by) {
  for (auto &row : rows) {
    for (auto &entry : row) entry.input += static_cast<std::int32_t>(by);
  }
}

// `margin` is 0 for a tensor grid, or else the positions that a scattered point reads each side.
AxisFit fit_axis(const Training &training, const Indices &positions, const FitGoal &goal,
                 Index margin, const simd::Loops<double> &loops, Team &team) {
  AxisFit result{{positions[0]}, {{{0, 1.0}}}, {}};
  const Index steps = std::ssize(positions) - 1;
  const Index sections = ceil_div(steps, kLongestSection);
  for (Index s = 0; s < sections; ++s) {
    const Range section = share(steps, s, sections);
    const auto some = std::span(positions).subspan(section.first, section.size() + 1);
    const NodeFit fit(training.evaluate(some, team), goal, loops, team);
    const Indices &nodes = fit.nodes();
    const Index base = std::ssize(result.nodes) - 1;
    for (std::size_t k = 1; k < nodes.size(); ++k) result.nodes.push_back(some[nodes[k]]);
    if (margin == 0) {
      GridTransfer::Rows rows(fit.rows().begin() + 1, fit.rows().end());
      shift_inputs(rows, base);
      std::move(rows.begin(), rows.end(), std::back_inserter(result.rows));
      continue;
    }
    result.gaps.resize(result.nodes.size() - 1);
    team.run(std::ssize(nodes) - 1, [&](Index gap, int /*worker*/) {
      const Index n = std::ssize(some);
      const Range around{std::clamp<Index>(nodes[gap] - margin, 0, n - 2 * margin),
                         std::clamp<Index>(nodes[gap + 1] + margin, 2 * margin, n)};
      GapWeights &weights = result.gaps[base + gap];
      weights = {some[around.first], fit.rows_around(gap, around)};
      shift_inputs(weights.rows, base);
    });
  }
  return result;
}

MultiIndex shape_of(const NodeGrid &grid) {
  return {grid.extent(0), grid.extent(1), grid.extent(2)};
}

}  // namespace

std::vector<Stage> fit_stages(const Scaffold &scaffold, const BoxPhases &phases,
                              const TrainingPoints &points, double time_limit, Random &random,
                              Team &team) {
  const TargetAxes &axes = scaffold.axes;
  const Tuning &tuning = scaffold.tuning;
  const int last = static_cast<int>(scaffold.stage_tops.size()) - 1;
  std::vector<Stage> stages(last + 1);
  stages[last].grid = axes.whole();
  double time = 0;
  for (int stage = last - 1; stage >= 0; --stage) {
    const int level = scaffold.stage_tops[stage];
    const bool scattered = axes.synthetic() && stage + 1 == last;
    const Index window = tuning.window(scattered ? axes.dim() : 0);
    const FitGoal goal{tuning.fit_error(Index{last} * axes.dim()), window,
                       0.95 * tuning.oversampling(window), 1.6 * tuning.digits()};
    const Index margin = scattered ? scattered_margin(tuning) : 0;
    Stage &above = stages[stage + 1];
    NodeGrid &grid = stages[stage].grid;
    std::array<GridTransfer::Rows, kMaxDim> rows;
    std::array<std::vector<GapWeights>, kMaxDim> gaps;
    for (int axis = 0; axis < axes.dim(); ++axis) {
      const Indices &finer = grid.nodes[axis] = above.grid.nodes[axis];
      if (finer.size() <= 2) continue;
      AxisFit fit = fit_axis(Training(scaffold, phases, points, level, axis, finer, random), finer,
                             goal, margin, scaffold.problem.loops<double>(), team);
      if (!scattered && static_cast<double>(fit.nodes.size()) >
                            kUsefulThinning * static_cast<double>(finer.size())) {
        continue;
      }
      grid.nodes[axis] = std::move(fit.nodes);
      rows[axis] = std::move(fit.rows);
      gaps[axis] = std::move(fit.gaps);
    }
    if (scattered) {
      above.grid = {};
      above.entry = {axes.dim(), shape_of(grid),
                     scattered_weights(axes, grid, gaps, margin, above.grid.scattered, team)};
    } else {
      // A live phase is asked for many rows at once, which strips would break up.
      above.entry = {axes.dim(), shape_of(grid), rows, phases.rank(0) > 0};
    }
    stages[stage].same = {axes.dim(), shape_of(grid), std::array<GridTransfer::Rows, kMaxDim>{}};
    time += static_cast<double>(scaffold.tree.occupied(level) * scaffold.tree.lanes()) *
            static_cast<double>(grid.size()) * tuning.merge_operations(phases.rank(level)) *
            kVectorOperationCost;
    if (time > time_limit) return {};
  }
  return stages;
}

}  // namespace mbfio::adaptive
