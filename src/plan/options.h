#pragma once

#include "mbfio.h"
#include "problem/points.h"
#include "support/team.h"

namespace mbfio {

// The sizes at which the judge changes how much it reads. Only tests lower them.
struct CheckLimits {
  double table = 0x1p32;        // values; a dense table of more is implausible
  double small_table = 0x1p26;  // entries, all of which are read if a table may be among them
  double sample = 0x1p25;       // entries of a formula
  double effort = 1;            // as Coverage::effort
};

struct Options {
  double tolerance = 1e-4;
  int method = MBFIO_METHOD_AUTO;
  int order = 0;    // 0: found from the tolerance
  int threads = 0;  // 0: all allowed
  Layout layout = Layout::c;
  double memory_limit = 0;  // 0: all allowed
  double applies = 20;      // expected
  int check = MBFIO_CHECK_AUTO;
  Progress progress;
  Spawn spawn;
  CheckLimits check_limits;
};

}  // namespace mbfio
