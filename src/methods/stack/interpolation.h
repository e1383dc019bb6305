#pragma once

// Interpolation of an oversampled signal with a Kaiser-Bessel window, whose spectrum is divided out
// of the signal beforehand. Frequencies are in cycles per sample.

#include <optional>
#include <vector>

#include "simd/stack_loops.h"
#include "support/buffer.h"

namespace mbfio::stack {

class Interpolation {
 public:
  // The cheapest weights of some `taps` whose error stays under `error` at every frequency up to
  // `top`. Nothing if there are none.
  static std::optional<Interpolation> design(int taps, double top, double error);

  int taps() const { return taps_; }
  int terms() const { return terms_; }
  // The taps that lie before the sample at or below a position.
  int lead() const { return taps_ / 2 - 1; }
  // The factor by which interpolation scales a frequency.
  double gain(double frequency) const;

  // In the layout of simd::Taps.
  std::vector<double> coefficients() const;
  template <class T>
  simd::Taps<T> with(const T *coefficients, int channels) const {
    return {coefficients, taps_, terms_, channels};
  }
  // The root-mean-square error with which those coefficients read the worst frequency up to the
  // top, measured against the wave itself.
  double measured_error() const;

 private:
  Interpolation(int taps, double top);
  double spectrum(double frequency) const;
  double aliasing(double frequency) const;

  int taps_;
  double top_;
  double beta_;
  double peak_;  // spectrum(0)
  int terms_ = 0;
};

// A table in the precision of one apply.
template <class T, class From>
Buffer<T> converted(const From &values) {
  Buffer<T> result(std::ssize(values));
  std::copy(values.begin(), values.end(), result.data());
  return result;
}

}  // namespace mbfio::stack
