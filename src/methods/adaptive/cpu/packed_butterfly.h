#pragma once

// A butterfly whose interpolations are packed for the inner loops, and what its levels then cost.

#include <vector>

#include "methods/adaptive/cpu/grid_interpolation.h"
#include "methods/method.h"

namespace mbfio::adaptive {

class PackedButterfly {
 public:
  // Frees each plain row of `plain` once it is packed, so that the two do not add up.
  PackedButterfly(Problem problem, ButterflyData plain, double memory_limit);

  // From the grid of level - 1 to that of `level`.
  const GridInterpolation &into(int level) const { return into_[level]; }
  // AmplitudeBasis::expansion in either precision.
  template <class T>
  const T *expansion() const {
    if constexpr (std::is_same_v<T, float>) {
      return f32_expansion_.data();
    } else {
      return data.amplitude->expansion.data();
    }
  }
  // The most points whose phasors are computed at once.
  Index chunk() const { return data.phase_by_callback ? kCallbackChunk : kTableChunk; }

  // Each level's time and exponentials, if the phase has the given terms on each.
  std::vector<Cost> level_costs(const std::vector<TermCounts> &terms) const;
  double bytes() const;

  Problem problem;
  ButterflyData data;
  int phasor_terms;

 private:
  std::vector<GridInterpolation> into_;
  std::vector<float> f32_expansion_;
};

}  // namespace mbfio::adaptive
