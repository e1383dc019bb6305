#pragma once

// Predicts the nodes that kinks, jumps and noise take. Those are nodes on every level, however
// small the box, so the bandwidth says nothing about them.

#include "methods/adaptive/data/target_axes.h"
#include "problem/problem.h"

namespace mbfio::adaptive {

// For each target axis; infinite for an auxiliary one that is rough nearly everywhere.
Point rough_nodes(const Problem &problem, const TargetAxes &axes, double tolerance);

}  // namespace mbfio::adaptive
