#pragma once

// An order of the targets in which each tile of simd::kTile, and each run of tiles, is a compact
// piece of their grid. Neighbours have similar delays, so they read the same few samples, and have
// a weight or lack one together.

#include "problem/points.h"
#include "simd/stack_loops.h"

namespace mbfio {

class TileOrder {
 public:
  // Some targets in their own order.
  explicit TileOrder(Range targets) : targets_(targets) {}
  TileOrder(const PointSet &points, Range targets);

  Index size() const { return targets_.size(); }
  Index tiles() const { return ceil_div(size(), simd::kTile); }
  // The target at a place. The last target fills the rest of the last tile.
  Index at(Index place) const {
    place = std::min(place, size() - 1);
    return order_.empty() ? targets_.first + place : order_[place];
  }
  // The targets of some whole tiles.
  Sites sites(const PointSet &points, Range tiles) const;
  // The place of each target, from the first on.
  Indices places() const;
  double bytes() const { return static_cast<double>(order_.size() * sizeof(Index)); }

 private:
  Range targets_;
  Indices order_;  // empty for the targets' own
};

}  // namespace mbfio
