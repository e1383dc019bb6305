#include "../arguments.h"
#include "handle.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

template <class U>
int apply(const char *function, const mbfio_mpi_plan *handle, Direction direction, Index count,
          const U *input, U *output) {
  return guarded(function, [&] {
    const Plan &plan = required(handle, "plan")->value;
    require_running();
    const Communicator processes(handle->comm.get());
    processes.collectively([&] {
      require_arrays(count, input, plan.problem().own_inputs(direction).size(), output,
                     plan.problem().own_outputs(direction).size(), 2 * sizeof(U));
      processes.require_same(text(function, " ", count), "count, or in the function that they call",
                             "make the same call on all ranks");
      if (count > 0) plan.apply(direction, count, input, output);
    });
  });
}

}  // namespace

int mbfio_mpi_apply(const mbfio_mpi_plan *plan, int64_t count, const double *input,
                    double *output) {
  return apply(__func__, plan, Direction::forward, count, input, output);
}

int mbfio_mpi_apply_adjoint(const mbfio_mpi_plan *plan, int64_t count, const double *input,
                            double *output) {
  return apply(__func__, plan, Direction::adjoint, count, input, output);
}

int mbfio_mpi_apply_f32(const mbfio_mpi_plan *plan, int64_t count, const float *input,
                        float *output) {
  return apply(__func__, plan, Direction::forward, count, input, output);
}

int mbfio_mpi_apply_adjoint_f32(const mbfio_mpi_plan *plan, int64_t count, const float *input,
                                float *output) {
  return apply(__func__, plan, Direction::adjoint, count, input, output);
}
