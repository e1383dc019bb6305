// The way into OpenBLAS and LAPACKE, which the library shares with its host.

#pragma once

#include <mutex>

namespace mbfio {

// Hold one, and no other, during each call of OpenBLAS or LAPACKE. It sees to it that
// - few threads are inside at once, since OpenBLAS ends the process when it runs out of buffers;
// - none is inside when the process forks, or when it exits and OpenBLAS frees those buffers;
// - OpenBLAS's OpenMP build starts no parallel region, which would hang in a forked child;
// - the routines take 32-bit integers, which those that a host has loaded first may not.
class BlasGate {
 public:
  BlasGate();
  BlasGate(const BlasGate &) = delete;
  BlasGate &operator=(const BlasGate &) = delete;
  ~BlasGate();

 private:
  std::unique_lock<std::mutex> lock_;
  int host_openmp_threads_ = 0;  // 0 unless OpenBLAS uses OpenMP
};

[[nodiscard]] inline BlasGate enter_blas() { return {}; }

}  // namespace mbfio
