#pragma once

// The seismic baseline: upsample real traces, and sum them along traveltime curves with linear
// interpolation. The geometry is Radon, Kirchhoff, Azimuth or DelayTables. An image is in the order
// of the plan's targets.

#include "baselines/upsampler.h"
#include "cases/delays.h"

namespace bench {

// A job's tables in the order that the baseline reads fastest: runs of targets for each trace.
struct DelayTables {
  explicit DelayTables(const DelayJob &job);

  Record record;
  Index rows;
  Index length;  // of a row
  Reals delays;  // [trace][target]
  Reals weights;
};

template <class Geometry>
void stack(const Geometry &geometry, Upsampler &upsampler, const Reals &traces, Reals &image);

// The transpose of stack(), for Radon.
template <class Geometry>
void spread(const Geometry &geometry, Upsampler &upsampler, const Reals &image, Reals &traces);

// Traces that hold spikes along a few random curves.
template <class Geometry>
Reals spikes(const Geometry &geometry);

}  // namespace bench
