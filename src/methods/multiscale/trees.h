#pragma once

// Pairs a tree of the targets with a tree of one corona.

#include <vector>

#include "methods/multiscale/coronas.h"

namespace mbfio {

// The levels of one side's tree that a corona's butterfly visits, widest boxes first.
struct Tree {
  const Partition &at_switch() const { return levels[middle]; }
  double roots() const { return levels.front().count(1); }
  // The most boxes that one root has on a level.
  double descendants(Index level) const;

  std::vector<Partition> levels;
  std::vector<double> widths;  // which the boxes of each level stay under
  Index middle = 0;            // the level of the switch
};

// The first level of each pairs up with the last of the other, and so on, with w_A * w_B <= 1.
struct Trees {
  Tree targets;
  Tree sources;
};

Trees pair_trees(const PointSet &targets, const PointSet &sources, const Corona &corona, int order);

}  // namespace mbfio
