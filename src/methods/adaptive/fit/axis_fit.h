#pragma once

// Fits the nodes and weights of one axis, in sections whose samples fit the memory.

#include <functional>
#include <optional>
#include <span>

#include "methods/adaptive/fit/node_fit.h"
#include "methods/adaptive/fit/scattered_targets.h"
#include "support/memory_budget.h"

namespace mbfio::adaptive {

// The functions that a fit must interpolate.
struct Functions {
  Index width;
  std::function<Samples(std::span<const Index> positions)> sample;
};

struct AxisFit {
  Indices nodes;
  Band rows;
  std::vector<GapWeights> gaps;  // in place of rows, for scattered targets
};

// Scattered targets have a `margin`: the positions that each reads on either side.
AxisFit fit_axis(const Functions &functions, const Indices &positions, const FitGoal &goal,
                 std::optional<Index> margin, const simd::Loops<double> &loops,
                 MemoryBudget &memory, Team &team);

}  // namespace mbfio::adaptive
