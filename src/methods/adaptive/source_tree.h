#pragma once

#include <vector>

#include "problem/points.h"
#include "support/team.h"

namespace mbfio {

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

  int height() const { return static_cast<int>(splits.size()); }
  MultiIndex cells(int level) const;
};

// The boxes of the sources. Its trees run side by side in the lanes of a vector, so that every
// step serves `lanes` boxes at once; a node is the same box in each tree of a group. The nodes of
// a level are numbered through all groups, and node n has children 2n and 2n + 1.
class SourceTree {
 public:
  static constexpr Index kNone = -1;

  struct Box {
    Index node;
    Index lane;
  };

  // With `pairs`, two sources that are alone in their leaf share a slot.
  SourceTree(const PointSet &points, TreeShape shape, Index lanes, bool pairs, Team &team);

  const PointSet &points() const { return points_; }
  const TreeShape &shape() const { return shape_; }
  int height() const { return shape_.height(); }
  Index lanes() const { return lanes_; }
  Index nodes(int level) const { return groups_ << (height() - level); }

  // The slots under a node. A slot holds a first and a second source in each lane.
  Range slots(int level, Index node) const {
    return {first_slot_[node << level], first_slot_[(node + 1) << level]};
  }
  Index slot_count() const { return first_slot_.back(); }
  Index leaf_of(Index slot) const;
  // Nodes with a source in some lane; the others are never visited.
  Index occupied(int level) const;
  // `lanes` first sources, then as many second ones; absent ones are kNone.
  const Index *sources(Index slot) const { return &sources_[slot * 2 * lanes_]; }

  Box box_of(Index source, int level) const;
  // A source of the box near the corner whose bit k says which end of axis k is meant.
  Index corner_source(int level, Box box, unsigned corner) const;
  // For each node and lane of a level, the source nearest to the box's centre, or kNone.
  Indices central_sources(int level, Team &team) const;

  // For each level, the `count` sources farthest from their box's centre, when that is the mean of
  // its children's. Uneven points can put it far from the middle.
  std::vector<Indices> outlying_sources(Index count, Team &team) const;

  double bytes() const;

 private:
  Index root_cell(const MultiIndex &cell) const;
  MultiIndex leaf_cell(Index source) const;
  bool holds_source(int level, Box box) const;
  void fill_slots(const Indices &places, bool pairs, Team &team);

  PointSet points_;
  TreeShape shape_;
  CellMap map_;
  MultiIndex cells_;
  MultiIndex depth_{};
  Index lanes_;
  Index groups_ = 0;
  Indices tree_of_root_;
  Indices first_slot_;
  Indices sources_;
};

}  // namespace mbfio
