#pragma once

// The multiscale butterfly between a few roots of each side, from the inputs to the outputs.

#include <complex>
#include <span>

#include "methods/multiscale/switch.h"
#include "methods/multiscale/transfer.h"

namespace mbfio {

// One side of a block: some roots of a tree, with their descendants down to the switch.
struct Forest {
  const Interpolation &interpolation;
  std::vector<Generation> generations;

  std::span<const Box> at_switch() const { return generations.back().boxes; }
  Index size() const { return generations.back().size(); }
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
  // Hands the switch the next source boxes, and clears their bundles.
  std::span<const Box> begin_lanes(const Forest &targets, const Forest &sources, Index first);
  // The real and imaginary rows of a box's coefficients.
  Index rows_of(const Forest &side, const Box &box) const {
    return node_count(side.interpolation.nodes(box)) * 2 * batch_;
  }

  const Problem &problem_;
  Problem swapped_;
  Index batch_;
  PhasorBlock<T> phasors_;
  ChebyshevTransfer<T> transfer_;
  Switch<T> switch_;
  Index target_rows_ = 0;     // of all target boxes
  Index source_rows_ = 0;     // of the largest source box in the lanes
  Buffer<T> target_bundles_;  // the switch's, for each set of lanes in turn
  Buffer<T> source_bundles_;  // the switch's, for the present lanes
  Buffer<T> column_;
};

}  // namespace mbfio
