#pragma once

// The stack, for a kernel whose phase is affine along one axis of either side, and whose amplitude
// is a product with that axis: an FFT for each trace, and a short interpolation for each pair of a
// target and a trace. docs/stack.md explains it.

#include <optional>

#include "methods/method.h"

namespace mbfio {

// From a few thousand values of the callbacks. Nothing if they show no such axis.
std::optional<Forecast> forecast_stack(const Problem &problem, const Request &request, Team &team);

// The outcome has a measurement, unless the kernel departs from the form in a few places.
Outcome make_stack(const Problem &problem, const Request &request, Team &team);

}  // namespace mbfio
