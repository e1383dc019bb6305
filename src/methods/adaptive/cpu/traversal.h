#pragma once

// One worker's way through the trees. It goes depth first, so it holds one pair of boxes per level
// and the small levels stay in cache.

#include <array>
#include <vector>

#include "methods/adaptive/cpu/merge_step.h"
#include "methods/adaptive/cpu/schedule.h"

namespace mbfio::adaptive {

template <class T>
class Traversal {
 public:
  Traversal(const Operands &operands, const Schedule &schedule, int worker,
            const Vectors<T> &vectors, Team &team);

  Index pair_size() const { return step_.pair_size(); }
  void select_trees(Index first) { step_.select_trees(first); }

  // The two children of a vertex on the exchange level, on their whole grid.
  T *exchange_pairs() { return pairs(schedule_.exchange_level() - 1); }
  // Between exchange_pairs() and the vertex's sources. Forward, false means that all are 0.
  bool subtree(Index vertex) { return children(schedule_.exchange_level(), vertex); }

  // Between this worker's targets and its points of the children of such a vertex, which come
  // in order.
  // push() takes nullptr for a vertex that is 0.
  void push(Index vertex, T *slab);
  void pull(Index vertex, T *slab);

 private:
  T *pairs(int level);
  bool children(int level, Index vertex);
  bool box(int level, Index vertex, T *values);
  bool complete(T *both, std::array<bool, 2> filled, Index points) const;
  T *upper_box(int level, Index vertex);
  T *upper_pairs(int level);

  const PackedButterfly &butterfly_;
  const SourceForest &forest_;
  const Schedule &schedule_;
  int worker_;
  MergeStep<T> step_;
  std::vector<Buffer<T>> pairs_;
  std::vector<std::array<bool, 2>> filled_;
};

}  // namespace mbfio::adaptive
