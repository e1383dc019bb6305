#pragma once

// The part of a butterfly that a few nonzero inputs reach, as for a point spread function or the
// planner's check. Each group costs a pass over all targets, so the trees that are left move
// together into as few groups as they fill, and within a group onto the same paths.

#include <complex>
#include <optional>
#include <span>
#include <vector>

#include "methods/adaptive/data/butterfly_tables.h"

namespace mbfio::adaptive {

struct PrunedForest {
  // Nothing if the inputs are many, or if the trees cannot leave their groups. The tables are those
  // of the whole butterfly, and `inputs` holds any number of vectors.
  template <class T>
  static std::optional<PrunedForest> of(const ButterflyData &data, const ButterflyTables &tables,
                                        std::span<const std::complex<T>> inputs, Team &team);

  // The block of a merge in its level's Q.
  Index local_index(int level, Index merge) const {
    return std::ranges::lower_bound(merges[level], merge) - merges[level].begin();
  }

  SourceForest forest;          // with as many groups as the whole, of which the last are empty
  std::vector<Indices> merges;  // that have a source under them, ascending, by level
  std::vector<LevelPhases> levels;
};

}  // namespace mbfio::adaptive
