#pragma once

// One corona's butterfly, cut into blocks that threads share.

#include <complex>
#include <deque>

#include "methods/multiscale/block.h"
#include "methods/multiscale/trees.h"

namespace mbfio {

// The paper's Cartesian butterfly, between all targets and one corona. No coefficient passes from
// one pair of roots to another, so it runs as independent blocks of a few roots from each tree.
class CartesianButterfly {
 public:
  CartesianButterfly(const Problem &problem, const Trees &trees, int order, Team &team);

  // Adds the product to `out`. There is a runner for each thread that may call the phase.
  template <class T>
  void add_product(Direction direction, const std::complex<T> *in, std::complex<T> *out,
                   std::deque<BlockRunner<T>> &runners, Team &team) const;

 private:
  struct Side {
    Side(PointSet points, const Tree &tree, int order, Index roots_per_block, Team &team);
    Forest forest(Index part, Index parts) const;

    PointSet grid;
    std::vector<Box> roots;
    std::vector<double> widths;  // of the levels below the roots, down to the switch
    Interpolation interpolation;
    Index blocks;
  };

  Side targets_;
  Side sources_;
};

}  // namespace mbfio
