#pragma once

// A factorised stack as plain data: for each stage, the phases of its children at its nodes.

#include "methods/factorised/grids.h"

namespace mbfio::factorised {

// A subaperture's sum is held with its reference's phasor divided out, at the centre of each
// subband. So a child enters its parent with the difference of their references' phases.
struct Stage {
  Index subapertures = 1;
  Index children = 0;
  Index nodes = 0;
  std::shared_ptr<const Tiles> tiles{};  // from the children's grid; none for the leaves
  // The grid, strip by strip, and where each begins in a child's tables. The last is their length.
  std::vector<adaptive::NodeGrid> strips{};
  Indices strip_starts{0};

  // [child][strip][node]: the phase in the middle subband, and its step from one to the next.
  Buffer<float> centres{};
  Buffer<float> steps{};
  // For the leaves.
  Buffer<std::uint32_t> positions{};
  Buffer<float> weights{};  // empty without an amplitude

  Range children_of(Range some) const {
    return {share(children, some.first, subapertures).first,
            share(children, some.last - 1, subapertures).last};
  }
  Index entry(Index child, Index strip) const {
    return child * strip_starts.back() + strip_starts[strip];
  }
  double bytes() const;
};

struct Tables {
  Design design;
  adaptive::TargetAxes axes;
  Indices sources;  // the first of each trace, in the leaves' order
  std::vector<Stage> stages;
};

// The model's time for tabulate().
double tabulating_time(const Geometry &geometry, const Design &design);

Tables tabulate(const Geometry &geometry, const Grids &grids, Team &team);

}  // namespace mbfio::factorised
