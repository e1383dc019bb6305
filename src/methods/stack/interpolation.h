#pragma once

// Interpolation of an oversampled signal with a Kaiser-Bessel window, whose spectrum is divided out
// of the signal beforehand. Frequencies are in cycles per sample.

#include <optional>
#include <vector>

#include "simd/loops.h"
#include "support/buffer.h"

namespace mbfio::stack {

class Interpolation {
 public:
  // The cheapest weights of 4, 8 or 16 `taps` whose error stays under `error` at every frequency up
  // to `top`, with positions among `samples` that fit 31 bits. Nothing if there are none.
  static std::optional<Interpolation> design(int taps, int channels, double top, double error,
                                             Index samples);

  int taps() const { return taps_; }
  int channels() const { return channels_; }
  int degree() const { return degree_; }
  Index bins() const { return Index{1} << bits_; }
  // The taps that lie before the sample at or below a position.
  int lead() const { return taps_ / 2 - 1; }
  // The factor by which interpolation scales a frequency.
  double gain(double frequency) const;

  // In the layout of simd::Taps.
  Index coefficient_count() const { return bins() * (degree_ + 1) * taps_ * channels_; }
  std::vector<double> coefficients() const;
  template <class T>
  simd::Taps<T> with(const T *coefficients) const {
    return {coefficients, taps_, channels_, bits_, degree_};
  }

 private:
  Interpolation(int taps, int channels, double top);
  double spectrum(double frequency) const;
  double aliasing(double frequency) const;

  int taps_;
  int channels_;
  double beta_;
  double peak_;  // spectrum(0)
  int bits_ = 0;
  int degree_ = 0;
};

// A table in the precision of one apply.
template <class T, class From>
Buffer<T> converted(const From &values) {
  Buffer<T> result(std::ssize(values));
  std::copy(values.begin(), values.end(), result.data());
  return result;
}

}  // namespace mbfio::stack
