#pragma once

// Computes the phasors of a merge at a chunk of nodes, from the tables or by calling the phase.

#include "methods/adaptive/cpu/operands.h"

namespace mbfio::adaptive {

// One merge, for the trees of its group that a vector holds: half as many in double as in float,
// and fewer for a batch.
struct Merge {
  int level;
  Index index;  // its slot on level 0, and its vertex above
  Index local;  // that index, in this process's part
  Index first_tree;
  Index trees;
  Index ahead;  // points from one chunk to the next, to prefetch; 0 for none
};

template <class T>
class MergePhasors {
 public:
  explicit MergePhasors(const Operands &operands);

  // For at most PackedButterfly::chunk() points of the level's grid.
  void fill(const Merge &merge, Range points);

  // At some of those points, counted from the first. Not every level has a centre.
  simd::Phasors<T> half_difference(Range some) const { return part_of(half_difference_, some); }
  simd::Phasors<T> centre(Range some) const { return part_of(centre_, some); }

 private:
  struct Values {
    Buffer<T> cosine;
    Buffer<T> sine;
  };

  simd::Phasors<T> part_of(const Values &values, Range some) const {
    return {&values.cosine[some.first * trees_], &values.sine[some.first * trees_], some.size(),
            trees_};
  }
  void from_tables(const Merge &merge, const LevelPhases &phases, Range points, Index ahead,
                   Values &out);
  template <class From, class To>
  const To *in_lanes(const Merge &merge, const From *block, Index terms, Buffer<To> &scratch) const;
  void by_callback(const Merge &merge, Range points);
  Indices references(const Merge &merge) const;

  Operands operands_;
  const ButterflyData &data_;
  const simd::Loops<T> &loops_;
  Index trees_ = 0;  // of the last merge
  Values half_difference_;
  Values centre_;
  Buffer<double> f64_scratch_;
  Buffer<T> f32_scratch_;
};

}  // namespace mbfio::adaptive
