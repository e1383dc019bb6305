#pragma once

// mbfio and a workload's baseline, each from the same recorded data to the same result, in float.

#include "tables/session.h"

namespace bench {

struct Race {
  double ours = 0;  // seconds, with the FFTs of the traces
  double baseline = 0;
  double steps = 0;  // of the baseline: traces or pulses, times image points
  // Relative l2 errors against the exact sum over the band, at random outputs.
  double our_error = 0;
  double baseline_error = 0;
  Index our_brightest = 0;  // flat indices; radar only
  Index baseline_brightest = 0;
};

// For radar, radon, kirchhoff, azimuth or a DelayJob; only radon has an adjoint. With `samples` = 0
// the errors are not taken.
Race race(Session &session, const Spec &spec, int direction, Index samples);
// The same with a plan for one apply. Its planning counts, and each side runs once.
Race race_to_first_result(Session &session, const Spec &spec, int direction, Index samples);

}  // namespace bench
