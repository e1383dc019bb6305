#pragma once

#include <algorithm>
#include <cstdint>
#include <set>
#include <vector>

#include "support/types.h"

namespace mbfio {

// SplitMix64: the same stream on every platform, so that plans are repeatable.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15U;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }
  double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }
  Index below(Index n) { return static_cast<Index>(next() % static_cast<std::uint64_t>(n)); }
  Complex phasor() { return std::polar(1.0, kTwoPi * uniform()); }

  // min(count, n) different indices below n, ascending.
  std::vector<Index> distinct(Index count, Index n) {
    std::set<Index> chosen;
    for (Index top = n - std::min(count, n); top < n; ++top) {
      if (!chosen.insert(below(top + 1)).second) chosen.insert(top);
    }
    return {chosen.begin(), chosen.end()};
  }

 private:
  std::uint64_t state_;
};

}  // namespace mbfio
