#pragma once

// Gives each scattered target its window. A target's weights along an axis are a smooth function of
// its coordinate. They are fitted at the auxiliary positions, and a Lagrange polynomial carries
// them to the target.

#include <array>
#include <vector>

#include "methods/adaptive/data/butterfly_data.h"
#include "support/memory_budget.h"
#include "support/team.h"

namespace mbfio::adaptive {

// Rows for consecutive positions in and around one gap between nodes, all on the same window.
struct GapWeights {
  Index first_position;
  Band rows;
};

// The polynomial reads `margin` positions on each side of a target.
// Also fills `order` with the targets, sorted so that neighbours read the same nodes.
TargetWindows target_windows(const TargetAxes &axes, const NodeGrid &grid,
                             const std::array<std::vector<GapWeights>, kMaxDim> &gaps, Index margin,
                             Indices &order, MemoryBudget &memory, Team &team);

}  // namespace mbfio::adaptive
