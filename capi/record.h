#pragma once

#include "problem/record.h"

namespace mbfio::capi {

Record::Given checked_samples(Index samples, double t0, double dt);

}  // namespace mbfio::capi
