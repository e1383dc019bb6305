// What a host may do to a thread that is inside the library: end it, cancel it, or fork beside it.

#pragma once

namespace mbfio {

// Call this first in every catch (...). pthread_exit in a callback, which is how Python ends a
// daemon thread, unwinds the stack with an exception that is not C++'s, and the process aborts if
// a handler swallows that one. This function rethrows it, and else does nothing.
void rethrow_thread_exit();

// Whether the exception that is being handled is that one.
bool handling_thread_exit() noexcept;

// While one lives, a pthread_cancel of this thread waits. Else it could strike where nothing may
// throw, as in the join of a worker.
class DeferredCancellation {
 public:
  DeferredCancellation();
  DeferredCancellation(const DeferredCancellation &) = delete;
  DeferredCancellation &operator=(const DeferredCancellation &) = delete;
  ~DeferredCancellation();

 private:
  int host_state_ = 0;
};

// Every later fork runs `lock` before it, and `unlock` after it in both processes. So a child never
// inherits a lock from a thread that it lacks.
void hold_across_fork(void (*lock)(), void (*unlock)());

}  // namespace mbfio
