// The automatic choice against each method in turn.

#include <algorithm>

#include "harness/table.h"
#include "tables/session.h"

namespace bench {
namespace {

// A rival is stopped once it has clearly lost, since the direct sum could run for hours.
constexpr double kApplyPatience = 1.5;   // times the chosen method's apply
constexpr double kPlanningPatience = 2;  // times its planning and apply together
constexpr double kLeastPlanning = 2;     // seconds

// The cell for a forced method. `best` is lowered to its time if that is less.
template <class T>
std::string rival(const Subject &chosen, double chosen_seconds, Settings settings, double budget,
                  double &best) {
  double deadline =
      now() + std::max(kLeastPlanning,
                       kPlanningPatience * (chosen.plan().planning_seconds() + chosen_seconds));
  settings.deadline = &deadline;
  std::string if_stopped = "planning stopped";
  try {
    const Plan plan(chosen.problem(), settings);
    const Values<T> input = noise<T>(plan.inputs(MBFIO_FORWARD));
    Values<T> output(plan.outputs(MBFIO_FORWARD));
    if_stopped = "> " + figure(kApplyPatience * chosen_seconds);
    const double seconds = best_time(
        [&] {
          deadline = now() + kApplyPatience * chosen_seconds;
          plan.apply(MBFIO_FORWARD, input, output);
        },
        budget / 4);
    best = std::min(best, seconds);
    return figure(seconds);
  } catch (const Failure &failure) {
    if (failure.status == MBFIO_ERROR_CANCELLED) return if_stopped;
    if (failure.status == MBFIO_ERROR_UNSUPPORTED) return "does not apply";
    if (failure.status == MBFIO_ERROR_ACCURACY || failure.status == MBFIO_ERROR_MEMORY) {
      return "refuses";
    }
    throw;
  }
}

Cells compare(Session &session, const Spec &spec, Precision precision) {
  Subject &subject = session.subject(spec);
  const double seconds = subject.timing(precision).seconds;
  double best = seconds;
  Cells cells;
  for (int method = MBFIO_METHOD_DIRECT; method < std::ssize(kMethods); ++method) {
    const auto force = precision == Precision::kFloat ? rival<float> : rival<double>;
    cells.push_back(kMethods[method] == subject.plan().method()
                        ? "**" + figure(seconds) + "**"
                        : force(subject, seconds, {.tolerance = spec.tolerance, .method = method},
                                session.budget(), best));
  }
  cells.push_back(figure(seconds / best));
  cells.push_back(at_most(seconds / best, 1.3));
  return cells;
}

}  // namespace

void choice_table(Session &session) {
  Cells columns = kMethods;
  columns.front() = "Case";
  columns.insert(columns.end(), {"Chosen over best", "Goal"});
  const Table table("The automatic choice (bold) against each method, seconds", columns);
  const Spec specs[] = {{"ellipse", 16, 1e-4},  {"ellipse", 32, 1e-4},    {"ellipse", 64, 1e-4},
                        {"ellipse", 256, 1e-4}, {"ellipse", 1024, 1e-4},  {"hankel", 1024, 1e-4},
                        {"sphere", 128, 1e-2},  {"wave", 512, 1e-4},      {"radar", 512, 1e-3},
                        {"radon", 1000, 1e-3},  {"kirchhoff", 500, 1e-3}, {"azimuth", 64, 1e-3}};
  for (const Spec &spec : specs) {
    const Precision precision = spec.name == "wave" ? Precision::kDouble : Precision::kFloat;
    table.row(session.label(spec), [&] { return compare(session, spec, precision); });
  }
}

}  // namespace bench
