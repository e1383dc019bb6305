#pragma once

#include <vector>

#include "methods/adaptive/bandwidth.h"
#include "methods/adaptive/source_tree.h"

namespace mbfio::adaptive {

// The way from single sources to the targets. A stage is a run of levels that share one grid, and
// the last stage is the roots alone, on the targets.
struct Route {
  TreeShape shape;
  std::vector<int> stage_tops;  // the highest level of each stage
  Point finest_nodes{};         // predicted for the last grid before the targets
  double time = 0;
  double bytes = 0;
  double price = 0;  // operations, raised for a large workspace
};

// The cheapest route in the cost model, by dynamic programming over the shapes of boxes, for a
// phase of the given rank (0: live).
Route choose_route(const Problem &problem, const TargetAxes &axes, const Bandwidth &bandwidth,
                   const Tuning &tuning, Index rank);

}  // namespace mbfio::adaptive
