#pragma once

#include <vector>

#include "methods/adaptive/butterfly.h"

namespace mbfio::adaptive {

// How workers share an apply. Below the level `joint` each takes whole subtrees, one per round.
// From that level up each takes a slab of the targets, and the rows of the coarser grids that
// its slab depends on. Rounds alternate between the two, so memory stays linear.
class Schedule {
 public:
  // With the joint that the cost model favours.
  Schedule(const Butterfly &butterfly, int workers);

  int workers() const { return static_cast<int>(pieces_.size()); }
  int joint() const { return joint_; }
  // A worker's pieces of the interpolation into a level, from the joint up.
  Range pieces(int worker, int level) const { return pieces_[worker][level]; }
  // The points of level - 1 that they read, and those of `level` that they write.
  Range reads(int worker, int level) const;
  Range writes(int worker, int level) const;

  // For one vector; either precision has vectors of the same size.
  double workspace_bytes() const;

 private:
  double time(int joint) const;

  const Butterfly &butterfly_;
  std::vector<std::vector<Range>> pieces_;
  int joint_;
};

}  // namespace mbfio::adaptive
