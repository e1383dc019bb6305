#pragma once

// Chebyshev grids on consecutive points, and their Lagrange polynomials.

#include <span>
#include <vector>

#include "support/types.h"

namespace mbfio {

// The Chebyshev grid of order q from the first to the last of some consecutive points, as
// ascending fractional indices. At most q points are their own grid, which is exact and smaller.
std::vector<double> chebyshev_grid(Range points, int order);

// The Lagrange polynomials of such a grid at `position`, which must be one of the nodes if they
// are the points themselves.
std::vector<double> lagrange_weights(std::span<const double> nodes, double position);

}  // namespace mbfio
