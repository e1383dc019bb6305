#include "baselines/backprojection.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace bench {
namespace {

constexpr int kBins = 8192;
constexpr int kChunk = 256;

// Along an image row, (distance to the antenna)^2 - range^2 = offset + y (y - twice_antenna).
struct Row {
  float offset, twice_antenna, range;
  float bins_per_metre, cycles_per_metre;
};

// exp(2 pi i t) to 2e-5, as the square of half the angle's.
inline void carrier(float t, float &cosine, float &sine) {
  const float r = t - std::nearbyint(t), r2 = r * r;
  const float c = 0.9999933F + r2 * (-4.9339380F + r2 * (4.0412836F + r2 * -1.2221270F));
  const float s = r * (3.1415820F + r2 * (-5.1671427F + r2 * (2.5418990F + r2 * -0.5546362F)));
  cosine = c * c - s * s;
  sine = 2 * c * s;
}

// The indirect loads get a loop of their own, which leaves the arithmetic to vector units.
void add_pixels(Index n, Row row, const float *y, const std::complex<float> *profile,
                float *__restrict re, float *__restrict im) {
  int bin[kChunk];
  float fraction[kChunk], cycles[kChunk], ends[kChunk][4];
  for (Index k = 0; k < n; ++k) {
    // A quotient, because the difference of two ranges of 10 km would cancel in float.
    const float excess = row.offset + y[k] * (y[k] - row.twice_antenna);
    const float path = excess / (std::sqrt(row.range * row.range + excess) + row.range);
    const float position = path * row.bins_per_metre, whole = std::floor(position);
    bin[k] = static_cast<int>(whole) & (kBins - 1);
    fraction[k] = position - whole;
    cycles[k] = path * row.cycles_per_metre;
  }
#pragma GCC unroll 8
  for (Index k = 0; k < n; ++k) std::memcpy(ends[k], profile + bin[k], sizeof ends[k]);
  for (Index k = 0; k < n; ++k) {
    float c = 0, s = 0;
    carrier(cycles[k], c, s);
    const float a = ends[k][0] + fraction[k] * (ends[k][2] - ends[k][0]);
    const float b = ends[k][1] + fraction[k] * (ends[k][3] - ends[k][1]);
    re[k] += c * a - s * b;
    im[k] += c * b + s * a;
  }
}

}  // namespace

Backprojection::Backprojection(const Radar &radar)
    : radar_(radar),
      spectrum_(kBins),
      profile_(kBins + 1),
      fft_(own(fftwf_plan_dft_1d(kBins, for_fftw(spectrum_), for_fftw(profile_), FFTW_BACKWARD,
                                 FFTW_MEASURE))) {
  if (radar.frequency.size() > kBins) throw std::invalid_argument("too many radar frequencies");
  std::fill(spectrum_.begin(), spectrum_.end(), 0.0F);
}

// The band is centred on bin 0, which makes the profile as smooth as it can be.
void Backprojection::compress(Index pulse) {
  const Index count = std::ssize(radar_.frequency);
  for (Index k = 0; k < count; ++k) {
    spectrum_[(k - count / 2) & (kBins - 1)] = radar_.echo[pulse * count + k];
  }
  fftwf_execute(fft_.get());
  profile_[kBins] = profile_[0];
}

void Backprojection::apply(Values<float> &image) {
  const Index n = radar_.pixels, count = std::ssize(radar_.frequency), middle = count / 2;
  const double df =
      (radar_.frequency.back() - radar_.frequency.front()) / static_cast<double>(count - 1);
  const double centre = radar_.frequency.front() + df * static_cast<double>(middle);
  std::vector<float> axis(n), re(n * n), im(n * n);
  for (Index k = 0; k < n; ++k) {
    axis[k] = static_cast<float>(Radar::kCorner + radar_.pixel * static_cast<double>(k));
  }
  for (Index pulse = 0; pulse < std::ssize(radar_.x); ++pulse) {
    compress(pulse);
    for (Index i = 0; i < n; ++i) {
      const Row row{static_cast<float>(axis[i] * (axis[i] - 2 * radar_.x[pulse])),
                    static_cast<float>(2 * radar_.y[pulse]),
                    static_cast<float>(radar_.range[pulse]),
                    static_cast<float>(2 * df * kBins / Radar::kLight),
                    static_cast<float>(2 * centre / Radar::kLight)};
      for (Index k = 0; k < n; k += kChunk) {
        add_pixels(std::min<Index>(kChunk, n - k), row, &axis[k], profile_.data(), &re[i * n + k],
                   &im[i * n + k]);
      }
    }
  }
  image.resize(n * n);
  for (Index i = 0; i < n * n; ++i) image[i] = {re[i], im[i]};
}

}  // namespace bench
