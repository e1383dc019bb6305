#pragma once

#include <complex>
#include <span>

#include "operators/switch.h"
#include "operators/transfer.h"

namespace mbfio {

// One side of a block: some roots of a tree, with their descendants down to the switch.
struct Forest {
  const Interpolation &interpolation;
  std::vector<Generation> generations;

  const std::vector<Box> &at_switch() const { return generations.back().boxes; }
};

// Runs the whole butterfly between two forests, and keeps one thread's workspace for it. Only the
// coefficients at the switch are ever held for all of the block's pairs.
template <class T>
class BlockRunner {
 public:
  BlockRunner(const Problem &problem, Index batch, double phasor_error, Team &team);

  // Adds the block's product with `batch` whole vectors to `out`.
  void add_product(Direction direction, const Forest &targets, const Forest &sources,
                   const std::complex<T> *in, std::complex<T> *out);

 private:
  void forward(const Forest &targets, const Forest &sources, const std::complex<T> *in,
               std::complex<T> *out);
  void adjoint(const Forest &targets, const Forest &sources, const std::complex<T> *in,
               std::complex<T> *out);
  // Hands the switch the next source boxes, and clears its bundles on both sides.
  std::span<const Box> begin_lanes(const Forest &targets, const Forest &sources, Index first);

  const Problem &problem_;
  Problem swapped_;
  Index batch_;
  PhasorBlock<T> phasors_;
  Transfer<T> transfer_;
  Switch<T> switch_;
  Index target_rows_ = 0;  // real and imaginary rows, of all target boxes
  Index source_rows_ = 0;  // the same for the source nodes of one pair
  Buffer<T> pairs_;        // the columns of all target boxes
  Buffer<T> column_;       // that of one source box
  Buffer<T> target_bundles_;
  Buffer<T> source_bundles_;
};

}  // namespace mbfio
