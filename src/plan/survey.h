#pragma once

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// The sizes of a kernel's values, from a sample that holds the corners and the origin.
struct Survey {
  double phase = 0;
  double amplitude = 1;

  // Below this relative error the phase's own rounding decides the result.
  double rounding_floor() const { return kTwoPi * phase * 0x1p-52; }
};

Survey survey_kernel(const Problem &problem, Team &team);

}  // namespace mbfio
