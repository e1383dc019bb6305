#pragma once

// One step of an apply on one thread: interpolates two boxes and merges them, or sums a leaf.

#include <complex>

#include "methods/adaptive/cpu/leaf_sources.h"

namespace mbfio::adaptive {

// What an apply works on, by local index. The direction decides which array is written.
template <class T>
struct Vectors {
  Direction direction;
  Index batch;  // a power of two, up to the lanes
  std::complex<T> *at_targets;
  std::complex<T> *at_sources;
  double share;  // of the apply's work, for each vector
};

// A bundle is a vector of real parts and one of imaginary parts. At each point of a grid lies a
// pair of them, and a box is the first or the second bundle of every pair. In a batch, each vector
// has a run of lanes, one for each of a few trees, so a batch needs no more cache than one vector
// does. The adjoint runs each step from its output to its input.
template <class T>
class MergeStep {
 public:
  MergeStep(const Operands &operands, const Vectors<T> &vectors, Team &team);

  bool forward() const { return vectors_.direction == Direction::forward; }
  Index bundle() const { return 2 * Index{loops_.lanes}; }
  Index pair_size() const { return 2 * bundle(); }
  void select_trees(Index first) { merge_.first_tree = first; }

  // Merges the two children in `pairs`, which start at the first coarse row of `pieces`, into
  // `box`, which starts at their first fine row. A root is added to the targets instead.
  void merge_boxes(int level, Index vertex, Range pieces, T *pairs, T *box);
  // Sums a leaf's sources into `box`; false, and nothing is written, if they are all 0.
  bool leaf(Index vertex, T *box);
  void clear(T *box, Index points) const;

 private:
  void begin(int level, Index merge, Range points);
  void sweep(const GridInterpolation &interpolation, Range pieces, T *coarse, T *box);
  void weigh_slot(T *box, bool add);
  void merge_run(const Run<T> &run, Index pair_step, T *box, bool add);
  void merge_in_chunk(const Run<T> &run, Index pair_step, T *box, bool add);
  bool no_input_at(Range points) const;
  void prefetch_targets();
  void next_chunk(Range points, Index ahead);

  Operands operands_;
  const PackedButterfly &butterfly_;
  const ButterflyData &data_;
  const ProcessPart &part_;
  const simd::Loops<T> &loops_;
  Vectors<T> vectors_;
  Team &team_;
  Index trees_;  // in a vector

  Merge merge_{};
  bool has_centre_ = false;
  Range points_;          // of the current merge
  Index grid_bytes_ = 0;  // at those points
  Range chunk_;           // for which phasors_ are ready
  double unreported_ = 0;
  MergePhasors<T> phasors_;
  LeafSources<T> sources_;
  Buffer<T> scratch_;
  Buffer<T> root_;
  Buffer<Index> targets_;  // the local indices of a root's chunk
};

}  // namespace mbfio::adaptive
