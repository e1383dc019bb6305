#pragma once

#include "cases/workloads.h"
#include "harness/fftw.h"
#include "harness/plan.h"

namespace bench {

// Carries real traces to a seismic plan's sources and back. The scale is such that a trace's value
// at time t is the real part of the sum of its bins times exp(2 pi i f t).
class Spectra {
 public:
  Spectra(const Record &record, bool frequency_first);

  void forward(const std::vector<float> &traces, Values<float> &bins);
  // The transpose of forward().
  void backward(const Values<float> &bins, std::vector<float> &traces);
  // Convolves with a Ricker wavelet that peaks at a third of the band, and cuts to the band.
  void apply_wavelet(std::vector<float> &traces);

 private:
  Index place(Index trace, Index bin) const {
    return frequency_first_ ? bin * record_.traces + trace : trace * record_.bins + bin;
  }

  Record record_;
  bool frequency_first_;
  std::vector<float> trace_;
  Values<float> spectrum_;
  FftPlan forward_;
  FftPlan backward_;
};

}  // namespace bench
