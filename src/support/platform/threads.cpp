#include "support/platform/threads.h"

#ifndef _WIN32
#include <pthread.h>
#endif

#include <exception>

namespace mbfio {

bool handling_thread_exit() noexcept { return std::current_exception() == nullptr; }

void rethrow_thread_exit() {
  if (handling_thread_exit()) throw;
}

#ifdef _WIN32
// Windows neither cancels threads nor forks.
DeferredCancellation::DeferredCancellation() = default;
DeferredCancellation::~DeferredCancellation() { static_cast<void>(host_state_); }
void hold_across_fork(void (*)(), void (*)()) {}
#else
DeferredCancellation::DeferredCancellation() {
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &host_state_);
}

DeferredCancellation::~DeferredCancellation() { pthread_setcancelstate(host_state_, nullptr); }

void hold_across_fork(void (*lock)(), void (*unlock)()) { pthread_atfork(lock, unlock, unlock); }
#endif

}  // namespace mbfio
