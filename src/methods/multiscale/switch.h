#pragma once

// The middle step of the multiscale butterfly, from grids in xi to grids in x.

#include <span>
#include <vector>

#include "methods/multiscale/interpolation.h"
#include "methods/multiscale/phasor_block.h"

namespace mbfio {

// The switch of the multiscale butterfly: for each pair of boxes, the kernel's own matrix between
// their Chebyshev grids. It takes a list of target boxes against one source box in each lane of a
// vector. Coefficients are bundles: [target box][node][vector of the batch][real, imaginary][lane].
template <class T>
class Switch {
 public:
  Switch(const Problem &problem, Index batch, PhasorBlock<T> &phasors)
      : problem_(problem), batch_(batch), phasors_(phasors) {}

  Index lanes() const { return problem_.loops<T>().lanes; }

  void set_targets(const Interpolation &grids, std::span<const Box> boxes);
  // At most lanes() boxes. Spare lanes and nodes must hold zeros on input.
  void set_sources(const Interpolation &grids, std::span<const Box> boxes);

  Index target_nodes() const { return targets_.count; }  // of all boxes
  // The room that each target box has for the nodes of the source boxes.
  Index source_nodes() const { return sources_.count / lanes(); }

  // Adds the product to `out`: at the targets' nodes, or for the adjoint at the sources'.
  void add_product(Direction direction, const T *in, T *out);

 private:
  const Problem &problem_;
  Index batch_;
  PhasorBlock<T> &phasors_;
  Sites targets_;
  Indices starts_;
  Sites sources_;
};

}  // namespace mbfio
