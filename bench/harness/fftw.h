#pragma once

#include <fftw3.h>

#include <complex>
#include <memory>
#include <vector>

namespace bench {

using FftPlan = std::shared_ptr<fftwf_plan_s>;

inline FftPlan own(fftwf_plan plan) { return {plan, fftwf_destroy_plan}; }

inline fftwf_complex *for_fftw(std::vector<std::complex<float>> &values) {
  return reinterpret_cast<fftwf_complex *>(values.data());
}

}  // namespace bench
