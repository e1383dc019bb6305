#include "plan/delay_and_sum.h"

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

DelayAndSum::DelayAndSum(Problem problem, const stack::Record &record, const Options &options)
    : problem_(std::move(problem)),
      record_(record),
      options_(resolved(options, problem_.processes())) {
  const std::string sides =
      text("delay and sum, targets ", problem_.targets().describe(), ", traces ",
           problem_.sources().describe(), ", ", record.describe());
  require_memory(staging_bytes(), options_.memory_limit, "one apply (" + sides + ")");
  const Choice choice = choose();
  single_enough_ = choice.single_enough;
  const Cost cost = method_->cost();
  const double bytes = problem_.targets().bytes() + problem_.sources().bytes() + cost.plan_bytes +
                       cost.work_bytes + staging_bytes();
  summary_ = summarise(problem_, options_, choice, cost, bytes, sides, method_->describe(), "");
  summary_.inputs *= record.samples();
  summary_.is_real = true;
  summary_.method = method_->id();
  Team(1, options_.progress).finish();
}

// Sets the method, and returns the rest of the choice.
Choice DelayAndSum::choose() {
  const double tolerance = options_.tolerance;
  const stack::DelaySurvey survey(problem_, record_, tolerance);
  Request request = request_for(options_);
  request.memory_limit -= staging_bytes();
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
    const double beside = staging_bytes() + spectral->work_bytes(options_.threads);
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
      method_ = stack::SpectralProblem::sum(spectral, std::move(choice->method), options_.threads);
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
  method_ = result.method;
  choice.reason = forced ? "the options ask for it"
                         : "it takes the least time for planning and the expected applies";
  choice.evidence = "checked against exact sums on a few traces";
  choice.error = result.error;
  choice.single_enough = float_suffices(tolerance, survey.sample.largest_weight);
  return choice;
}

double DelayAndSum::staging_bytes() const {
  return (static_cast<double>(problem_.sources().size()) * static_cast<double>(record_.samples()) +
          static_cast<double>(problem_.targets().size())) *
         sizeof(double);
}

Vectors DelayAndSum::vectors(Direction direction) const {
  return {problem_.isa(), 1, summary_.inputs_of(direction), summary_.outputs_of(direction)};
}

template <class U>
void DelayAndSum::apply(Direction direction, Index count, const U *input, U *output) const {
  const Index batch = batch_size(options_.memory_limit - summary_.bytes,
                                 method_->cost().work_bytes + staging_bytes());
  Team team(options_.threads, options_.progress);
  const auto work = [&](Index some, auto *in, auto *out) {
    method_->apply(direction, some, in, out, team);
  };
  const Vectors arrays = vectors(direction);
  const auto apply_in = [&]<class T>(T /*precision*/) {
    arrays.apply<T, U>(count, input, output, batch, summary_.evaluations, problem_.processes(),
                       team, work);
  };
  single_enough_ ? apply_in(U{}) : apply_in(double{});
}

template void DelayAndSum::apply(Direction, Index, const float *, float *) const;
template void DelayAndSum::apply(Direction, Index, const double *, double *) const;

void DelayAndSum::apply_direct(Direction direction, const double *input,
                               std::span<const Index> indices, double *output) const {
  Vectors arrays = vectors(direction);
  arrays.outputs = std::ssize(indices);
  Team team(options_.threads, options_.progress);
  const auto work = [&](Index /*count*/, const double *in, double *out) {
    stack::exact_delay_and_sum(problem_, record_, direction, {0, problem_.sources().size()}, in,
                               indices, out, team);
  };
  const double pairs =
      static_cast<double>(arrays.outputs) * static_cast<double>(problem_.inputs(direction).size());
  arrays.apply<double, double>(1, input, output, 1, pairs, problem_.processes(), team, work);
}

double DelayAndSum::estimate_error(Direction direction, const double *input, const double *output,
                                   Index samples, std::uint64_t seed) const {
  const Vectors arrays = vectors(direction);
  arrays.finite_size(output, arrays.outputs, "output");
  const Indices indices = Random(seed).distinct(samples, arrays.outputs);
  Buffer<double> exact(std::ssize(indices));
  apply_direct(direction, input, indices, exact.data());
  double miss = 0;
  double norm = 0;
  for (Index i = 0; i < exact.size(); ++i) {
    miss = std::hypot(miss, output[indices[i]] - exact[i]);
    norm = std::hypot(norm, exact[i]);
  }
  return relative_size(miss, norm);
}

}  // namespace mbfio
