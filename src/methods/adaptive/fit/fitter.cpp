#include "methods/adaptive/fit/fitter.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "lowrank/rank_estimate.h"
#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/leaf_amplitude.h"
#include "methods/adaptive/fit/local_features.h"
#include "methods/adaptive/fit/phase_tables.h"
#include "methods/adaptive/fit/stages.h"
#include "methods/adaptive/fit/tree_search.h"
#include "problem/sampling.h"
#include "support/error.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

static_assert(kMostPhaseTerms <= simd::kMaxRank);

// Executors index the nodes along an axis with 32 bits.
constexpr Index kLongestAxis = std::numeric_limits<std::int32_t>::max();

Index longest_axis(const PointSet &points) {
  return std::max({points.extent(0), points.extent(1), points.extent(2)});
}

std::string too_long(Index positions) {
  return text("an axis of ", positions, " points is beyond the butterfly's limit of ", kLongestAxis,
              " (split the points among several plans)");
}

double both_sides(const Problem &problem) {
  return static_cast<double>(problem.targets().size() + problem.sources().size());
}

constexpr double kSortingBytesPerSource = 24;  // while they are sorted into leaves

std::optional<RealFactors> factor(const Problem &problem, RealFactors::Goal goal,
                                  const TargetAxes &axes, const Request &request,
                                  const MemoryBudget &memory, Random &random, Team &team) {
  if (request.attempt >= kFactoredAttempts) return std::nullopt;
  const TimedStep timed(goal.function == RealFactors::Of::phase ? "factor the phase"
                                                                : "factor the amplitude");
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
  goal.may_omit_sources = goal.function == RealFactors::Of::phase && !problem.has_model();
  goal.sample_bytes = memory.spare_for_samples();
  return RealFactors::fit(problem, goal, std::move(targets),
                          sample(problem.sources(), request.hard_sources), random, team);
}

}  // namespace

std::optional<std::string> obstacle(const Problem &problem) {
  const PointSet &targets = problem.targets();
  if (const Index n = longest_axis(targets); n > kLongestAxis) return too_long(n);
  if (!problem.has_values_between_targets() && !targets.is_tensor() &&
      TargetAxes(targets).auxiliary_grid()) {
    return "the kernel has no values between these scattered points (give one side as a grid or a "
           "mesh)";
  }
  return std::nullopt;
}

double least_bytes(const Problem &problem) {
  return axes_bytes(problem.targets()) +
         kSortingBytesPerSource * static_cast<double>(problem.sources().size());
}

std::variant<Fit, std::string> fit_butterfly(const Problem &problem, const Request &request,
                                             Team &team) {
  const TimedStep timed("fit the butterfly");
  if (std::optional<std::string> reason = obstacle(problem)) return *std::move(reason);
  // Every process holds all that a fit makes.
  MemoryBudget memory(request.memory_limit, "the adaptive butterfly");
  memory.require(least_bytes(problem));
  memory.hold(axes_bytes(problem.targets()));
  const ErrorBudget budget(request.tolerance);
  Random random(101 + request.attempt);
  TargetAxes axes(problem.targets());

  KernelDemands demands;
  std::optional<FactoredPhase> phase;
  if (std::optional<RealFactors> factors =
          factor(problem, {RealFactors::Of::phase, budget.factor_cycles(), kMostPhaseTerms}, axes,
                 request, memory, random, team)) {
    demands.rank = std::max<Index>(factors->rank(), 1);
    phase = FactoredPhase{*std::move(factors)};
  }
  std::optional<RealFactors> amplitude;
  if (problem.has_amplitude()) {
    amplitude =
        factor(problem, {RealFactors::Of::amplitude, budget.amplitude_error(), kMostAmplitudeTerms},
               axes, request, memory, random, team);
    demands.amplitude_terms = amplitude ? static_cast<double>(amplitude->rank()) : kUnboundedRank;
    if (amplitude) demands.amplitude_parts = amplitude->parts();
  }
  const TreeChoice trees = choose_trees(problem, axes, Bandwidth(problem, axes), budget, demands);
  team.spend(kForecastTime);
  if (trees.time > request.time_limit) return "the kernel oscillates too fast between the points";
  if (const double guess = trees.bytes / problem.processes().size();
      guess > kMostOverestimate * request.memory_limit) {
    memory.require(guess);
  }
  for (int axis = 0; axes.auxiliary_grid() && axis < axes.dim(); ++axis) {
    const Index positions = auxiliary_positions(trees.finest_nodes[axis]) << request.attempt;
    if (positions > kLongestAxis) return too_long(positions);
    memory.hold(static_cast<double>(positions) * (sizeof(double) + sizeof(Index)));
    axes.resample(axis, positions);
  }
  FitContext context{problem,
                     budget,
                     std::move(axes),
                     SourceLattice(problem.sources(), trees.shape, problem.loops<float>().lanes,
                                   phase.has_value(), problem.loops<double>(), memory, team),
                     trees.stage_tops,
                     trees.last_window};

  TrainingPoints points(context, request, memory, random, team);
  if (amplitude) points.add_pivots(*amplitude, context.axes);
  if (phase) {
    points.add_pivots(phase->factors, context.axes);
    const auto bytes =
        static_cast<double>(*demands.rank * problem.sources().size()) * sizeof(double);
    phase->keep = worth_keeping(problem.callback_cost(), *demands.rank) &&
                  problem.processes().alone() && trees.bytes + bytes <= memory.spare() / 2 &&
                  bytes <= kKeptFactorBytesPerPoint * both_sides(problem);
    if (phase->keep) memory.hold(bytes);
  } else {
    // Each box gets a source, and the leaves' are chosen by their distances.
    memory.require(static_cast<double>(context.forest.vertices(0) * context.forest.width) * 2 *
                   sizeof(Index));
  }
  ReferencePhases references = phase ? ReferencePhases(context, *phase, points.anchors(), team)
                                     : ReferencePhases(context, team);
  memory.hold(references.bytes());
  auto stages = fit_stages(context, references, points, request.time_limit, memory, random, team);
  if (!stages) return "the kernel is too rough to interpolate";
  std::optional<AmplitudeBasis> basis;
  if (problem.has_amplitude()) {
    const auto most_terms =
        static_cast<double>(kMostAmplitudeTerms * problem.sources().size() * sizeof(Complex));
    basis =
        amplitude_basis(context, stages->front().grid, amplitude,
                        std::min(memory.spare() / 4, std::max(most_terms, kModestAmplitudeBytes)));
  }

  Lines features;
  if (phase) add_local_features(phase->factors, context.axes, *stages, features, team);
  if (amplitude) add_local_features(*amplitude, context.axes, *stages, features, team);

  std::vector<int> stage_of = context.stage_of_levels();
  const bool by_callback = !phase;
  return Fit{
      {std::move(context.axes), std::move(static_cast<SourceForest &>(context.forest)),
       std::move(stage_of), *std::move(stages), budget.phasor_error(), std::move(references.terms),
       by_callback, std::move(references.sources), std::move(basis)},
      {budget, std::move(phase), trees.shape.splits, std::move(amplitude)},
      std::move(features)};
}

ButterflyTables tabulate(const Problem &problem, KernelFactors factors, const ButterflyData &data,
                         const ProcessPart &part, const TableMemory &memory, Team &team) {
  ButterflyTables tables;
  TableMemory left = memory;
  left.plan.hold(problem.processes().most(amplitude_bytes(data, part)));
  AmplitudeTable amplitude;
  if (data.amplitude && !data.amplitude->by_callback) {
    amplitude = tabulate_amplitude(problem, *data.amplitude, factors.amplitude, factors.budget,
                                   part, left.plan, team);
  }
  if (factors.phase) {
    tables = tabulate_phase({problem, factors.budget, data, part, factors.splits},
                            *std::move(factors.phase), left, team);
  }
  tables.amplitude = std::move(amplitude);
  return tables;
}

}  // namespace mbfio::adaptive
