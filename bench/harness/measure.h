#pragma once

#include <functional>

#include "cases/case.h"

namespace bench {

// Makes now() count this process's CPU time, which other load disturbs less. It sums over threads.
void use_cpu_time();
// Seconds on the wall clock, unless use_cpu_time() was called.
double now();

// The least time of `work`, which is repeated while another run fits into `budget` seconds.
double best_time(const std::function<void()> &work, double budget = 1.5);

// The unit of speed: the best time of FFTW's out-of-place, double complex, one-thread transform,
// planned with FFTW_MEASURE. Another process takes it, so that mbfio cannot gain from the wisdom.
double fft_seconds(const Shape &shape);

// How far this process's resident memory has risen at most since construction.
class PeakMemory {
 public:
  PeakMemory();
  double bytes() const;

 private:
  double start_ = 0;
};

}  // namespace bench
