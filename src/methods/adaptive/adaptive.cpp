#include "methods/adaptive/adaptive.h"

#include <utility>

#include "methods/adaptive/cpu/executor.h"
#include "methods/adaptive/fit/fitter.h"
#include "methods/wrappers/blocks.h"

namespace mbfio {

Outcome make_adaptive(const Problem &problem, const Request &request, Team &team) {
  using namespace adaptive;
  auto result = fit_butterfly(problem, request, team);
  Fit *fit = std::get_if<Fit>(&result);
  if (fit == nullptr) return {nullptr, std::get<std::string>(result)};
  const auto tables = [&](const ButterflyData &data, const ProcessPart &part,
                          const TableMemory &memory) {
    return tabulate(problem, std::move(fit->factors), data, part, memory, team);
  };
  const Indices omitted =
      fit->factors.phase ? fit->factors.phase->factors.omitted_sources() : Indices{};
  Outcome outcome = make_cpu_executor(problem, std::move(fit->data), tables, request);
  if (outcome.method && !omitted.empty()) {
    outcome.method = with_direct_outliers(problem, outcome.method, {}, omitted, request);
  }
  outcome.suspects = std::move(fit->features);
  return outcome;
}

}  // namespace mbfio
