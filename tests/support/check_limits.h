#pragma once

// Lowers the sizes at which the check turns to samples, so that a small matrix is checked as a
// large one is. The C interface has no such option, so this reaches into the handle.

#include "../../capi/handles.h"
#include "support/api.h"

namespace test {

// The limits are those of a matrix with 1 / `scale` times as many entries.
inline Options with_scaled_check(Options options, double scale) {
  options.adjust = [scale](mbfio_options *handle) {
    handle->value.check_limits.small_table *= scale;
    handle->value.check_limits.sample *= scale;
    // Planning grows with the points, and a reading with the entries.
    handle->value.check_limits.effort *= std::sqrt(scale);
  };
  return options;
}

}  // namespace test
