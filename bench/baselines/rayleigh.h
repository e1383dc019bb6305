#pragma once

// The transducer's baseline: the sum over every patch at every point, vectorised over the points.
// Distances are in double, since they are many wavelengths, and the rest is in float.

#include "cases/transducer.h"
#include "harness/plan.h"

namespace bench {

// The field at the points of the plane with these flat indices.
Values<float> rayleigh_sum(const Transducer &transducer, const Values<float> &velocity,
                           const Shape &points);

}  // namespace bench
