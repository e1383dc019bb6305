#pragma once

// Predicts the nodes that kinks, jumps and noise take. Most are nodes on every level, however
// small the box, so the bandwidth says nothing about them.

#include "methods/adaptive/data/target_axes.h"
#include "problem/problem.h"

namespace mbfio::adaptive {

// Nodes along each axis, beyond those that the bandwidth asks for.
struct RoughNodes {
  static constexpr int kSizes = 5;

  // For a box that spans about this share of each axis of the sources.
  const Point &for_box(double width) const;
  void at_least(int axis, double nodes);

  std::array<Point, kSizes> by_size{};  // from 1 / kSmallBoxes of an axis down, by halves
};

// For each target axis; infinite for an auxiliary one that is rough nearly everywhere.
RoughNodes rough_nodes(const Problem &problem, const TargetAxes &axes, double tolerance);

}  // namespace mbfio::adaptive
