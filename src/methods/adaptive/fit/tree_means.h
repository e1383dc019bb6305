#pragma once

// Walks up the trees with the phase's right factors, in little memory. A leaf's factors are the
// mean of its sources', and any other box's are the mean of its children's.

#include <functional>

#include "lowrank/real_factors.h"
#include "methods/adaptive/data/source_forest.h"
#include "support/buffer.h"

namespace mbfio::adaptive {

struct FactoredPhase {
  RealFactors factors;
  // Whether a walk leaves the sources' factors in `kept`, for the next walk of the same forest.
  bool keep = false;
  Buffer<double> kept{};  // in one piece, which the heap can give back whole
  Indices kept_at{};      // where each subtree's factors start
};

// Each gets values[term][tree], possibly on several threads at once.
struct MeanVisitor {
  // The factors of a merge's half difference; the level above the roots gives the roots' centres.
  std::function<void(int level, Index merge, const double *values, int worker)> half_difference;
  // The factors of a vertex's reference phases.
  std::function<void(int level, Index vertex, const double *values)> mean;
};

// Vertices without slots are skipped.
void visit_tree_means(const Problem &problem, const SourceForest &forest, FactoredPhase &phase,
                      const MeanVisitor &visitor, Team &team);

}  // namespace mbfio::adaptive
