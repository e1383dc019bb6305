#pragma once

// The paper's multiscale butterfly as a method.

#include "methods/method.h"

namespace mbfio {

// The paper's multiscale butterfly with Chebyshev grids of `order` points per axis, for a problem
// without amplitude. Throws MBFIO_ERROR_UNSUPPORTED unless both sides are uniform grids of one
// dimension and the phase takes coordinates.
MethodPtr make_multiscale(const Problem &problem, int order, const Request &request, Team &team);

// A first guess at the order that meets a tolerance.
int multiscale_order(double tolerance);
// The error to expect of an order, and so the accuracy that an amplitude needs beside it.
double multiscale_error(int order);

}  // namespace mbfio
