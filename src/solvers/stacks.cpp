#include "methods/stack/real_stack.h"
#include "methods/stack/stack.h"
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
    if (!standing.affords(task, kStackForecastTime)) return std::nullopt;
    const std::optional<Forecast> forecast =
        forecast_stack(task.problem, request_of(task), *task.team);
    return Recipes{{.solver = this,
                    .forecast = forecast.value_or(kNoForecast),
                    .fitted = false,
                    .measured = !task.coverage.every_entry()}};
  }

  Outcome build(const Recipe &recipe, const Task &task) const override {
    Outcome outcome = make_stack(task.problem, request_of(task), *task.team);
    if (!recipe.measured) outcome.measurement.reset();
    return outcome;
  }

  static Request request_of(const Task &task) {
    Request request = task.request;
    request.compared_values = task.coverage.every_entry() ? 0 : task.coverage.values(task.problem);
    return request;
  }
};

// It uses every delay and weight as it is, so only its interpolation is measured.
struct TraceStackSolver final : Solver {
  TraceStackSolver() : Solver("stack") {}

  Answer propose(const Task &task, Standing /*standing*/) const override {
    if (!task.allows(MBFIO_METHOD_STACK)) return Recipes{};
    const Problem &problem = task.problem;
    const stack::DelaySurvey survey(problem, *problem.record(), task.request.tolerance);
    const Request request = request_of(task);
    const std::optional<Forecast> forecast =
        stack::RealStackBuilder(problem, *problem.record(), survey, request).forecast();
    return Recipes{{.solver = this,
                    .forecast = forecast.value_or(kNoForecast),
                    .fitted = false,
                    .measured = true,
                    .learnt = survey}};
  }

  Outcome build(const Recipe &recipe, const Task &task) const override {
    const auto &survey = std::any_cast<const stack::DelaySurvey &>(recipe.learnt);
    const Request request = request_of(task);
    const auto [method, error] =
        stack::RealStackBuilder(task.problem, *task.problem.record(), survey, request)
            .build(*task.team);
    return {.method = method,
            .measurement = Measurement{
                .error = error,
                .evidence = "every delay is used as it is, and a few traces were checked against "
                            "exact sums",
                .complete = true}};
  }

  static Request request_of(const Task &task) {
    Request request = task.request;
    request.memory_limit -= vector_bytes(task.problem);
    return request;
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
