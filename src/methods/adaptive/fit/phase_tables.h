#pragma once

// Tabulates a factored phase for one process: Q for its merges, and P on its points of each grid.

#include "methods/adaptive/fit/local_terms.h"
#include "methods/adaptive/fit/tree_means.h"

namespace mbfio::adaptive {

// It is collective, so that all processes refuse together.
ButterflyTables tabulate_phase(const TableContext &context, FactoredPhase phase,
                               const TableMemory &memory, Team &team);

}  // namespace mbfio::adaptive
