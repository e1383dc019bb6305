#pragma once

// The Lagrange matrices between the levels of one side's tree.

#include <map>
#include <span>
#include <vector>

#include "methods/multiscale/boxes.h"
#include "simd/band_matrix.h"
#include "support/team.h"

namespace mbfio {

// Along one axis of a box: from the Chebyshev grids of its descendants on one level to those on
// the next, or from the last level to the points. Offsets count from the box's first point.
struct AxisStep {
  // Some consecutive fine nodes, and the coarse ones that they depend on.
  struct Slab {
    Range fine;
    Range coarse;
    simd::BandMatrix down;
    simd::BandMatrix up;  // the transpose
  };

  std::vector<double> coarse;
  std::vector<double> fine;
  std::vector<Slab> slabs;  // only the first axis has more than one
};

// One step on every axis.
struct Step {
  Offsets coarse() const;
  Offsets fine() const;

  int dim;
  std::array<const AxisStep *, kMaxDim> axes;
};

// The number of nodes in a tensor grid.
Index node_count(const Offsets &offsets);

// The Lagrange matrices that lead from the boxes of one level of a tree down to their points.
// Boxes with equally many points along an axis share them.
class Interpolation {
 public:
  // `widths` are those of the levels below `boxes`.
  Interpolation(const PointSet &grid, const Partition &boxes, std::span<const double> widths,
                int order, Team &team);

  // Step 0 starts from the box's own Chebyshev grid, and step widths.size() ends at its points.
  Step step(const Box &box, Index index) const;
  Offsets nodes(const Box &box) const { return step(box, 0).coarse(); }

 private:
  int dim_;
  std::array<std::map<Index, std::vector<AxisStep>>, kMaxDim> steps_;
};

// The most fine nodes along the first axis of a slab, if that axis has `nodes` in all.
Index slab_rows(int dim, Index nodes);

}  // namespace mbfio
