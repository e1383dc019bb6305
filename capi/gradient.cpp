#include "arguments.h"
#include "barrier.h"
#include "handles.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

template <class U>
void require_apart(const char *name, const U *values, Index count, Index size,
                   const double *gradient, Index doubles) {
  if (count == 0) return;
  if (static_cast<double>(count) * static_cast<double>(size) > 0x1p58) {
    fail(MBFIO_ERROR_ARGUMENT, "count is ", count, "; use the number of vectors in ", name);
  }
  const auto first = reinterpret_cast<std::uintptr_t>(required(values, name));
  const auto other = reinterpret_cast<std::uintptr_t>(gradient);
  if (first < other + doubles * sizeof(double) && other < first + count * size * sizeof(U)) {
    fail(MBFIO_ERROR_ARGUMENT, "gradient overlaps ", name, "; give it an array of its own");
  }
}

template <class U>
int compute(const char *function, const mbfio_plan *handle, int wrt, Index count, const U *input,
            const U *cotangent, const Index *shape, double *gradient) {
  return guarded(function, [&] {
    const Plan &plan = required(handle, "plan")->value;
    const Summary &summary = plan.summary();
    require_between("wrt", wrt, MBFIO_WRT_TARGETS, MBFIO_WRT_SECOND_WEIGHTS,
                    "one of the MBFIO_WRT_* constants");
    require_between("count", count, 0, kMostPoints);
    const Index doubles = Gradients::size(plan, wrt, shape);
    required(gradient, "gradient");
    require_apart("input", input, count, summary.inputs * summary.parts(), gradient, doubles);
    require_apart("cotangent", cotangent, count, summary.outputs * summary.parts(), gradient,
                  doubles);
    handle->gradients.compute(plan, wrt, count, input, cotangent, shape, gradient);
  });
}

}  // namespace

int mbfio_gradient(const mbfio_plan *plan, int wrt, int64_t count, const double *input,
                   const double *cotangent, const int64_t *shape, double *gradient) {
  return compute(__func__, plan, wrt, count, input, cotangent, shape, gradient);
}

int mbfio_gradient_f32(const mbfio_plan *plan, int wrt, int64_t count, const float *input,
                       const float *cotangent, const int64_t *shape, double *gradient) {
  return compute(__func__, plan, wrt, count, input, cotangent, shape, gradient);
}
