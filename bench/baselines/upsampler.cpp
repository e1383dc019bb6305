#include "baselines/upsampler.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace bench {
namespace {

using Spectrum = std::vector<std::complex<float>>;

// The least even length from n on with no prime factor above 5.
Index smooth_length(Index n) {
  for (n += n % 2;; n += 2) {
    Index rest = n;
    for (const Index prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return n;
  }
}

FftPlan analysis(Reals &trace, Spectrum &spectrum) {
  return own(fftwf_plan_dft_r2c_1d(static_cast<int>(trace.size()), trace.data(), for_fftw(spectrum),
                                   FFTW_MEASURE));
}

FftPlan synthesis(Spectrum &spectrum, Reals &trace) {
  return own(fftwf_plan_dft_c2r_1d(static_cast<int>(trace.size()), for_fftw(spectrum), trace.data(),
                                   FFTW_MEASURE));
}

void filter(const Reals &gains, Index lowest, const Spectrum &from, Spectrum &to) {
  std::fill(to.begin(), to.end(), 0.0F);
  for (Index k = 0; k < std::ssize(gains); ++k) to[lowest + k] = gains[k] * from[lowest + k];
}

}  // namespace

Upsampler::Upsampler(const Record &record)
    : record_(record),
      coarse_(record.samples),
      fine_(smooth_length(16 * record.highest())),
      coarse_spectrum_(coarse_.size() / 2 + 1),
      fine_spectrum_(fine_.size() / 2 + 1),
      from_coarse_(analysis(coarse_, coarse_spectrum_)),
      to_coarse_(synthesis(coarse_spectrum_, coarse_)),
      from_fine_(analysis(fine_, fine_spectrum_)),
      to_fine_(synthesis(fine_spectrum_, fine_)) {
  for (Index k = record.lowest; k <= record.highest(); ++k) {
    const double x = std::numbers::pi * static_cast<double>(k) / static_cast<double>(samples());
    gains_.push_back(
        static_cast<float>(std::pow(x / std::sin(x), 2) / static_cast<double>(record.samples)));
  }
}

const Reals &Upsampler::up(const Reals &traces) {
  all_.resize(record_.traces * samples());
  for (Index trace = 0; trace < record_.traces; ++trace) {
    std::copy_n(&traces[trace * record_.samples], record_.samples, coarse_.begin());
    fftwf_execute(from_coarse_.get());
    filter(gains_, record_.lowest, coarse_spectrum_, fine_spectrum_);
    fftwf_execute(to_fine_.get());
    std::copy(fine_.begin(), fine_.end(), &all_[trace * samples()]);
  }
  return all_;
}

void Upsampler::down(const float *fine, float *trace) {
  std::copy_n(fine, samples(), fine_.begin());
  fftwf_execute(from_fine_.get());
  filter(gains_, record_.lowest, fine_spectrum_, coarse_spectrum_);
  fftwf_execute(to_coarse_.get());
  std::copy(coarse_.begin(), coarse_.end(), trace);
}

}  // namespace bench
