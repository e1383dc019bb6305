#pragma once

// Finds families of merges that need fewer terms than the whole phase. A phase such as frequency
// times traveltime has a high rank over all sources, and a low one over those in one cell of one
// axis. The merges of a level in one such cell form a family, whose few local terms are
// combinations of the phase's own.

#include <optional>
#include <vector>

#include "methods/adaptive/data/butterfly_tables.h"
#include "methods/adaptive/fit/error_budget.h"
#include "problem/problem.h"

namespace mbfio::adaptive {

// What the steps that make one process's tables share.
struct TableContext {
  const Problem &problem;
  ErrorBudget budget;
  const ButterflyData &data;
  const ProcessPart &part;
  const std::vector<int> &splits;  // as TreeShape::splits
};

using FamilyWeights = std::vector<std::vector<double>>;  // [family][local term][the phase's term]

struct LocalTerms {
  Indices family;  // of each merge of the part
  FamilyWeights weights;
  TermTable q;
};

// The same phases as `q`, whose left factors have the given sizes. Gives nothing unless that takes
// far fewer terms, and at most `bytes_per_point` of tables on the level's grid.
std::optional<LocalTerms> find_local_terms(const TableContext &context, int level,
                                           const TermTable &q, const std::vector<double> &sizes,
                                           double bytes_per_point, Team &team);

}  // namespace mbfio::adaptive
