#pragma once

// Packs unevenly filled boxes into trees. The trees of a group wait for the fullest at every
// vertex, so a crowded root is shared among several trees, trees of like size go together, and the
// fuller of two siblings comes first.

#include <vector>

#include "support/indices.h"
#include "support/memory_budget.h"
#include "support/team.h"

namespace mbfio::adaptive {

// Some cells of a lattice, and the sources in each; both may be expected values.
struct Cells {
  double count;
  double sources;
};

struct Packing {
  double most_sources;  // in one tree
  double lanes;         // the trees, and the spare places in their last group
  double slots;         // the sources, if each tree had as many as the fullest of its group
};

// The one with the least slots + tree_price * lanes.
Packing cheapest_packing(const std::vector<Cells> &roots, Index width, double tree_price);

// `leaves` has tree << height | leaf for each source, and is rearranged if that saves enough and
// there is memory for it. Sources that share a box afterwards did so before. Returns the new number
// of trees.
Index pack_trees(Indices &leaves, Index trees, int height, Index width, double tree_price,
                 const MemoryBudget &memory, Team &team);

}  // namespace mbfio::adaptive
