#pragma once

#include <array>
#include <vector>

#include "methods/adaptive/merger.h"
#include "methods/adaptive/schedule.h"

namespace mbfio::adaptive {

// One worker's part of a schedule. It walks depth first, so it holds one pair of boxes per level
// and the small levels stay in cache.
template <class T>
class Walker {
 public:
  Walker(const Butterfly &butterfly, const Schedule &schedule, int worker,
         const Vectors<T> &vectors, Team &team);

  Index item() const { return merger_.item(); }
  void select_lanes(Index first) { merger_.select_lanes(first); }

  // The two children of a node on the joint level, on their whole grid.
  T *joint_pairs() { return pairs(schedule_.joint() - 1); }
  // Between joint_pairs() and the node's sources. Forward, false means that all are 0.
  bool subtree(Index node) { return children(schedule_.joint(), node); }

  // Between this worker's targets and its points of a joint node's children. Nodes come in order.
  // push() takes nullptr for a node that is 0.
  void push(Index node, T *slab);
  void pull(Index node, T *slab);

 private:
  T *pairs(int level);
  bool children(int level, Index node);
  bool box(int level, Index node, T *values);
  bool complete(T *both, std::array<bool, 2> filled, Index points) const;
  T *upper_box(int level, Index node);
  T *upper_pairs(int level);

  const Butterfly &butterfly_;
  const Schedule &schedule_;
  int worker_;
  Merger<T> merger_;
  std::vector<Buffer<T>> pairs_;
  std::vector<std::array<bool, 2>> filled_;
};

}  // namespace mbfio::adaptive
