#pragma once

#include <complex>

#include "methods/adaptive/butterfly.h"

namespace mbfio::adaptive {

// What one walk works on, by place in the portion. The direction decides which array is written.
template <class T>
struct Vectors {
  Direction direction;
  Index batch;  // a power of two, up to the lanes
  std::complex<T> *at_targets;
  std::complex<T> *at_sources;
  double share;  // of the apply's work, for each vector
};

// One thread's steps. At each point of a grid lies a pair, and a box is the first or the second
// bundle of every pair. A batch takes the place of trees: each of a few trees has a run of lanes,
// one for each vector, so a batch needs no more cache than one vector does. The adjoint runs each
// step from its output to its input.
template <class T>
class Merger {
 public:
  Merger(const Butterfly &butterfly, const Vectors<T> &vectors, Team &team);

  bool forward() const { return vectors_.direction == Direction::forward; }
  Index bundle() const { return 2 * Index{loops_.lanes}; }
  Index item() const { return 2 * bundle(); }
  void select_lanes(Index first) { lane_ = first; }

  // Joins the two children in `pairs`, which start at the first coarse row of `pieces`, into
  // `box`, which starts at their first fine row. A root is added to the targets instead.
  void join(int level, Index node, Range pieces, T *pairs, T *box);
  // Sums a leaf's sources into `box`; false, and nothing is written, if they are all 0.
  bool leaf(Index node, T *box);
  void clear(T *box, Index points) const;

 private:
  void begin(int level, Index item, Range points);
  void sweep(const GridTransfer &transfer, Range pieces, T *coarse, T *box, bool add);
  void merge_run(const Run<T> &run, Index pair_step, T *box, bool add);
  void merge_in_chunk(const Run<T> &run, Index pair_step, T *box, bool adds);
  void find_targets();
  void next_chunk(Range points, Index ahead);
  const Index *source_places(Index slot, Index side) const;
  bool load_sources(Index slot);
  void store_sources(Index slot);

  const Butterfly &butterfly_;
  const simd::Loops<T> &loops_;
  Vectors<T> vectors_;
  Team &team_;
  Index trees_;
  Index lane_ = 0;

  Merge merge_{};
  bool off_centre_ = false;
  Range points_;          // of the current merge
  Index grid_bytes_ = 0;  // at those points
  Range chunk_;           // for which phasors_ are ready
  double unreported_ = 0;
  MergePhasors<T> phasors_;
  Buffer<T> scratch_;
  Buffer<T> root_;
  Buffer<Index> flat_;
  Buffer<T> source_pairs_;
  Buffer<Complex> coefficients_;
};

}  // namespace mbfio::adaptive
