#pragma once

// A coarse map of the phase's mixed derivatives, from which the size of any box's grid is
// predicted. It only chooses the trees; the nodes themselves are fitted afterwards.

#include <array>
#include <vector>

#include "methods/adaptive/data/target_axes.h"
#include "methods/adaptive/fit/error_budget.h"
#include "problem/problem.h"

namespace mbfio::adaptive {

class Bandwidth {
 public:
  Bandwidth(const Problem &problem, const TargetAxes &axes);

  // Nodes along a target axis for boxes that span the given fractions of the source axes.
  double nodes(int axis, const Point &widths, Index window, const ErrorBudget &budget) const;

 private:
  struct Stretch {
    double positions;
    std::vector<Point> cycles;  // across the stretch, per whole source axis; the steepest cases
  };

  double amplitude_cycles_;
  std::array<std::vector<Stretch>, kMaxDim> stretches_;
};

}  // namespace mbfio::adaptive
