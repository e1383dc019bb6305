#include "plan/summary.h"

#include "methods/direct.h"
#include "plan/wording.h"
#include "problem/record.h"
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
                  const std::string &sides, const std::optional<std::string> &outside) {
  const Method &method = *choice.method;
  const Cost cost = method.cost();
  const Record *record = problem.record();
  const double bytes = problem.bytes() + cost.plan_bytes + cost.work_bytes + vector_bytes(problem);
  const std::string remark =
      record != nullptr
          ? ""
          : text(", ", number_text(cost.time / direct_time(problem, problem.pairs()), 2),
                 " of the direct sum's modelled time");
  require_memory(bytes, options.memory_limit, "the plan (" + sides + ")");
  Summary summary{.inputs = problem.own_inputs(Direction::forward).size() *
                            (record != nullptr ? record->values() : 1),
                  .outputs = problem.own_outputs(Direction::forward).size(),
                  .is_real = record != nullptr && record->is_real(),
                  .method = method.id(),
                  .error = choice.error,
                  .evaluations = method.own_evaluations(),
                  .bytes = bytes,
                  .threads = options.threads,
                  .fallback = choice.fallback,
                  .fully_checked = choice.fully_checked,
                  .calls_kernel = cost.calls_kernel,
                  .direct_share = cost.direct_pairs / problem.pairs(),
                  .outside_record = outside.has_value()};
  summary.description = text(
      "problem: ", sides, "\nmethod: ", method.describe(), "\nrecipe: ", choice.recipe,
      "\nreason: ", choice.reason, "\nerror: ", number_text(choice.error, 2),
      " for a tolerance of ", options.tolerance, "; ", choice.evidence,
      "\ncost: ", number_text(cost.evaluations, 3), " exponentials per apply", remark,
      "\nmemory: ", bytes_text(bytes), " with one apply's workspace\nmachine: ", problem.isa().name,
      ", ", options.threads, options.threads == 1 ? " thread" : " threads");
  const Processes &processes = problem.processes();
  if (!processes.alone()) summary.description += text(" on each of ", processes.size(), " ranks");
  if (outside) summary.description += "\nwarning: " + *outside;
  summary.description = in_callers_words(problem, summary.description);
  return summary;
}

}  // namespace mbfio
