#include "support/platform/threads.h"

#include <pthread.h>

#include <exception>

namespace mbfio {

bool handling_thread_exit() noexcept { return std::current_exception() == nullptr; }

void rethrow_thread_exit() {
  if (handling_thread_exit()) throw;
}

DeferredCancellation::DeferredCancellation() {
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &host_state_);
}

DeferredCancellation::~DeferredCancellation() { pthread_setcancelstate(host_state_, nullptr); }

void hold_across_fork(void (*lock)(), void (*unlock)()) { pthread_atfork(lock, unlock, unlock); }

}  // namespace mbfio
