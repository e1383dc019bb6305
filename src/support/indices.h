#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "support/types.h"

namespace mbfio {

using Indices = std::vector<Index>;

inline Indices all_indices(Index n) {
  Indices indices(n);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

// Adds `more`, and leaves the result ascending and without repeats.
inline void unite(Indices &indices, std::span<const Index> more = {}) {
  indices.insert(indices.end(), more.begin(), more.end());
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

// The positions of the `count` largest scores, largest first.
template <class Scores>
Indices largest(const Scores &scores, Index count) {
  Indices best;
  const auto before = [&](Index a, Index b) { return scores[a] > scores[b]; };
  for (Index i = 0; count > 0 && i < std::ssize(scores); ++i) {
    if (std::ssize(best) == count) {
      if (!before(i, best.back())) continue;
      best.pop_back();
    }
    best.insert(std::upper_bound(best.begin(), best.end(), i, before), i);
  }
  return best;
}

}  // namespace mbfio
