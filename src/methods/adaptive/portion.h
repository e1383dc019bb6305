#pragma once

#include <vector>

#include "methods/adaptive/source_tree.h"
#include "methods/adaptive/target_axes.h"

namespace mbfio::adaptive {

// The part of a butterfly that one process works on: some subtrees of the sources, and a slab of
// each grid above them. Its tables and vectors hold only that part, and a "place" is an index into
// them. The default is the whole butterfly, where each thing's place is its own index.
class Portion {
 public:
  static constexpr Index kElsewhere = -1;

  Portion() = default;
  // `nodes` are those of the level `joint`, ascending; `points` has a range for each stage, and
  // `top` is the last stage's grid.
  Portion(const SourceTree &tree, int joint, Indices nodes, const TargetAxes &axes,
          const NodeGrid &top, std::vector<Range> points);

  bool whole() const { return points_.empty(); }

  // The merges of a level, out of `all`, and the place of one; on level 0 they are slots.
  Index merges(int level, Index all) const;
  Index place(int level, Index item) const;
  Range points(int stage, const NodeGrid &grid) const {
    return whole() ? Range{0, grid.size()} : points_[stage];
  }

  // Unless whole: the points that the process's vectors hold, ascending.
  const Indices &targets() const { return targets_; }
  const Indices &sources() const { return sources_; }
  Index target_count(const TargetAxes &axes) const {
    return whole() ? axes.points().size() : std::ssize(targets_);
  }
  Index source_count(const SourceTree &tree) const {
    return whole() ? tree.points().size() : std::ssize(sources_);
  }
  void target_places(const TargetAxes &axes, const NodeGrid &top, Range points, Index *out) const;
  // Like tree.sources(), for the slot at a place.
  const Index *source_places(const SourceTree &tree, Index place) const {
    return whole() ? tree.sources(place) : &source_places_[place * 2 * tree.lanes()];
  }

  double bytes() const;

 private:
  int joint_ = 0;
  Indices nodes_;
  Indices first_slots_;  // of each node
  Indices slot_places_;  // of each node's first slot, and then the count
  std::vector<Range> points_;
  Indices targets_;
  Indices sources_;
  Indices target_places_;
  Indices source_places_;
};

}  // namespace mbfio::adaptive
