#pragma once

// The part of a butterfly that one process works on: some subtrees of the sources, and a slab of
// each grid above them. Its tables and vectors hold only that part, and a local index is an index
// into them. In the whole butterfly, each thing's local index is its own.

#include <vector>

#include "methods/adaptive/data/butterfly_data.h"

namespace mbfio::adaptive {

class ProcessPart {
 public:
  static constexpr Index kElsewhere = -1;

  // The whole butterfly.
  explicit ProcessPart(const ButterflyData &data);
  // `subtrees` are vertices of `exchange_level`, ascending, and `points` has a range for each
  // stage.
  ProcessPart(const ButterflyData &data, int exchange_level, Indices subtrees,
              std::vector<Range> points);

  bool whole() const { return exchange_level_ == 0; }

  // The level above the roots stands for their centres.
  Index merges(int level) const { return merges_[level]; }
  Index local_index(int level, Index merge) const {
    return level >= exchange_level_ ? merge : find_in_subtrees(level, merge);
  }
  Range points(int stage) const { return points_[stage]; }

  // The values that the process's vectors hold.
  Index target_count() const { return target_count_; }
  Index source_count() const { return source_count_; }
  // Unless whole: which of the user's points those are, ascending.
  const Indices &targets() const { return targets_; }
  const Indices &sources() const { return sources_; }
  // Replaces local indices of sources by the user's.
  Indices user_sources(Indices local) const;

  // The local indices of the targets at some points of the last stage's grid.
  void local_targets(const ButterflyData &data, Range points, Index *out) const;
  // As SourceForest::sources, but of the part's slots and with local indices.
  const Indices &local_sources(const ButterflyData &data) const {
    return whole() ? data.forest.sources : local_sources_;
  }

  double bytes() const;

 private:
  Index find_in_subtrees(int level, Index merge) const;

  int exchange_level_ = 0;
  Indices merges_;
  std::vector<Range> points_;
  Index target_count_ = 0;
  Index source_count_ = 0;
  Indices subtrees_;
  Indices first_slots_;  // of each subtree
  Indices local_slots_;  // the local index of each subtree's first slot, and then the count
  Indices targets_;
  Indices sources_;
  Indices local_targets_;
  Indices local_sources_;
};

}  // namespace mbfio::adaptive
