#include "methods/adaptive/fit/fitter.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/leaf_amplitude.h"
#include "methods/adaptive/fit/phase_tables.h"
#include "methods/adaptive/fit/stages.h"
#include "methods/adaptive/fit/tree_search.h"
#include "problem/sampling.h"
#include "support/error.h"
#include "support/platform/machine.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

// Executors index the nodes along an axis with 32 bits.
constexpr Index kLongestAxis = std::numeric_limits<std::int32_t>::max();

Index longest_axis(const PointSet &points) {
  return std::max({points.extent(0), points.extent(1), points.extent(2)});
}

std::string too_long(Index positions) {
  return text("an axis of ", positions, " points is beyond the butterfly's limit of ", kLongestAxis,
              "; split the points among several plans");
}

double both_sides(const Problem &problem) {
  return static_cast<double>(problem.targets().size() + problem.sources().size());
}

// Before an executor has shared the work out, processes are taken to share the memory evenly.
void require_share_of_memory(const Problem &problem, double bytes, const Request &request) {
  require_memory(bytes / problem.processes().size(), request.memory_limit,
                 "the adaptive butterfly");
}

std::optional<FactoredPhase> factor_phase(const Problem &problem, const TargetAxes &axes,
                                          const Request &request, Random &random, Team &team) {
  if (request.attempt >= kFactoredAttempts) return std::nullopt;
  const TimedStep timed("factor the phase");
  const auto sample = [&](const PointSet &points, const Indices &hard) {
    Indices chosen = sample_points(points, kFactorSamples << request.attempt, random);
    unite(chosen, hard);
    return points.sites(chosen);
  };
  Sites targets = sample(problem.targets(), request.hard_targets);
  if (axes.auxiliary_grid()) {
    // The grids cover the whole bounding box, even where there is no target.
    std::vector<MultiIndex> positions(kFactorSamples);
    for (MultiIndex &position : positions) {
      for (int axis = 0; axis < axes.dim(); ++axis) {
        const Index n = axes.extent(axis);
        position[axis] = std::clamp<Index>(random.below(n + n / 4) - n / 8, 0, n - 1);
      }
    }
    targets = targets.followed_by(axes.sites(positions));
  }
  std::optional<PhaseFactors> factors = PhaseFactors::fit(
      problem, std::move(targets), sample(problem.sources(), request.hard_sources),
      ErrorBudget(request.tolerance).factor_cycles(), random, team);
  if (!factors) return std::nullopt;
  return FactoredPhase{*std::move(factors)};
}

}  // namespace

double predict_apply_time(const Problem &problem, const Request &request) {
  // The fit will be refused, so it saves nothing on the direct sum's exponentials.
  if (longest_axis(problem.targets()) > kLongestAxis) return problem.pairs() * kPhasorCost;
  require_share_of_memory(problem, kLeastBytesPerPoint * both_sides(problem), request);
  const TargetAxes axes(problem.targets());
  return choose_trees(problem, axes, Bandwidth(problem, axes), ErrorBudget(request.tolerance),
                      kUsualRank)
      .time;
}

std::variant<Fit, std::string> fit_butterfly(const Problem &problem, const Request &request,
                                             Team &team) {
  const TimedStep timed("fit the butterfly");
  if (const Index n = longest_axis(problem.targets()); n > kLongestAxis) return too_long(n);
  const ErrorBudget budget(request.tolerance);
  Random random(101 + request.attempt);
  TargetAxes axes(problem.targets());
  const Bandwidth bandwidth(problem, axes);
  require_share_of_memory(
      problem, choose_trees(problem, axes, bandwidth, budget, kLowestRank).bytes, request);

  std::optional<FactoredPhase> phase = factor_phase(problem, axes, request, random, team);
  std::optional<Index> rank;
  if (phase) rank = std::max<Index>(phase->factors.rank(), 1);
  const TreeChoice trees = choose_trees(problem, axes, bandwidth, budget, rank);
  if (trees.time > request.time_limit) return "the kernel oscillates too fast between the points";
  require_share_of_memory(problem, trees.bytes, request);
  for (int axis = 0; axes.auxiliary_grid() && axis < axes.dim(); ++axis) {
    const Index positions = auxiliary_positions(trees.finest_nodes[axis]) << request.attempt;
    if (positions > kLongestAxis) return too_long(positions);
    axes.resample(axis, positions);
  }
  FitContext context{problem, budget, std::move(axes),
                     SourceLattice(problem.sources(), trees.shape, problem.loops<float>().lanes,
                                   phase.has_value(), team),
                     trees.stage_tops};

  TrainingPoints points(context, request, random, team);
  if (phase) {
    // Each local feature of the phase has a pivot among the sources that show it most.
    unite(points.varied, phase->factors.pivot_sources());
    const auto bytes = static_cast<double>(*rank * problem.sources().size()) * sizeof(double);
    phase->keep = problem.processes().alone() && trees.bytes + bytes <= request.memory_limit / 2 &&
                  bytes <= kKeptFactorBytesPerPoint * both_sides(problem);
  }
  ReferencePhases references = phase ? ReferencePhases(context, *phase, points.anchors(), team)
                                     : ReferencePhases(context, team);
  auto stages = fit_stages(context, references, points, request.time_limit, random, team);
  if (!stages) return "the kernel is too rough to interpolate";
  LeafAmplitude amplitude;
  if (problem.has_amplitude()) {
    amplitude = fit_amplitude(context, stages->front().grid, request.hard_sources, random, team);
  }

  std::vector<int> stage_of = context.stage_of_levels();
  const bool by_callback = !phase;
  return Fit{
      {std::move(context.axes), std::move(static_cast<SourceForest &>(context.forest)),
       std::move(stage_of), *std::move(stages), budget.phasor_error(), std::move(references.terms),
       by_callback, std::move(references.sources), std::move(amplitude.basis)},
      {budget, std::move(phase), trees.shape.splits, std::move(amplitude.skeleton)}};
}

ButterflyTables tabulate(const Problem &problem, KernelFactors factors, const ButterflyData &data,
                         const ProcessPart &part, double spare_bytes, Team &team) {
  ButterflyTables tables;
  if (factors.phase) {
    tables = tabulate_phase({problem, factors.budget, data, part, factors.splits},
                            *std::move(factors.phase), spare_bytes, team);
  }
  if (factors.amplitude && data.amplitude) {
    tables.amplitude =
        tabulate_amplitude(problem, data.amplitude->nodes, *factors.amplitude, part, team);
  }
  return tables;
}

}  // namespace mbfio::adaptive
