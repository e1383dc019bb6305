#pragma once

// Small dense least squares with a ridge, for the weights of one window.

#include <span>
#include <vector>

#include "simd/loops.h"
#include "support/types.h"

namespace mbfio::adaptive {

struct RidgeSolution {
  std::vector<double> weights;    // [right-hand side][unknown]
  std::vector<double> residuals;  // the root of each minimum
};

// Minimises |A w - b|^2 + ridge^2 |w|^2. `columns` lists the `unknowns` columns of A and then the
// right-hand sides, each of `length` values. Planning solves thousands of these, too small for
// LAPACK, which would wake OpenBLAS's threads for each.
RidgeSolution ridge_least_squares(std::span<const double *const> columns, Index unknowns,
                                  Index length, double ridge, const simd::Loops<double> &loops);

}  // namespace mbfio::adaptive
