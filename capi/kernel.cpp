#include "arguments.h"
#include "barrier.h"
#include "handles.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

int set_amplitude(const char *function, mbfio_kernel *kernel, const Callback &amplitude) {
  return guarded(function, [&] {
    GivenLeg &leg = one_leg(kernel);
    leg.kernel.amplitude = amplitude;
    leg.weights.reset();
  });
}

}  // namespace

int mbfio_kernel_create(mbfio_phase_fn phase, void *user, mbfio_kernel **kernel) {
  return guarded(__func__, [&] {
    mbfio_kernel *&result = cleared(kernel, "kernel");
    const Callback callback{required(phase, "phase"), nullptr, user};
    result = new mbfio_kernel{{{callback}}};
  });
}

int mbfio_kernel_create_indexed(mbfio_indexed_fn phase, void *user, mbfio_kernel **kernel) {
  return guarded(__func__, [&] {
    mbfio_kernel *&result = cleared(kernel, "kernel");
    const Callback callback{nullptr, required(phase, "phase"), user};
    result = new mbfio_kernel{{{callback}}};
  });
}

int mbfio_kernel_set_amplitude(mbfio_kernel *kernel, mbfio_amplitude_fn amplitude, void *user) {
  return set_amplitude(__func__, kernel, {amplitude, nullptr, user});
}

int mbfio_kernel_set_indexed_amplitude(mbfio_kernel *kernel, mbfio_indexed_fn amplitude,
                                       void *user) {
  return set_amplitude(__func__, kernel, {nullptr, amplitude, user});
}

int mbfio_kernel_set_real_amplitude(mbfio_kernel *kernel, mbfio_phase_fn amplitude, void *user) {
  return set_amplitude(__func__, kernel, {amplitude, nullptr, user, true});
}

int mbfio_kernel_set_indexed_real_amplitude(mbfio_kernel *kernel, mbfio_indexed_fn amplitude,
                                            void *user) {
  return set_amplitude(__func__, kernel, {nullptr, amplitude, user, true});
}

int mbfio_kernel_set_thread_safe(mbfio_kernel *kernel, int thread_safe) {
  return guarded(__func__, [&] {
    require_between("thread_safe", thread_safe, 0, 1, "0 or 1");
    one_leg(kernel).kernel.thread_safe = thread_safe == 1;
  });
}

int mbfio_kernel_set_cost(mbfio_kernel *kernel, double cost) {
  return guarded(__func__, [&] {
    if (!(cost >= 1e-3 && cost <= 1e9)) {
      fail(MBFIO_ERROR_ARGUMENT, "cost is ", cost,
           "; use a value from 1e-3 to 1e9, where 1 is a compiled formula");
    }
    one_leg(kernel).kernel.cost = cost;
  });
}

void mbfio_kernel_destroy(mbfio_kernel *kernel) { delete kernel; }
