#pragma once

#include "plan/plan.h"

namespace mbfio::capi {

// The answer to an MBFIO_INFO_* question.
double info(const Plan &plan, int what);

}  // namespace mbfio::capi
