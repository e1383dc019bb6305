#pragma once

// All that an apply reads, besides its vectors.

#include "methods/adaptive/cpu/packed_butterfly.h"
#include "methods/adaptive/cpu/pruned_forest.h"

namespace mbfio::adaptive {

struct Operands {
  const PackedButterfly &butterfly;
  const ProcessPart &part;
  const ButterflyTables &tables;
  const PrunedForest *pruned;  // if not null, it stands in for the whole forest and its Q

  const SourceForest &forest() const {
    return pruned != nullptr ? pruned->forest : butterfly.data.forest;
  }
  const Indices &local_sources() const {
    return pruned != nullptr ? pruned->forest.sources : part.local_sources(butterfly.data);
  }
  const std::vector<LevelPhases> &levels() const {
    return pruned != nullptr ? pruned->levels : tables.levels;
  }
  Index local_index(int level, Index merge) const {
    return pruned != nullptr ? pruned->local_index(level, merge) : part.local_index(level, merge);
  }
};

}  // namespace mbfio::adaptive
