#include "support/platform/blas_gate.h"

#include <pthread.h>

#include <array>
#include <atomic>

namespace mbfio {
namespace {

// OpenBLAS has at least 50 buffers, some of which the host may be using.
constinit std::array<std::mutex, 24> gates;
constinit std::atomic<std::size_t> next_gate = 0;

// A fork waits until none of our threads is inside OpenBLAS, whose state the child inherits.
[[gnu::constructor]] void guard_gates() {
  const auto close = [] {
    for (std::mutex &gate : gates) gate.lock();
  };
  const auto open = [] {
    for (std::mutex &gate : gates) gate.unlock();
  };
  pthread_atfork(close, open, open);
}

}  // namespace

std::unique_lock<std::mutex> enter_blas() {
  return std::unique_lock(gates[next_gate++ % gates.size()]);
}

}  // namespace mbfio
