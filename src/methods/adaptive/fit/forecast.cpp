#include "methods/adaptive/fit/forecast.h"

#include <algorithm>
#include <cmath>

#include "methods/adaptive/fit/fitter.h"
#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/roughness.h"
#include "methods/adaptive/fit/tree_search.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

// Factoring, testing and tabulating a function of this rank, for each target and source.
double factoring_time(const Problem &problem, double rank, double width) {
  const double callback = kCallbackCost * problem.callback_cost();
  const double sample = std::pow(std::max<double>(kFactorSamples, 6 * rank), 2);
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  return width * (sample * (callback + 0.5 * rank) +
                  points * ((2.5 * rank + 16) * (callback + 1.5) + 0.15 * rank * rank));
}

double planning_time(const Problem &problem, const TargetAxes &axes, const ErrorBudget &budget,
                     const TreeChoice &trees, const KernelRanks &ranks) {
  double positions = 0;
  for (int axis = 0; axis < axes.dim(); ++axis) {
    const double nodes = trees.finest_nodes[axis];
    // The grids below the finest have about twice its nodes in all.
    positions += 2 * nodes + static_cast<double>(axes.auxiliary_grid() ? auxiliary_positions(nodes)
                                                                       : axes.extent(axis));
  }
  const double kernels = axes.dim() == 1 ? 0.75 : 1;
  const double fits = static_cast<double>(std::ssize(trees.stage_tops) - 1) * axes.dim();
  const double callbacks = problem.callback_cost() * (problem.has_amplitude() ? 3 : 1);
  double time =
      kernels * (fits * kFitTime * (1 + ranks.phase / 40) +
                 positions * (kPositionTime * std::pow(budget.digits() / 4, 2) + 1500 * callbacks));
  time += factoring_time(problem, std::min<double>(ranks.phase, kMostPhaseTerms), 1);
  if (problem.has_amplitude()) {
    time += factoring_time(problem, std::min<double>(ranks.amplitude, kMostAmplitudeTerms), 2);
  }
  return time;
}

// A smooth kernel would look rough on auxiliary positions that do not resolve a small box.
void refine(TargetAxes &axes, const Bandwidth &bandwidth, const ErrorBudget &budget) {
  constexpr double kWidth = 1.0 / kSmallBoxes;
  for (int axis = 0; axes.auxiliary_grid() && axis < axes.dim(); ++axis) {
    const double nodes =
        bandwidth.nodes(axis, {kWidth, kWidth, kWidth}, grid_window(budget.digits()), budget);
    axes.resample(axis,
                  std::llround(std::clamp<double>(kRoughnessPerNode * nodes, axes.extent(axis),
                                                  kMostRoughnessPositions)));
  }
}

}  // namespace

std::optional<Forecast> forecast(const Problem &problem, const Request &request,
                                 const KernelRanks &ranks, Team &team) {
  const TimedStep timed("forecast the butterfly");
  if (obstacle(problem)) return std::nullopt;
  // Even a forecast sorts the axes, so one that cannot fit says only that.
  if (least_bytes(problem) > request.memory_limit)
    return Forecast{0, kUnlimited, least_bytes(problem)};
  team.advance();
  TargetAxes axes(problem.targets());
  const ErrorBudget budget(request.tolerance);
  const Bandwidth bandwidth(problem, axes);
  refine(axes, bandwidth, budget);
  KernelDemands demands{
      .amplitude_terms = problem.has_amplitude() ? ranks.amplitude : 0,
      .amplitude_parts = ranks.amplitude_parts,
      .rough_nodes = rough_nodes(problem, axes, kRoughErrors * budget.interpolation_error(1))};
  if (!std::isfinite(std::ranges::max(demands.rough_nodes.for_box(1)))) return std::nullopt;
  // A smooth amplitude of high rank has narrow peaks, which even the leaves' grid must resolve.
  const double terms = std::min<double>(demands.amplitude_terms, kMostAmplitudeTerms);
  const double peaks = std::pow(amplitude_nodes(terms), 1.0 / axes.dim()) - budget.digits();
  for (int axis = 0; axis < axes.dim(); ++axis) {
    const double walls = kNodesPerWallPosition * request.rough_positions[axes.component(axis)];
    demands.rough_nodes.at_least(axis, std::max(peaks, walls));
  }
  // Small boxes and families take far fewer terms than the whole phase.
  if (ranks.phase <= kMostPhaseTerms) {
    demands.rank = std::llround(std::clamp(10 + ranks.phase / 4, 1.0, std::max(1.0, ranks.phase)));
  }
  const TreeChoice trees = choose_trees(problem, axes, bandwidth, budget, demands);
  team.spend(kForecastTime);
  if (!std::isfinite(trees.time)) return std::nullopt;
  const double factor = doubt(!demands.rank, demands.amplitude_terms);
  return Forecast{factor * planning_time(problem, axes, budget, trees, ranks), factor * trees.time,
                  trees.bytes / problem.processes().size() / kMostOverestimate};
}

Index most_phase_terms() { return kMostPhaseTerms; }

}  // namespace mbfio::adaptive
