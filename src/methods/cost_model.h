#pragma once

// The cost model. It counts nanoseconds of one 3 GHz AVX2 core in double, whatever the machine, so
// that a plan does not depend on where it was made. bench/fit_costs measures the first group of
// constants on the machine at hand; only their ratios steer a choice.

#include <algorithm>
#include <optional>

#include "simd/loops.h"

namespace mbfio {

inline constexpr double kVectorOperationCost = 0.055;  // one multiply-add in one lane
inline constexpr double kCallbackCost = 2.5;           // one real number from a compiled formula
inline constexpr double kPhasorCost = 1.2;             // its exponential and product
inline constexpr double kFactorCost = 1.25;  // a value times one factor of a separation, in memory
inline constexpr double kRoundCost = 5e4;    // waking the threads twice

// Planning a separation, fitted to run_case's times for low rank + FFT.
inline constexpr double kPanelCost = 6;           // allocating, scaling and moving one entry
inline constexpr double kPanelProductCost = 0.6;  // its dense products, for each term
inline constexpr double kPivotCost = 2e3;  // the samples' elimination, for each pair of terms

// Estimates for a network, which one machine cannot measure.
inline constexpr double kExchangeCost = 2e5;  // one exchange between processes
inline constexpr double kByteCost = 0.2;      // a byte from one process to another

// Planning a separation of some rank, for `points` targets and sources together and entries that
// each cost `entry`. Its cross approximation takes a third more terms than it keeps, and each point
// is probed at about six more entries. The rest is dense products with the terms.
inline double separation_time(double points, double rank, double entry) {
  const double lines = 1.35 * rank + 6;
  return lines * (points * (entry + kPanelCost + lines * kPanelProductCost) + lines * kPivotCost);
}

// The steps of the adaptive butterfly, in multiply-adds of one lane. The search for trees applies
// them to predicted grids, and the executor to the fitted ones.
class CostModel {
 public:
  static constexpr double kMergeOverhead = 500;  // calls and loop ends, for one pair of boxes
  static constexpr double kRootOperations = 40;  // at a target: the last phasor, and the sum
  static constexpr double kPairValues = 4;       // real numbers of two boxes at one node
  // Of one more pass over a grid, at each node: its memory traffic and its share of the tolerance.
  static constexpr double kPassOperations = 5;

  // `callback_cost` is Problem::callback_cost().
  CostModel(int phasor_terms, double callback_cost)
      : phasor_(2 * phasor_terms + 12), callback_(kCallbackCost * callback_cost) {}

  // One pair of boxes at one node. A phase without a rank is called back, for both boxes and their
  // parent.
  double merge_at_node(std::optional<simd::Index> rank) const {
    return rank ? phasor_ + static_cast<double>(*rank) : 2 * phasor_ + callbacks(3);
  }
  double merge(double nodes, std::optional<simd::Index> rank) const {
    return kMergeOverhead + nodes * merge_at_node(rank);
  }
  // One source's amplitude on the leaves' grid. Its terms are loaded into their lane one by one.
  static double amplitude(double nodes, double terms, int parts) {
    constexpr double kLoadOperations = 20;
    return terms == 0 ? 0 : parts * (nodes * (terms + 4) + kLoadOperations * terms);
  }
  double called_amplitude(double nodes) const { return callbacks(2 * nodes); }
  double callbacks(double numbers) const { return numbers * callback_ / kVectorOperationCost; }
  // A multiply-add in a scattered target's window waits for its value, unless neighbours share it.
  static double window_operation(double targets, double windows) {
    return 1 + 1 / std::clamp(2 * targets / windows, 1.0, 1.0 * simd::kWindowTargets);
  }

 private:
  double phasor_;
  double callback_;
};

}  // namespace mbfio
