#include "methods/solver.h"

#include <utility>

#include "methods/direct.h"

namespace mbfio {

std::string Recipe::describe() const {
  std::string out = choice.empty() ? solver->name : text(solver->name, "[", choice, "]");
  for (const Recipe &part : parts) out += text("(", part.describe(), ")");
  return out;
}

double Coverage::values(const Problem &problem) const {
  const Index alike =
      frequencies ? problem.inputs(frequencies->direction).extent(frequencies->axis) : 1;
  return share * problem.pairs() / static_cast<double>(alike);
}

double Task::direct_total() const { return total({0, direct_time(problem, problem.pairs())}); }

bool Task::widen_coverage(double planning) {
  if (coverage.share >= 1) return false;
  const double values = Coverage{1, coverage.frequencies}.values(problem);
  if (direct_time(problem, values) > coverage.effort * planning) return false;
  coverage.share = 1;
  return true;
}

Task Task::on(Problem other, Request other_request) const {
  Task task = *this;
  task.problem = std::move(other);
  task.request = std::move(other_request);
  task.notes = std::make_shared<Notes>();
  return task;
}

}  // namespace mbfio
