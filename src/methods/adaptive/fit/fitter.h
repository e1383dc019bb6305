#pragma once

// From a problem to a butterfly's data and tables: the fitter's steps, in order.

#include <string>
#include <variant>

#include "lowrank/real_factors.h"
#include "methods/adaptive/data/butterfly_tables.h"
#include "methods/adaptive/fit/error_budget.h"
#include "methods/adaptive/fit/tree_means.h"
#include "methods/method.h"

namespace mbfio::adaptive {

// What the tables are made from. Only the executor knows which part of them a process needs.
struct KernelFactors {
  ErrorBudget budget;
  std::optional<FactoredPhase> phase;
  std::vector<int> splits;  // as TreeShape::splits; they say which merges may form a family
  std::optional<RealFactors> amplitude;
};

struct Fit {
  ButterflyData data;
  KernelFactors factors;
  Lines features;  // as Outcome::suspects
};

// Why no kernel on these points could be fitted, if that is so.
std::optional<std::string> obstacle(const Problem &problem);

// What a fit takes before it knows anything of the kernel: the sorted axes, and the leaves.
double least_bytes(const Problem &problem);

// A fit, or the reason why there is none.
std::variant<Fit, std::string> fit_butterfly(const Problem &problem, const Request &request,
                                             Team &team);

// The tables must fit what `memory` has to spare. They read neither
// the bands nor the windows of `data`, which an executor may have packed and freed.
ButterflyTables tabulate(const Problem &problem, KernelFactors factors, const ButterflyData &data,
                         const ProcessPart &part, const TableMemory &memory, Team &team);

}  // namespace mbfio::adaptive
