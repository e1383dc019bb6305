#pragma once

// A coarse map of the phase's mixed derivatives, from which the size of any box's grid is
// predicted. It only chooses the trees; the nodes themselves are fitted afterwards.

#include <array>
#include <optional>
#include <vector>

#include "methods/adaptive/data/target_axes.h"
#include "methods/adaptive/fit/error_budget.h"
#include "methods/adaptive/fit/occupancy.h"
#include "problem/problem.h"

namespace mbfio::adaptive {

class Bandwidth {
 public:
  Bandwidth(const Problem &problem, const TargetAxes &axes);

  // Nodes along a target axis for boxes that span the given fractions of the source axes.
  double nodes(int axis, const Point &widths, Index window, const ErrorBudget &budget) const;
  // Only for scattered sources, whose axes are those of their chart.
  const std::optional<Occupancy> &occupancy() const { return occupancy_; }

 private:
  struct Stencils;

  struct Stretch {
    double positions;
    std::vector<Point> cycles;  // across the stretch, per whole source axis; the steepest cases
    // Where the sources' coordinates say little: the cycles between neighbours along each axis that
    // the gradient does not explain, and the most to which they add up.
    Point jitter{};
    double most_jitter = 0;
  };

  static Stretch measure(const Stencils &stencils, const std::vector<double> &turns);

  double amplitude_cycles_;
  Point neighbours_{};  // steps along each whole source axis; none among scattered sources
  std::optional<Occupancy> occupancy_;
  std::array<std::vector<Stretch>, kMaxDim> stretches_;
};

}  // namespace mbfio::adaptive
