#pragma once

// Moves the sources of one slot between the caller's vectors and a pair of bundles, and gives their
// amplitudes on the leaves' grid.

#include <array>
#include <complex>

#include "methods/adaptive/cpu/merge_phasors.h"

namespace mbfio::adaptive {

template <class T>
class LeafSources {
 public:
  // `vectors` holds `batch` of them, by local index.
  LeafSources(const Operands &operands, std::complex<T> *vectors, Index batch);

  T *pair() { return pair_.data(); }

  // Forward: fills the pair with a slot's inputs; false if they are all 0.
  bool load(const Merge &merge);
  // Adjoint: clears the pair, and later stores it as the slot's outputs.
  void prepare(const Merge &merge);
  void store();

  // Of that slot at a chunk of points, without the scales, which the pair takes.
  simd::Amplitudes<T> amplitudes(Range points);

 private:
  void select(const Merge &merge);
  Index source(int side, Index tree) const { return sources_[side * data_.forest.width + tree]; }
  void prefetch_coefficients() const;
  void load_coefficients();
  template <class Entry>
  void set_coefficients(int side, Index tree, const Entry *values, Index term_step);
  void scale_pair(bool conjugate);

  Operands operands_;
  const ButterflyData &data_;
  const simd::Loops<T> &loops_;
  std::complex<T> *vectors_;
  Index batch_;
  Index trees_;  // in a vector

  const Index *sources_ = nullptr;
  int sides_ = 1;  // that have a source in some tree
  int parts_ = 2;
  Buffer<T> pair_;
  std::array<std::array<std::complex<T>, simd::kMaxLanes>, 2> scales_{};  // [side][tree]
  Buffer<T> coefficients_;  // [term][side][part][lane]
  Buffer<T> amplitudes_;
  Buffer<Complex> called_;  // [node][tree]
};

}  // namespace mbfio::adaptive
