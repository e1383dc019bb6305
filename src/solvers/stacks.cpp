#include "methods/stack/declared_stack.h"
#include "methods/stack/found_stack.h"
#include "solvers/solvers.h"

namespace mbfio {
namespace {

constexpr double kStackForecastTime = 1e5;

// The stack compares the kernel with its form, which costs less than the judge's sums. Only those
// can take in every entry.
struct StackSolver final : Solver {
  StackSolver() : Solver("stack") {}

  Answer propose(const Task &task, Standing standing) const override {
    if (!task.allows(MBFIO_METHOD_STACK)) return Recipes{};
    // On the whole of the traces' spectra it would only be a slower stack of the traces.
    const std::optional<FrequencyAxis> &axis = task.coverage.frequencies;
    if (axis && axis->declared && task.depth == 0) return Recipes{};
    if (!standing.affords(task, kStackForecastTime)) return std::nullopt;
    const std::vector<stack::Option> options =
        stack::list_options(task.problem, request_of(task), *task.team);
    return Recipes{{.solver = this,
                    .forecast = options.empty() ? kNoForecast : options.front().forecast,
                    .fitted = false,
                    .measured = !task.coverage.every_entry(),
                    .learnt = options}};
  }

  Outcome build(const Recipe &recipe, const Task &task) const override {
    Outcome outcome = stack::make_found_stack(
        std::any_cast<std::vector<stack::Option>>(recipe.learnt), request_of(task), *task.team);
    if (!recipe.measured) outcome.measurement.reset();
    if (outcome.measurement) outcome.measurement->complete = task.coverage.complete();
    return outcome;
  }

  static Request request_of(const Task &task) {
    Request request = task.request;
    request.compared_values = task.coverage.every_entry() ? 0 : task.coverage.values(task.problem);
    return request;
  }
};

struct TraceStackSolver final : Solver {
  TraceStackSolver() : Solver("stack") {}

  Answer propose(const Task &task, Standing /*standing*/) const override {
    if (!task.allows(MBFIO_METHOD_STACK)) return Recipes{};
    return Recipes{
        {.solver = this,
         .forecast = stack::forecast_declared_stack(stack::Job::declared(task), task.request),
         .fitted = false,
         .measured = true}};
  }

  Outcome build(const Recipe & /*recipe*/, const Task &task) const override {
    return stack::make_declared_stack(stack::Job::declared(task), task.request, *task.team);
  }
};

}  // namespace

const Solver &stack_solver() {
  static const StackSolver solver;
  return solver;
}

const Solver &trace_stack_solver() {
  static const TraceStackSolver solver;
  return solver;
}

}  // namespace mbfio
