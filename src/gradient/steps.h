#pragma once

// Chooses the order and the length of a coordinate's differences, by trying them on a sample. No
// unit is assumed: the lengths start from the coordinate's own extent, and go down.

#include <optional>
#include <vector>

#include "gradient/differences.h"
#include "support/team.h"

namespace mbfio::gradient {

// Of each coordinate that the callbacks get.
std::vector<Extent> extents_of(const PointSet &points);

struct StepGoal {
  int coordinate = 0;
  Extent extent{};
  double widest = 1;  // the scale of the problem's largest coordinate, on either side
  double tolerance = 0;
  double negligible = 0;  // slopes under this size need not be accurate beside each other
};

// Nothing if rounding or roughness keeps every step from the tolerance.
template <class Value>
std::optional<Step> choose_step(const Differences<Value> &differences, const Pairs &sample,
                                const StepGoal &goal, Team &team);

}  // namespace mbfio::gradient
