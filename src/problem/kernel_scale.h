#pragma once

// The sizes of a kernel's values, from a sample that holds the corners and the origin.

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

struct KernelScale {
  Sites targets;  // the sample
  Sites sources;
  double phase = 0;      // the largest
  double amplitude = 1;  // the largest, or 1 if all are 0
  double entry = 1;      // the root mean square of the amplitude

  // Below this relative error the phase's own rounding decides the result.
  double rounding_floor() const { return kTwoPi * phase * 0x1p-52; }
};

KernelScale measure_scale(const Problem &problem, Team &team);

}  // namespace mbfio
