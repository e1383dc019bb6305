#pragma once

// The seismic baseline: sum real traces along traveltime curves, interpolating linearly in time.
// The geometry is Radon, Kirchhoff or Azimuth. An image is in the order of the plan's targets.

#include "cases/workloads.h"

namespace bench {

using Reals = std::vector<float>;

template <class Geometry>
void stack(const Geometry &geometry, const Reals &traces, Reals &image);

// The transpose of stack(), for Radon.
template <class Geometry>
void spread(const Geometry &geometry, const Reals &image, Reals &traces);

// Traces that hold spikes along a few random curves.
template <class Geometry>
Reals spikes(const Geometry &geometry);

}  // namespace bench
