#include <utility>

#include "methods/factorised/executor.h"
#include "problem/record.h"
#include "solvers/solvers.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

using namespace factorised;

constexpr double kSearchTime = 2e5;        // for an axis of frequencies
constexpr double kFinestTolerance = 2e-5;  // that tables in float allow
constexpr Index kFewestFrequencies = 64;   // with fewer, the subbands are mostly empty

struct Learnt {
  std::string obstacle{};
  std::shared_ptr<const Geometry> geometry{};
  std::shared_ptr<const Grids> grids{};  // for the first attempt, if the forecast has fitted them
};

std::string obstacle_in(const Task &task) {
  const Problem &problem = task.problem;
  if (!problem.processes().alone()) return "it has no MPI form";
  if (task.request.tolerance < kFinestTolerance)
    return text("it serves tolerances from ", kFinestTolerance, " up");
  if (problem.targets().size() < 2) return "one point leaves nothing to interpolate";
  if (!problem.targets().is_tensor() && problem.targets().dim() > 1)
    return "neither side is a grid or a mesh that faces an axis of frequencies";
  return "";
}

std::optional<stack::Structure> even_frequencies(const Task &task) {
  const PointSet &sources = task.problem.sources();
  for (int axis = sources.dim() - 1; axis >= 0; --axis) {
    if (sources.extent(axis) < kFewestFrequencies || sources.extent(axis) == sources.size())
      continue;
    auto structure = stack::find_structure(task.problem, axis, task.request.tolerance);
    if (structure && structure->lattice.step > 0) return structure;
  }
  return std::nullopt;
}

Forecast forecast_of(const Task &task, const Geometry &geometry, const Design &design) {
  const Cost cost = design.cost(task.problem.has_amplitude(), task.request.threads);
  return {tabulating_time(geometry, design), cost.time,
          cost.plan_bytes + cost.work_bytes + design.band_bytes() + geometry.tree.bytes() +
              adaptive::axes_bytes(task.problem.targets())};
}

// Its grids cost little beside its tables and its check, and only they show whether the kernel is
// smooth. So a promising forecast fits them, and is then exact.
struct FactorisedSolver final : Solver {
  FactorisedSolver() : Solver("factorised") {}

  Answer propose(const Task &task, Standing standing) const override {
    if (!task.allows(MBFIO_METHOD_FACTORISED)) return Recipes{};
    const auto refused = [this](std::string obstacle) {
      return Recipes{
          {.solver = this, .forecast = kNoForecast, .learnt = Learnt{std::move(obstacle)}}};
    };
    if (std::string obstacle = obstacle_in(task); !obstacle.empty()) return refused(obstacle);
    if (!standing.affords(task, kSearchTime)) return std::nullopt;
    std::optional<stack::Structure> structure = even_frequencies(task);
    if (!structure) {
      return refused(
          text("the phase is not frequency x delay for several traces, along an axis of ",
               kFewestFrequencies, " or more evenly spaced frequencies"));
    }
    const Forecast tree = Subapertures::forecast(task.problem, *structure);
    if (!standing.affords(task, kFittingWeight * tree.planning)) return std::nullopt;
    if (vector_bytes(task.problem) + tree.bytes > task.request.memory_limit)
      return Recipes{{.solver = this, .forecast = {kUnlimited, kUnlimited, tree.bytes}}};
    Learnt learnt{.geometry = std::make_shared<const Geometry>(task.problem, *std::move(structure),
                                                               *task.team)};
    const Geometry &geometry = *learnt.geometry;
    const std::optional<Design> design = design_for(geometry, task.request);
    if (!design) return refused("its traces would need too many samples");

    Forecast forecast = forecast_of(task, geometry, *design);
    forecast.planning += fitting_time(*design);
    if (!task.forced && standing.favours(task, forecast) &&
        forecast.bytes < task.request.memory_limit) {
      if (geometry.has_walls(task.request.tolerance, *task.team))
        return refused("the mesh has walls");
      Request request = task.request;
      request.time_limit = standing.best_total / request.applies;
      std::optional<Grids> grids = fit_grids(geometry, *design, request, *task.team);
      forecast = grids ? forecast_of(task, geometry, grids->design) : kNoForecast;
      if (grids) learnt.grids = std::make_shared<const Grids>(*std::move(grids));
    }
    return Recipes{{.solver = this, .forecast = forecast, .learnt = learnt}};
  }

  Outcome build(const Recipe &recipe, const Task &task) const override {
    auto [obstacle, geometry, grids] = std::any_cast<Learnt>(recipe.learnt);
    if (!geometry) return {.refusal = obstacle};
    const Request &request = task.request;
    if (!grids || request.attempt > 0) {
      std::optional<Design> design = design_for(*geometry, request);
      std::optional<Grids> fitted;
      if (design) fitted = fit_grids(*geometry, *std::move(design), request, *task.team);
      if (!fitted) return {.refusal = "the kernel is too rough to interpolate"};
      grids = std::make_shared<const Grids>(*std::move(fitted));
    }
    require_memory(forecast_of(task, *geometry, grids->design).bytes, request.memory_limit,
                   "the factorised stack");
    return {make_executor(task.problem, tabulate(*geometry, *grids, *task.team), request.threads)};
  }

  static std::optional<Design> design_for(const Geometry &geometry, const Request &request) {
    return choose_design(geometry.structure, geometry.tree, geometry.axes, request.tolerance);
  }
};

}  // namespace

const Solver &factorised_solver() {
  static const FactorisedSolver solver;
  return solver;
}

}  // namespace mbfio
