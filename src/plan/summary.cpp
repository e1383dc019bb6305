#include "plan/summary.h"

#include "support/error.h"
#include "support/platform/machine.h"

namespace mbfio {

Options resolved(Options options, const Processes &processes) {
  if (options.threads == 0) options.threads = allowed_threads();
  if (options.memory_limit == 0) options.memory_limit = allowed_memory();
  options.threads = processes.least(options.threads);
  options.memory_limit = processes.least(options.memory_limit);
  return options;
}

Summary summarise(const Problem &problem, const Options &options, const Choice &choice,
                  const Cost &cost, double bytes, const std::string &sides,
                  const std::string &method, const std::string &remark) {
  require_memory(bytes, options.memory_limit, "the plan (" + sides + ")");
  Summary summary{.inputs = problem.own_inputs(Direction::forward).size(),
                  .outputs = problem.own_outputs(Direction::forward).size(),
                  .error = choice.error,
                  .evaluations = cost.evaluations,
                  .bytes = bytes,
                  .threads = options.threads,
                  .fallback = choice.fallback,
                  .fully_checked = choice.fully_checked,
                  .calls_kernel = cost.calls_kernel,
                  .direct_share = cost.direct_pairs / problem.pairs()};
  summary.description =
      text("problem: ", sides, "\nmethod: ", method, "\nreason: ", choice.reason,
           "\nerror: ", number_text(choice.error, 2), " for a tolerance of ", options.tolerance,
           "; ", choice.evidence, "\ncost: ", number_text(cost.evaluations, 3),
           " exponentials per apply", remark, "\nmemory: ", bytes_text(bytes),
           " with one apply's workspace\nmachine: ", problem.isa().name, ", ", options.threads,
           options.threads == 1 ? " thread" : " threads");
  const Processes &processes = problem.processes();
  if (!processes.alone()) summary.description += text(" on each of ", processes.size(), " ranks");
  return summary;
}

}  // namespace mbfio
