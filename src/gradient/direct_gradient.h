#pragma once

// The gradient of a problem without a record, by one pass over every pair. All the coordinates
// share the pair's entry, where a plan for each would work it out again.

#include "gradient/batch.h"
#include "gradient/derivative.h"

namespace mbfio::gradient {

// Adds to out[coordinate * points + point], and reports a unit of work for each pair and vector.
template <class T>
void add_directly(const Derivative &derivative, const Batch<T> &batch, double *out, Team &team);

}  // namespace mbfio::gradient
