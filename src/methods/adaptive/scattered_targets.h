#pragma once

#include <array>
#include <vector>

#include "methods/adaptive/grid_transfer.h"
#include "methods/adaptive/tuning.h"

// A scattered target's weights along an axis are a smooth function of its coordinate. They are
// fitted at fine uniform positions, and a Lagrange polynomial carries them to the target.

namespace mbfio::adaptive {

// Rows for consecutive positions in and around one gap between nodes, all on the same window.
struct GapWeights {
  Index first_position;
  GridTransfer::Rows rows;
};

// Positions that the polynomial reads on each side of a target.
inline Index scattered_margin(const Tuning &tuning) {
  return std::lround(tuning.digits() / 2 + 1.5);
}

// Positions along an axis for which about `nodes` nodes are expected.
inline Index scattered_positions(double nodes) { return std::lround(8 * nodes) + 256; }

// Also fills `order` with the targets, sorted so that neighbours read the same nodes.
PointWeights scattered_weights(const TargetAxes &axes, const NodeGrid &grid,
                               const std::array<std::vector<GapWeights>, kMaxDim> &gaps,
                               Index margin, Indices &order, Team &team);

}  // namespace mbfio::adaptive
