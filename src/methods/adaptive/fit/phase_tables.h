#pragma once

// Tabulates a factored phase for one process: Q for its merges, and P on its points of each grid.

#include "methods/adaptive/fit/local_terms.h"
#include "methods/adaptive/fit/tree_means.h"

namespace mbfio::adaptive {

// Families may add up to `spare_bytes` to table_bytes().
ButterflyTables tabulate_phase(const TableContext &context, FactoredPhase phase, double spare_bytes,
                               Team &team);

}  // namespace mbfio::adaptive
