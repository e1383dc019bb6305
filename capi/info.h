#pragma once

#include "plan/summary.h"

namespace mbfio::capi {

// The answer to an MBFIO_INFO_* question.
double info(const Summary &plan, int what);

}  // namespace mbfio::capi
