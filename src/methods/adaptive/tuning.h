#pragma once

#include <algorithm>
#include <cmath>

#include "methods/method.h"

namespace mbfio::adaptive {

// How a tolerance is spent, and what the steps cost in multiply-adds of one lane.
class Tuning {
 public:
  explicit Tuning(double tolerance) : tolerance_(tolerance), digits_(0.7 - std::log10(tolerance)) {}

  double digits() const { return digits_; }
  // The error of each of `fits` interpolations, whose errors add in squares.
  double fit_error(Index fits) const { return 0.75 * tolerance_ / std::sqrt(fits); }
  // Bounds on the worst source's error, so the typical one is several times less.
  double factor_cycles() const { return 0.4 * tolerance_ / kTwoPi; }
  double truncation_cycles() const { return 0.15 * tolerance_ / kTwoPi; }
  double f32_cycles() const { return 0.1 * tolerance_ / kTwoPi * 0x1p24; }
  double amplitude_error() const { return 0.3 * tolerance_; }
  int phasor_terms() const { return simd::phasor_terms(0.06 * tolerance_); }

  // Nodes that one interpolated value reads along an axis. A scattered point in `dim` dimensions
  // pays that number to the power dim, so it takes a shorter window on a finer grid.
  Index window(int scattered_dim = 0) const {
    const double per_digit = scattered_dim == 0 ? 4 : (scattered_dim == 2 ? 2.4 : 2);
    return std::lround(per_digit * digits_ + 1);
  }
  // Nodes per cycle of bandwidth that such a window needs.
  double oversampling(Index window) const {
    return 1 / std::max(0.3, 1 - 1.25 * digits_ / static_cast<double>(window));
  }

  // One pair of boxes at one node, with a phase of the given rank or, for rank 0, a live one.
  double merge_operations(Index rank) const {
    const double phasor = 2 * phasor_terms() + 12;
    return rank > 0 ? phasor + static_cast<double>(rank)
                    : 2 * phasor + 3 * kCallbackCost / kVectorOperationCost;
  }

  static constexpr double kNodeOperations = 500;  // calls and loop ends for one pair of boxes
  static constexpr double kRootOperations = 40;   // the last phasor and the sum over lanes

 private:
  double tolerance_;
  double digits_;
};

}  // namespace mbfio::adaptive
