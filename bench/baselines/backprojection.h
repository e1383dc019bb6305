#pragma once

#include "cases/workloads.h"
#include "harness/fftw.h"
#include "harness/plan.h"

namespace bench {

// The radar baseline. For each pulse, a padded inverse FFT gives the echo as a function of range,
// which is interpolated linearly at each pixel and multiplied by the carrier.
class Backprojection {
 public:
  explicit Backprojection(const Radar &radar);
  void apply(Values<float> &image);

 private:
  void compress(Index pulse);

  const Radar &radar_;
  Values<float> spectrum_;
  Values<float> profile_;  // with its first value again at the end
  FftPlan fft_;
};

}  // namespace bench
