#include "harness/spectra.h"

#include <algorithm>

namespace bench {

Spectra::Spectra(const Record &record, bool frequency_first)
    : record_(record),
      frequency_first_(frequency_first),
      trace_(record.samples),
      spectrum_(record.samples / 2 + 1),
      forward_(own(fftwf_plan_dft_r2c_1d(static_cast<int>(record.samples), trace_.data(),
                                         for_fftw(spectrum_), FFTW_MEASURE))),
      backward_(own(fftwf_plan_dft_c2r_1d(static_cast<int>(record.samples), for_fftw(spectrum_),
                                          trace_.data(), FFTW_MEASURE))) {}

void Spectra::forward(const std::vector<float> &traces, Values<float> &bins) {
  const float scale = 2 / static_cast<float>(record_.samples);
  bins.resize(record_.traces * record_.bins);
  for (Index trace = 0; trace < record_.traces; ++trace) {
    std::copy_n(&traces[trace * record_.samples], record_.samples, trace_.begin());
    fftwf_execute(forward_.get());
    for (Index k = 0; k < record_.bins; ++k)
      bins[place(trace, k)] = scale * spectrum_[record_.lowest + k];
  }
}

void Spectra::backward(const Values<float> &bins, std::vector<float> &traces) {
  const float scale = 1 / static_cast<float>(record_.samples);
  traces.resize(record_.traces * record_.samples);
  for (Index trace = 0; trace < record_.traces; ++trace) {
    std::fill(spectrum_.begin(), spectrum_.end(), 0.0F);
    for (Index k = 0; k < record_.bins; ++k)
      spectrum_[record_.lowest + k] = scale * bins[place(trace, k)];
    fftwf_execute(backward_.get());
    std::copy(trace_.begin(), trace_.end(), &traces[trace * record_.samples]);
  }
}

void Spectra::apply_wavelet(std::vector<float> &traces) {
  Values<float> bins;
  forward(traces, bins);
  for (Index k = 0; k < record_.bins; ++k) {
    const float f = 3 * static_cast<float>(k + 1) / static_cast<float>(record_.bins);
    for (Index trace = 0; trace < record_.traces; ++trace) {
      bins[place(trace, k)] *= f * f * std::exp(-f * f);
    }
  }
  backward(bins, traces);
}

}  // namespace bench
