#pragma once

#include "methods/method.h"

namespace mbfio {

// The model's time for summing some whole rows and columns directly.
double patch_time(const Problem &problem, const Indices &targets, const Indices &sources);

// A method with the rows of `targets` and the columns of `sources` replaced by exact ones.
MethodPtr with_patches(const Problem &problem, MethodPtr inner, Indices targets, Indices sources,
                       double tolerance);

}  // namespace mbfio
