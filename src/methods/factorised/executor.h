#pragma once

// Applies a factorised stack: the traces are summed on the coarse grid of small subapertures, and
// these are interpolated and merged into larger ones, up to the targets.

#include "methods/factorised/tables.h"

namespace mbfio::factorised {

MethodPtr make_executor(const Problem &problem, Tables tables, int threads);

}  // namespace mbfio::factorised
