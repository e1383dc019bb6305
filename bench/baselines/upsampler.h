#pragma once

// Upsamples traces by FFT, as users do before they interpolate linearly.

#include "cases/workloads.h"
#include "harness/fftw.h"

namespace bench {

using Reals = std::vector<float>;

// It keeps the record's band, with at least 16 samples in a period of the top frequency, and makes
// up for the droop of linear interpolation.
class Upsampler {
 public:
  explicit Upsampler(const Record &record);

  Index samples() const { return std::ssize(fine_); }
  double rate() const {
    return static_cast<double>(samples()) * record_.df();
  }  // samples per second

  // For all the traces. The result lasts until the next call.
  const Reals &up(const Reals &traces);
  // The transpose, for one trace.
  void down(const float *fine, float *trace);

 private:
  Record record_;
  Reals gains_;
  Reals coarse_;
  Reals fine_;
  Reals all_;
  std::vector<std::complex<float>> coarse_spectrum_;
  std::vector<std::complex<float>> fine_spectrum_;
  FftPlan from_coarse_, to_coarse_, from_fine_, to_fine_;
};

}  // namespace bench
