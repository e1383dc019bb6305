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
    const Plan &plan = required(handle, "plan")->value;
    require_arrays(count, input, plan.problem().inputs(direction).size(), output,
                   plan.problem().outputs(direction).size(), 2 * sizeof(U));
    if (count > 0) plan.apply(direction, count, input, output);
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
    const Problem &problem = required(plan, "plan")->value.problem();
    const Direction way = checked_direction(direction);
    require_between("n", n, 0, kMostPoints);
    if (n == 0) return;
    require_arrays(1, input, problem.inputs(way).size(), output, n, sizeof(Complex));
    required(indices, "indices");
    const Index last = problem.outputs(way).size() - 1;
    for (Index i = 0; i < n; ++i) {
      if (indices[i] >= 0 && indices[i] <= last) continue;
      require_between(text("indices[", i, "]").c_str(), indices[i], 0, last);
    }
    plan->value.apply_direct(way, input, {indices, static_cast<std::size_t>(n)}, output);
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
