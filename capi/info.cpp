#include "info.h"

#include "support/error.h"

namespace mbfio::capi {

double info(const Plan &plan, int what) {
  switch (what) {
    case MBFIO_INFO_INPUT_SIZE:
      return static_cast<double>(plan.problem().own_inputs(Direction::forward).size());
    case MBFIO_INFO_OUTPUT_SIZE:
      return static_cast<double>(plan.problem().own_outputs(Direction::forward).size());
    case MBFIO_INFO_METHOD:
      return plan.choice().method->id();
    case MBFIO_INFO_ERROR:
      return plan.choice().error;
    case MBFIO_INFO_EVALUATIONS:
      return plan.choice().method->own_evaluations();
    case MBFIO_INFO_BYTES:
      return plan.bytes();
    case MBFIO_INFO_THREADS:
      return plan.threads();
    case MBFIO_INFO_FALLBACK:
      return plan.choice().fallback ? 1 : 0;
    case MBFIO_INFO_FULLY_CHECKED:
      return plan.choice().fully_checked ? 1 : 0;
    case MBFIO_INFO_CALLS_KERNEL:
      return plan.choice().method->cost().calls_kernel ? 1 : 0;
    case MBFIO_INFO_DIRECT_SHARE:
      return plan.choice().method->cost().direct_pairs / plan.problem().pairs();
    default:
      fail(MBFIO_ERROR_ARGUMENT, "what is ", what, "; use one of the MBFIO_INFO_* constants");
  }
}

}  // namespace mbfio::capi
