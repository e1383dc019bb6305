#pragma once

#include <cfenv>

namespace mbfio {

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

}  // namespace mbfio
