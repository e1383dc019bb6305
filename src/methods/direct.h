#pragma once

#include "methods/method.h"

namespace mbfio {

// The model's time for `pairs` entries of the direct sum.
double direct_time(const Problem &problem, double pairs);

MethodPtr make_direct(const Problem &problem, const Request &request);

}  // namespace mbfio
