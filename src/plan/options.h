#pragma once

#include "mbfio.h"
#include "problem/points.h"
#include "support/team.h"

namespace mbfio {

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
  // For a block of a forced method: that method, whose only rival is the direct sum.
  int only_fast_method = MBFIO_METHOD_AUTO;

  // Whether the planner may choose among all methods.
  bool automatic() const { return method == MBFIO_METHOD_AUTO || method == MBFIO_METHOD_BLOCKS; }
};

}  // namespace mbfio
