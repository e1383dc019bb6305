#include "arguments.h"
#include "barrier.h"
#include "handles.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

template <class U>
int apply(const char *function, const mbfio_plan *handle, Direction direction, Index count,
          const U *input, U *output) {
  return guarded(function, [&] {
    const Summary &summary = required(handle, "plan")->value.summary();
    require_arrays(count, input, summary.inputs_of(direction), output,
                   summary.outputs_of(direction), summary.parts() * Index{sizeof(U)});
    if (count == 0) return;
    handle->value.apply(direction, count, input, output);
  });
}

}  // namespace

int mbfio_apply(const mbfio_plan *plan, int64_t count, const double *input, double *output) {
  return apply(__func__, plan, Direction::forward, count, input, output);
}

int mbfio_apply_adjoint(const mbfio_plan *plan, int64_t count, const double *input,
                        double *output) {
  return apply(__func__, plan, Direction::adjoint, count, input, output);
}

int mbfio_apply_f32(const mbfio_plan *plan, int64_t count, const float *input, float *output) {
  return apply(__func__, plan, Direction::forward, count, input, output);
}

int mbfio_apply_adjoint_f32(const mbfio_plan *plan, int64_t count, const float *input,
                            float *output) {
  return apply(__func__, plan, Direction::adjoint, count, input, output);
}

int mbfio_apply_direct(const mbfio_plan *plan, int direction, const double *input, int64_t n,
                       const int64_t *indices, double *output) {
  return guarded(__func__, [&] {
    const Summary &summary = required(plan, "plan")->value.summary();
    const Direction way = checked_direction(direction);
    require_between("n", n, 0, kMostPoints);
    if (n == 0) return;
    require_arrays(1, input, summary.inputs_of(way), output, n,
                   summary.parts() * Index{sizeof(double)});
    required(indices, "indices");
    const Index last = summary.outputs_of(way) - 1;
    for (Index i = 0; i < n; ++i) {
      if (indices[i] >= 0 && indices[i] <= last) continue;
      require_between(text("indices[", i, "]").c_str(), indices[i], 0, last);
    }
    plan->value.apply_direct(way, input, std::span(indices, n), output);
  });
}

int mbfio_estimate_error(const mbfio_plan *plan, int direction, const double *input,
                         const double *output, int64_t samples, uint64_t seed, double *error) {
  return guarded(__func__, [&] {
    required(plan, "plan");
    const Direction way = checked_direction(direction);
    required(input, "input");
    required(output, "output");
    require_between("samples", samples, 1, kMostPoints);
    required(error, "error");
    *error = plan->value.estimate_error(way, input, output, samples, seed);
  });
}
