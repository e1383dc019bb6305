#pragma once

// The stack for a delay and sum. It uses every delay and weight as it is, so only its interpolation
// is measured.

#include "methods/stack/design.h"

namespace mbfio::stack {

Forecast forecast_declared_stack(const Job &job, const Request &request);

Outcome make_declared_stack(Job job, const Request &request, Team &team);

}  // namespace mbfio::stack
