#include "plan/planner.h"

#include <array>
#include <cmath>
#include <utility>

#include "methods/names.h"
#include "methods/wrappers/blocks.h"
#include "plan/coverage.h"
#include "plan/diagnosis.h"
#include "plan/preconditions.h"
#include "plan/search.h"
#include "reductions/reductions.h"
#include "solvers/solvers.h"

namespace mbfio {
namespace {

constexpr double kMostFallbackPairs = 1e12;

// The only list of solvers. Those whose forecasts cost least come first.
class AllSolvers final : public Planner {
 public:
  explicit AllSolvers(double memory_limit) : memory_limit_(memory_limit) {}

  Proposals forecast(const Task &task) const override {
    return first_proposals(task, solvers_for(task));
  }
  Found solve(const Task &task, Proposals proposals) const override {
    return search(task, solvers_for(task), std::move(proposals), memory_limit_);
  }

 private:
  Solvers solvers_for(const Task &task) const {
    return task.problem.record() != nullptr ? Solvers(for_traces_) : Solvers(for_matrices_);
  }

  double memory_limit_;
  OtherCoordinates in_any_coordinates_{adaptive_solver()};
  SeparateAmplitude with_any_amplitude_{in_any_coordinates_};
  Swap butterflies_{with_any_amplitude_};
  Swap factorised_{factorised_solver()};
  CutIntoBlocks blocks_;
  ToSpectra spectra_;
  std::array<const Solver *, 7> for_matrices_{
      &direct_solver(),      &multiscale_solver(), &stack_solver(), &factorised_,
      &lowrank_fft_solver(), &butterflies_,        &blocks_};
  std::array<const Solver *, 2> for_traces_{&trace_stack_solver(), &spectra_};
};

// Whether the _f32 calls may compute in float, for a kernel whose largest entry is `amplitude`.
bool float_suffices(double tolerance, double amplitude) {
  constexpr double kSmallestTolerance = 2e-5;
  constexpr double kMostDecades = 15;  // of the amplitude, which must stay well inside its range
  return tolerance >= kSmallestTolerance && std::abs(std::log10(amplitude)) < kMostDecades;
}

Task task_for(const Problem &problem, const Options &options, const Planner &planner, Team &team) {
  const KernelScale scale = measure_scale(problem, team);
  if (problem.record() == nullptr && options.order == 0 &&
      options.tolerance < scale.rounding_floor()) {
    fail(MBFIO_ERROR_ACCURACY, "the tolerance ", options.tolerance, " is under the rounding floor ",
         number_text(scale.rounding_floor(), 2), " of a phase that reaches ",
         number_text(scale.phase, 3),
         " cycles; ask for more than the floor, or subtract the phase's constant part");
  }
  require_pure_callbacks(problem, scale, options.tolerance);
  Request request;
  request.tolerance = options.tolerance;
  request.memory_limit = options.memory_limit;
  request.threads = options.threads;
  request.applies = options.applies;
  // Any plan counts as blocks, even a single one.
  const int method = options.method == MBFIO_METHOD_BLOCKS ? MBFIO_METHOD_AUTO : options.method;
  return {.problem = problem,
          .request = request,
          .scale = scale,
          .coverage = coverage_for(problem, options),
          .method = method,
          .forced = method != MBFIO_METHOD_AUTO,
          .order = options.order,
          .in_float = float_suffices(options.tolerance, scale.amplitude),
          .team = &team,
          .planner = &planner};
}

// A forced method that does not serve, or a direct sum too large to start unasked.
[[noreturn]] void refuse(const Task &task, const Found &found) {
  if (found.error) throw Error(*found.error);
  const std::string cause = obstacle(task, found);
  const double tolerance = task.request.tolerance;
  if (task.forced) {
    fail(found.missed_tolerance ? MBFIO_ERROR_ACCURACY : MBFIO_ERROR_UNSUPPORTED,
         method_name(task.method), " cannot meet the tolerance ", tolerance, " here, because ",
         cause, "; use MBFIO_METHOD_AUTO");
  }
  fail(MBFIO_ERROR_ACCURACY, "no fast method meets the tolerance ", tolerance,
       cause.empty() ? " in less time" : ", because " + cause, ", and the direct sum has ",
       number_text(task.problem.pairs(), 3),
       " pairs; to run it anyway, pass MBFIO_METHOD_DIRECT to mbfio_options_set_method");
}

std::string evidence(const Task &task, const Options &options, const Found &found) {
  std::string out = found.measurement.evidence;
  if (found.method->id() == MBFIO_METHOD_DIRECT) return out;
  if (!found.failures.empty()) out += text(", after ", found.failures.size() + 1, " attempts");
  const bool large_table = options.check == MBFIO_CHECK_AUTO && task.coverage.share >= 1 &&
                           task.coverage.values(task.problem) > options.check_limits.small_table;
  if (!large_table || task.problem.record() != nullptr) return out;
  return out +
         ". A kernel by index is slow to read; if it only looks up data of single points, give "
         "these as their coordinates, or use MBFIO_CHECK_SAMPLE";
}

}  // namespace

Choice choose_method(const Problem &unmetered, const Options &options, Team &team) {
  const auto meter = std::make_shared<WorkMeter>(kCallbackCost * unmetered.callback_cost());
  team.count_work_on(meter);
  const WorkMeter::Scope fitting(*meter, kUnlimited, kFittingWeight);
  require_sound_phasors(unmetered.isa());
  const AllSolvers planner(options.memory_limit);
  const Task task = task_for(unmetered.metered_by(meter), options, planner, team);
  const Found found = planner.solve(task, {});
  const bool direct = found.method && !task.forced && found.method->id() == MBFIO_METHOD_DIRECT;
  if (!found.method || (!task.forced && found.method->cost().direct_pairs > kMostFallbackPairs))
    refuse(task, found);

  const std::string cause = direct ? obstacle(task, found) : "";
  std::string reason = text("it takes the least time for planning and ",
                            static_cast<Index>(std::min(options.applies, 1e18)),
                            options.applies == 1 ? " apply" : " applies");
  if (task.forced) reason = "the options ask for it";
  if (!cause.empty()) reason = "no fast method fits, because " + cause;
  return {.method = options.method == MBFIO_METHOD_BLOCKS ? as_blocks(task.problem, found.method)
                                                          : found.method,
          .recipe = found.recipe,
          .reason = reason,
          .evidence = evidence(task, options, found),
          .error = found.measurement.error,
          .fallback = !cause.empty(),
          .single_enough = task.in_float,
          .fully_checked = found.measurement.complete};
}

}  // namespace mbfio
