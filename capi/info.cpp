#include "info.h"

#include "support/error.h"

namespace mbfio::capi {

double info(const Summary &plan, int what) {
  switch (what) {
    case MBFIO_INFO_INPUT_SIZE:
      return static_cast<double>(plan.inputs);
    case MBFIO_INFO_OUTPUT_SIZE:
      return static_cast<double>(plan.outputs);
    case MBFIO_INFO_METHOD:
      return plan.method;
    case MBFIO_INFO_ERROR:
      return plan.error;
    case MBFIO_INFO_EVALUATIONS:
      return plan.evaluations;
    case MBFIO_INFO_BYTES:
      return plan.bytes;
    case MBFIO_INFO_THREADS:
      return plan.threads;
    case MBFIO_INFO_FALLBACK:
      return plan.fallback ? 1 : 0;
    case MBFIO_INFO_FULLY_CHECKED:
      return plan.fully_checked ? 1 : 0;
    case MBFIO_INFO_CALLS_KERNEL:
      return plan.calls_kernel ? 1 : 0;
    case MBFIO_INFO_DIRECT_SHARE:
      return plan.direct_share;
    case MBFIO_INFO_IS_REAL:
      return plan.is_real ? 1 : 0;
    case MBFIO_INFO_OUTSIDE_RECORD:
      return plan.outside_record ? 1 : 0;
    default:
      fail(MBFIO_ERROR_ARGUMENT, "what is ", what, "; use one of the MBFIO_INFO_* constants");
  }
}

}  // namespace mbfio::capi
