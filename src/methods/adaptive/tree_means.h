#pragma once

#include <functional>

#include "lowrank/phase_factors.h"
#include "methods/adaptive/source_tree.h"

namespace mbfio::adaptive {

// Each gets values[term][lane], possibly on several threads at once.
struct MeanVisitor {
  // The factors of a merge's spread; the level above the roots gives the roots' own.
  std::function<void(int level, Index item, const double *values, int worker)> spread;
  // The factors of a node's reference phase.
  std::function<void(int level, Index node, const double *values)> mean;
};

// Walks up the trees with the right factors of the phase, in little memory. A box's factors are
// the mean of its children's. Empty nodes are skipped.
void visit_tree_means(const SourceTree &tree, const PhaseFactors &factors, bool thread_safe,
                      const MeanVisitor &visitor, Team &team);

}  // namespace mbfio::adaptive
