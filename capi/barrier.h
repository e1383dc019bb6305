#pragma once

#include <array>
#include <exception>

#include "mbfio.h"
#include "support/default_environment.h"
#include "support/platform/threads.h"

#define MBFIO_QUOTE_VERSION(major, minor, patch) #major "." #minor "." #patch
#define MBFIO_JOIN_VERSION(major, minor, patch) MBFIO_QUOTE_VERSION(major, minor, patch)
#define MBFIO_VERSION_TEXT \
  MBFIO_JOIN_VERSION(MBFIO_VERSION_MAJOR, MBFIO_VERSION_MINOR, MBFIO_VERSION_PATCH)

namespace mbfio::capi {

// Fixed, so that reporting a failed allocation allocates nothing.
inline constexpr int kMessageSize = 1024;

// What a call returns and reports. Thrown, it passes every handler in the core.
struct Failure : std::exception {
  Failure(int code, const char *first, const char *second = "") noexcept;

  int status;
  std::array<char, kMessageSize> message{};
};

// The exception that is being handled.
Failure current_failure() noexcept;

// Stores the current exception's message for mbfio_last_error(), and returns its status.
int record_failure(const char *function) noexcept;

// The exception barrier: every entry point that can fail runs its body through this. Only the
// unwinding of a thread that a callback has ended passes it.
template <class Body>
int guarded(const char *function, const Body &body) {
  const DeferredCancellation cancellation;
  const DefaultEnvironment environment;
  try {
    body();
    return MBFIO_OK;
  } catch (...) {
    rethrow_thread_exit();
    return record_failure(function);
  }
}

}  // namespace mbfio::capi
