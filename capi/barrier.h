#pragma once

#include <cfenv>

#include "mbfio.h"

namespace mbfio::capi {

// Runs a call in the default floating-point environment, and gives the host's back untouched.
// The host may trap exceptions, round upwards or flush denormals; our loops assume none of it.
class DefaultEnvironment {
 public:
  DefaultEnvironment() {
    std::fegetenv(&host_);
    std::fesetenv(FE_DFL_ENV);
  }
  DefaultEnvironment(const DefaultEnvironment &) = delete;
  DefaultEnvironment &operator=(const DefaultEnvironment &) = delete;
  ~DefaultEnvironment() { std::fesetenv(&host_); }

 private:
  std::fenv_t host_{};
};

// Stores the current exception's message for mbfio_last_error(), and returns its status.
int record_failure(const char *function) noexcept;

// The exception barrier: every entry point that can fail runs its body through this.
template <class Body>
int guarded(const char *function, const Body &body) noexcept {
  const DefaultEnvironment environment;
  try {
    body();
    return MBFIO_OK;
  } catch (...) {
    return record_failure(function);
  }
}

}  // namespace mbfio::capi
