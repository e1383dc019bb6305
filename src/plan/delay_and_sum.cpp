#include "plan/planner.h"

#include <cmath>
#include <utility>

#include "methods/stack/spectral_sum.h"
#include "plan/candidates.h"
#include "plan/preconditions.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/platform/machine.h"
#include "support/random.h"

namespace mbfio {
namespace {

// Planning has two steps with a Team each: the search, and then the real stack if it has won.
struct Step {
  Progress progress;
  double first;
  double last;

  static int report(void *user, double fraction) {
    const auto &step = *static_cast<const Step *>(user);
    return step.progress.report(step.progress.user, std::lerp(step.first, step.last, fraction));
  }
  Progress own() { return progress.report != nullptr ? Progress{report, this} : Progress{}; }
};

// The ordinary planner's choice, if it takes less than `rival` for the expected applies. There is
// only a search if a forecast promises that, since the planner's own stack is the slower one.
std::optional<Choice> better_choice(const Problem &problem, const Options &options, double rival,
                                    Team &team) {
  const KernelScale scale = measure_scale(problem, team);
  require_pure_callbacks(problem, scale, options.tolerance);
  const Task task{problem, options, scale, request_for(options), true, false, scale.entry, 0, team};
  const auto promises = [&](const Candidate &candidate) {
    return candidate.needs_search && candidate.total(task) < rival;
  };
  try {
    if (std::ranges::none_of(list_candidates(task).list, promises)) return std::nullopt;
    Choice choice = choose_method(problem, options, team);
    if (options.applies * choice.method->cost().time < rival) return choice;
  } catch (const Error &error) {
    if (error.status() != MBFIO_ERROR_ACCURACY && error.status() != MBFIO_ERROR_MEMORY) throw;
  }
  return std::nullopt;
}

}  // namespace

Choice choose_delay_and_sum(const Problem &problem_, const Options &options_) {
  const Record &record_ = *problem_.record();
  const double tolerance = options_.tolerance;
  const stack::DelaySurvey survey(problem_, record_, tolerance);
  Request request = request_for(options_);
  request.memory_limit -= vector_bytes(problem_);
  const stack::RealStackBuilder builder(problem_, record_, survey, request);

  // Only the ordinary planner has the other methods, and the check of every entry.
  const bool sampled = options_.check != MBFIO_CHECK_FULL;
  const bool forced = sampled && options_.method == MBFIO_METHOD_STACK;
  const bool competes = sampled && options_.method == MBFIO_METHOD_AUTO;
  Step step{options_.progress, 0, forced ? 0 : (competes ? 0.2 : 1)};
  if (!forced) {
    auto spectral =
        std::make_shared<const stack::SpectralProblem>(problem_, record_, survey, tolerance);
    Options inner = options_;
    inner.tolerance = spectral->tolerance();
    const double beside = vector_bytes(problem_) + spectral->work_bytes(options_.threads);
    inner.memory_limit -= beside;
    Team team(options_.threads, step.own());
    std::optional<Choice> choice;
    if (!competes) {
      require_memory(beside, options_.memory_limit, "one apply with the traces' spectra");
      choice = choose_method(spectral->problem(), inner, team);
    } else if (inner.memory_limit > 0) {
      choice = better_choice(spectral->problem(), inner,
                             builder.total_time().value_or(Request{}.time_limit), team);
    }
    if (choice) {
      choice->method =
          stack::SpectralProblem::sum(spectral, std::move(choice->method), options_.threads);
      return *std::move(choice);
    }
  }
  step = {options_.progress, step.last, 1};
  Team team(options_.threads, step.own());
  team.begin_stage(1, problem_.pairs());
  Choice choice;
  const stack::RealStackBuilder::Result result = builder.build(team);
  if (!(result.error <= 2 * tolerance)) {
    fail(MBFIO_ERROR_ACCURACY, "the stack has an error of ", number_text(result.error, 2),
         " for a tolerance of ", tolerance,
         ", as when the delays are too many samples long to "
         "hold it; raise the tolerance");
  }
  choice.method = result.method;
  choice.reason = forced ? "the options ask for it"
                         : "it takes the least time for planning and the expected applies";
  choice.evidence = "checked against exact sums on a few traces";
  choice.error = result.error;
  choice.single_enough = float_suffices(tolerance, survey.sample.largest_weight);
  return choice;
}

}  // namespace mbfio
