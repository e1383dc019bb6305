#pragma once

#include <complex>

#include "support/types.h"

namespace mbfio {

inline constexpr Index kLongestFftwLine = 16384;  // longer axes are broken down

// The library's only contact with FFTW: `count` transforms of length n that lie `pitch` values
// apart, from one Buffer to another. It must not outlive the C call that made it, because a host
// that shares our FFTW may call fftw_cleanup between calls.
template <class T>
class FftwPlan {
 public:
  // The arrays only show their alignment; they are neither read nor written.
  FftwPlan(Index n, Index count, Index pitch, int sign, std::complex<T> *in, std::complex<T> *out);
  FftwPlan(const FftwPlan &) = delete;
  FftwPlan &operator=(const FftwPlan &) = delete;
  ~FftwPlan();

  // Threads may share a plan. `in` is preserved.
  void execute(std::complex<T> *in, std::complex<T> *out) const;

 private:
  void *plan_;
};

}  // namespace mbfio
