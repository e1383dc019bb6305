#pragma once

// How scattered sources fill the cells of every lattice on their chart, estimated from a sample.

#include <vector>

#include "methods/adaptive/fit/tree_packing.h"
#include "problem/chart.h"

namespace mbfio::adaptive {

class Occupancy {
 public:
  Occupancy(const Chart &chart, Index sources);

  // A lattice has 2^depth[k] cells along axis k, with each depth under these.
  const MultiIndex &depths() const { return depths_; }
  // The cells with their expected numbers of sources; none if the lattice is too fine to be of use.
  const std::vector<Cells> &cells(const MultiIndex &depth) const { return cells_[id_of(depth)]; }

 private:
  Index id_of(const MultiIndex &at) const {
    return (at[0] * depths_[1] + at[1]) * depths_[2] + at[2];
  }

  MultiIndex depths_{1, 1, 1};
  std::vector<std::vector<Cells>> cells_;
};

}  // namespace mbfio::adaptive
