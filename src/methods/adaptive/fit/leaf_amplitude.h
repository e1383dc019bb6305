#pragma once

// Expresses and tabulates the amplitude on the leaves' grid, the only level at which it enters.

#include <optional>

#include "lowrank/real_factors.h"
#include "methods/adaptive/data/butterfly_tables.h"
#include "methods/adaptive/fit/fit_context.h"

namespace mbfio::adaptive {

// The terms are those of `factors`, which are dropped if the grid has fewer nodes. Without factors
// they are the nodes themselves, from a table if it takes at most `table_bytes`, else by callback.
AmplitudeBasis amplitude_basis(const FitContext &context, const NodeGrid &grid,
                               std::optional<RealFactors> &factors, double table_bytes);

// `memory` holds the table that the basis predicts, and takes any more.
AmplitudeTable tabulate_amplitude(const Problem &problem, const AmplitudeBasis &basis,
                                  const std::optional<RealFactors> &factors,
                                  const ErrorBudget &budget, const ProcessPart &part,
                                  MemoryBudget &memory, Team &team);

}  // namespace mbfio::adaptive
