#include "support/platform/blas_gate.h"

// A build of OpenBLAS with prefixed names renames the routines below in this header.
#include <cblas.h>

#include <array>
#include <atomic>
#include <cstdint>

#include "support/error.h"
#include "support/platform/openmp.h"
#include "support/platform/threads.h"

// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
// Fortran's routines, which get the addresses of their integers.
void dcopy_(const void *n, const double *x, const void *x_step, double *y, const void *y_step);
void ilaver_(void *major, void *minor, void *patch);
}
// NOLINTEND(readability-identifier-naming)

namespace mbfio {
namespace {

// OpenBLAS has at least 50 buffers, some of which the host may be using.
std::array<std::mutex, 24> gates;
constinit std::atomic<std::size_t> next_gate = 0;

constinit thread_local const std::mutex *own_gate = nullptr;
constinit thread_local bool exiting = false;  // this thread is in exit(), and holds every gate

// The thread has a gate of its own if it forks or exits in a signal handler.
void close_gates() {
  for (std::mutex &gate : gates) {
    if (&gate != own_gate && !exiting) gate.lock();
  }
}

void open_gates() {
  for (std::mutex &gate : gates) {
    if (&gate != own_gate && !exiting) gate.unlock();
  }
}

[[gnu::constructor]] void guard_forks() { hold_across_fork(close_gates, open_gates); }

// Windows ends the other threads before it unloads a DLL, so their gates would never open.
#ifndef _WIN32
// This runs before OpenBLAS's own destructor; for a static OpenBLAS, dependencies.cmake sees to
// that. Threads that still plan wait for the process's end.
[[gnu::destructor]] void guard_exit() {
  close_gates();
  exiting = true;
}
#endif

// Each probe passes integers in pairs, which is safe whether a routine takes 32 bits or 64.
bool takes_64_bit_integers() {
  using Pair = std::array<std::int32_t, 2>;
  // As a count of 64 bits this is negative or zero, on either byte order.
  constexpr bool kLittle = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
  alignas(8) const Pair count{kLittle ? 1 : -1, -1};
  alignas(8) const Pair step{1, 0};
  const double one = 1;
  double copy = 0;
  dcopy_(&count, &one, &step, &copy, &step);

  alignas(8) std::array<Pair, 3> version{{{-1, -1}, {-1, -1}, {-1, -1}}};
  ilaver_(version.data(), &version[1], &version[2]);
  return (kLittle && copy != one) || version[0][1] != -1;
}

}  // namespace

BlasGate::BlasGate() {
  if (!exiting) lock_ = std::unique_lock(gates[next_gate++ % gates.size()]);
  if (takes_64_bit_integers()) {
    fail(MBFIO_ERROR_UNSUPPORTED,
         "this program has loaded a BLAS or LAPACK with 64-bit integers (ILP64), which takes "
         "the place of mbfio's; link one with 32-bit integers or suffixed names, or build mbfio "
         "with a static OpenBLAS");
  }
  own_gate = lock_.mutex();
  host_openmp_threads_ = exchange_openblas_openmp_threads(1);
}

BlasGate::~BlasGate() {
  if (host_openmp_threads_ > 0) exchange_openblas_openmp_threads(host_openmp_threads_);
  own_gate = nullptr;
}

}  // namespace mbfio
