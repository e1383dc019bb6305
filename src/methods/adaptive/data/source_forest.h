#pragma once

// Which source sits in which leaf: the shape of a butterfly's trees, without any geometry.

#include <algorithm>

#include "support/indices.h"

namespace mbfio::adaptive {

// Complete binary trees of boxes, all of one height. Level 0 holds the leaves and level `height`
// the roots. The trees come in groups of `width` that an executor runs side by side, and a vertex
// is the same box in each tree of a group. The vertices of a level are numbered through all groups,
// and vertex v has the children 2v and 2v + 1.
//
// A leaf vertex has any number of slots, and a slot holds a first and a second source for each
// tree. A second source is present only where the two are alone in their leaf.
struct SourceForest {
  static constexpr Index kNone = -1;

  int height = 0;
  Index width = 0;  // a power of two
  Index groups = 0;
  Index source_count = 0;
  Indices first_slot;  // of each leaf vertex, and then the number of slots
  Indices sources;     // [slot][first or second][tree]; an absent one is kNone

  Index vertices(int level) const { return groups << (height - level); }
  // The slots under a vertex. A vertex without any is never visited.
  Range slots(int level, Index vertex) const {
    return {first_slot[vertex << level], first_slot[(vertex + 1) << level]};
  }
  const Index *slot_sources(Index slot) const { return &sources[slot * 2 * width]; }
  Index leaf_of(Index slot) const {
    return std::ranges::upper_bound(first_slot, slot) - first_slot.begin() - 1;
  }

  // A level's merges are numbered by slot on level 0, and by vertex above.
  Index merges(int level) const { return level == 0 ? first_slot.back() : vertices(level); }
  // The vertices of a level, among some, that have slots.
  Index occupied(int level, Range some) const {
    Index count = 0;
    for (Index v = some.first; v < some.last; ++v) count += slots(level, v).size() > 0 ? 1 : 0;
    return count;
  }
  // The pairs of boxes or sources that an apply merges at some vertices of a level.
  Index pairs(int level, Range some) const {
    return width *
           (level == 0 ? first_slot[some.last] - first_slot[some.first] : occupied(level, some));
  }
  double bytes() const {
    return static_cast<double>((sources.size() + first_slot.size()) * sizeof(Index));
  }
};

}  // namespace mbfio::adaptive
