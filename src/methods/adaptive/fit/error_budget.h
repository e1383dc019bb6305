#pragma once

// How the adaptive butterfly spends its tolerance.

#include <cmath>

#include "methods/adaptive/data/butterfly_data.h"

namespace mbfio::adaptive {

class ErrorBudget {
 public:
  // Each step's share of the tolerance. Their errors are independent, so they add in squares:
  // sqrt(0.75^2 + 0.4^2 + 0.15^2 + 0.1^2 + 0.3^2 + 0.06^2) = 0.92. All but the first bound the
  // worst entry, and the typical one is several times smaller.
  static constexpr double kInterpolation = 0.75;  // all stages and axes together
  static constexpr double kFactors = 0.4;         // the phase's skeleton
  static constexpr double kTruncation = 0.15;     // the terms that a level drops
  static constexpr double kRounding = 0.1;        // the terms that it holds in float
  static constexpr double kAmplitude = 0.3;       // the amplitude's skeleton
  static constexpr double kPhasors = 0.06;        // the polynomials for cosine and sine
  static_assert(kInterpolation * kInterpolation + kFactors * kFactors + kTruncation * kTruncation +
                    kRounding * kRounding + kAmplitude * kAmplitude + kPhasors * kPhasors <=
                1);

  explicit ErrorBudget(double tolerance) : tolerance_(tolerance) {}

  // The decimal digits that one interpolation must keep: about a fifth of the tolerance.
  double digits() const { return 0.7 - std::log10(tolerance_); }
  double interpolation_error(Index fits) const {
    return kInterpolation * tolerance_ / std::sqrt(fits);
  }
  double factor_cycles() const { return kFactors * tolerance_ / kTwoPi; }
  double truncation_cycles() const { return kTruncation * tolerance_ / kTwoPi; }
  // The largest phase whose rounding to float stays within its share.
  double f32_cycles() const { return kRounding * tolerance_ / kTwoPi * 0x1p24; }
  double amplitude_error() const { return kAmplitude * tolerance_; }
  // Rounding is relative to a source's peak, which may be a hundred times its typical amplitude.
  bool f32_amplitude() const { return amplitude_error() >= 100 * 0x1p-24; }
  double phasor_error() const { return kPhasors * tolerance_; }

 private:
  double tolerance_;
};

// How many leading terms leave a tail whose magnitudes, added in squares, are at most `allowed`.
inline Index terms_above(const std::vector<double> &magnitudes, double allowed) {
  Index count = std::ssize(magnitudes);
  for (double tail = 0; count > 0 && (tail = std::hypot(tail, magnitudes[count - 1])) <= allowed;)
    --count;
  return count;
}

}  // namespace mbfio::adaptive
