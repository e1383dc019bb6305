#pragma once

// Sorts the sources into a forest by a uniform lattice, and answers the fitter's questions about
// the boxes' geometry. The lattice of scattered sources lies in their chart, and its boxes are
// packed into the trees by their sizes.

#include <vector>

#include "methods/adaptive/data/source_forest.h"
#include "problem/points.h"
#include "simd/loops.h"
#include "support/memory_budget.h"
#include "support/team.h"

namespace mbfio::adaptive {

// Equal cells across each axis of a point set. The ends are padded by half a spacing, so that the
// cells of a uniform axis hold equal numbers of points.
class CellMap {
 public:
  explicit CellMap(const PointSet &points);

  // Where a coordinate lies along its padded axis, from 0 to 1.
  double fraction(int k, double coordinate) const { return (coordinate - start_[k]) * scale_[k]; }
  Index cell(int k, double coordinate, Index cells) const;

 private:
  Point start_{};
  Point scale_{};
};

// A forest of equal binary trees. Level 0 holds the leaves and level splits.size() the roots.
struct TreeShape {
  MultiIndex roots{1, 1, 1};  // along each axis
  std::vector<int> splits;    // the axis along which boxes of level l join into level l + 1
  double tree_price = 1e6;    // what one more tree costs, counted in slots of one tree

  int height() const { return static_cast<int>(splits.size()); }
  MultiIndex cells(int level) const;
};

class SourceLattice : public SourceForest {
 public:
  struct Box {
    Index vertex;
    Index tree;  // within the vertex's group
  };

  // With `share_slots`, two sources that are alone in their leaf share a slot.
  SourceLattice(const PointSet &points, TreeShape shape, Index group_width, bool share_slots,
                const simd::Loops<double> &loops, MemoryBudget &memory, Team &team);

  Box box_of(Index source, int level) const;
  // A source of the box near the corner whose bit k says which end of axis k is meant.
  Index corner_source(int level, Box box, unsigned corner) const;
  // For each vertex and tree of a level, the source nearest to the box's centre, or kNone.
  Indices central_sources(int level, Team &team) const;

  // For each level, at least `count` sources farthest from their box's centre, when that is the
  // mean of its children's. Uneven points can put it far from the middle.
  std::vector<Indices> outlying_sources(Index count, Team &team) const;

 private:
  Index key(int k, double coordinate) const;
  Index find_leaves(Team &team);
  Index first_source(int level, Box box) const;
  void fill_slots(bool share_slots, MemoryBudget &memory, Team &team);

  PointSet points_;  // in the lattice's coordinates
  TreeShape shape_;
  CellMap map_;
  MultiIndex cells_;
  Indices leaves_;  // of each source: vertex * width + tree
};

}  // namespace mbfio::adaptive
