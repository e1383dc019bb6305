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
#if defined(_WIN32) && defined(__x86_64__)
    // MinGW-w64's fesetenv resets the x87 unit alone.
    __builtin_ia32_ldmxcsr(kDefaultMxcsr);
#endif
  }
  DefaultEnvironment(const DefaultEnvironment &) = delete;
  DefaultEnvironment &operator=(const DefaultEnvironment &) = delete;
  ~DefaultEnvironment() {
    std::fesetenv(&host_);
#if defined(_WIN32) && defined(__x86_64__)
    __builtin_ia32_ldmxcsr(host_mxcsr_);
#endif
  }

 private:
  std::fenv_t host_{};
#if defined(_WIN32) && defined(__x86_64__)
  static constexpr unsigned kDefaultMxcsr = 0x1f80;
  unsigned host_mxcsr_ = __builtin_ia32_stmxcsr();
#endif
};

}  // namespace mbfio
