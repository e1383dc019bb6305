#include "methods/factorised/grids.h"

#include <cmath>
#include <utility>

#include "methods/adaptive/fit/axis_fit.h"
#include "methods/adaptive/fit/heuristics.h"
#include "methods/factorised/training.h"
#include "problem/user_points.h"
#include "problem/walls.h"
#include "support/ranges.h"
#include "support/timers.h"

namespace mbfio::factorised {
namespace {

constexpr double kPositionTime = 6e3;  // in the model's units
constexpr double kAmpleBytes = 3e8;    // to fit all the axes at once

}  // namespace

Geometry::Geometry(const Problem &problem, stack::Structure found, Team &team)
    : problem(problem),
      structure(std::move(found)),
      axes(problem.targets()),
      tree(problem, structure, axes, team) {
  stack::read_profile(problem, structure);
  // The axis along which the whole aperture's sum is smoothest runs down the strips.
  const double width = (structure.highest - structure.lowest) / simd::kSubbands;
  std::vector<double> densities(axes.dim());
  for (int axis = 0; axis < axes.dim(); ++axis)
    densities[axis] =
        tree.cycles(0, axes.component(axis), width) / static_cast<double>(axes.extent(axis));
  axes.lead_with(static_cast<int>(std::ranges::min_element(densities) - densities.begin()));
}

bool Geometry::has_walls(double tolerance, Team &team) const {
  const PointSet &targets = problem.targets();
  if (targets.users() == nullptr || !targets.users()->couples_axes()) return false;
  const Indices trace = tree.references(0);
  // The phase at the edge of a subband, which every grid must hold.
  const double per_rise = (structure.highest - structure.lowest) / (2 * simd::kSubbands) *
                          structure.model.delay_per_rise;
  Buffer<double> cycles(targets.size());
  const auto read = [&](Range some) {
    stack::DelayBlock block(problem, structure.model);
    block.read_phases(targets.sites(some), trace);
    for (Index i = 0; i < some.size(); ++i) cycles[some.first + i] = per_rise * block.rises()[i];
  };
  run_ranges(team, targets.size(), kGrain / 4, read, problem.thread_safe());
  const PointSet values = PointSet::scattered(1, targets.size(), cycles.data());
  return std::ranges::max(rough_positions(targets, values, tolerance, team)) > 0;
}

double fitting_time(const Design &design) {
  double positions = 0;
  for (const StageDesign &stage : std::span(design.stages).subspan(1))
    positions += std::reduce(stage.nodes.begin(), stage.nodes.end());
  return kPositionTime * positions;
}

std::optional<Grids> fit_grids(const Geometry &geometry, Design design, const Request &request,
                               Team &team) {
  const TimedStep timed("fit the grids");
  const adaptive::TargetAxes &axes = geometry.axes;
  const double digits = digits_for(request.tolerance);
  std::vector<StageGrid> stages(design.stages.size());
  std::vector<std::array<adaptive::Band, kMaxDim>> bands(stages.size());
  stages.back().grid = axes.whole();
  const auto thins = [predicted = design.stages](std::size_t s, int axis) {
    return predicted[s].nodes[axis] < kUsefulThinning * predicted[s + 1].nodes[axis];
  };
  double fits = 0;
  for (std::size_t s = 0; s + 1 < stages.size(); ++s) {
    for (int axis = 0; axis < axes.dim(); ++axis) fits += thins(s, axis) ? 1 : 0;
  }
  const double error = kInterpolationShare * request.tolerance / std::sqrt(std::max(fits, 1.0));
  for (std::size_t s = stages.size() - 1; s-- > 0;) {
    StageDesign &stage = design.stages[s];
    stages[s].references = geometry.tree.references(stage.level);
    const adaptive::FitGoal goal{
        error, stage.window,
        adaptive::kFirstOversampling * adaptive::oversampling(digits, stage.window),
        adaptive::kEndNodesPerDigit * digits};
    const auto thin = [&](Index task, int /*worker*/) {
      const auto axis = static_cast<int>(task);
      const Indices &finer = stages[s].grid.nodes[axis] = stages[s + 1].grid.nodes[axis];
      if (!thins(s, axis)) return;
      const Training training(geometry, design.subbands, stage, stages[s].references, axis, finer,
                              request,
                              Random((request.attempt * stages.size() + s) * kMaxDim + axis));
      const auto sample = [&](std::span<const Index> some) { return training.sample(some, team); };
      MemoryBudget memory(request.memory_limit, "the factorised stack");
      adaptive::AxisFit fit = adaptive::fit_axis({training.width(), sample}, finer, goal, {},
                                                 geometry.problem.loops<double>(), memory, team);
      if (static_cast<double>(fit.nodes.size()) >
          kUsefulThinning * static_cast<double>(finer.size()))
        return;
      stages[s].grid.nodes[axis] = std::move(fit.nodes);
      bands[s + 1][axis] = std::move(fit.rows);
    };
    team.run(axes.dim(), thin,
             geometry.problem.thread_safe() && request.memory_limit > kAmpleBytes);
    for (int axis = 0; axis < kMaxDim; ++axis)
      stage.nodes[axis] = static_cast<double>(stages[s].grid.extent(axis));
    if (design.cost(false, 1).time > request.time_limit) return std::nullopt;
  }
  for (std::size_t s = 1; s < stages.size(); ++s) {
    const bool streamed = s + 1 == stages.size() && design.streams_root();
    stages[s].tiles = std::make_shared<const Tiles>(stages[s - 1].grid.shape(),
                                                    stages[s].grid.shape(), std::move(bands[s]),
                                                    streamed ? stages[s - 1].tiles.get() : nullptr);
  }
  return Grids{std::move(design), std::move(stages)};
}

}  // namespace mbfio::factorised
