#pragma once

// Tells the planner's check where a fit has met a local feature of the kernel.

#include <span>

#include "lowrank/real_factors.h"
#include "methods/adaptive/data/butterfly_data.h"
#include "methods/method.h"

namespace mbfio::adaptive {

// Adds lines through each term of `factors` on whose pivot the nodes of some stage have closed in.
// Only a few of the kernels there were trained on, so the others may be the worst of all.
void add_local_features(const RealFactors &factors, const TargetAxes &axes,
                        std::span<const Stage> stages, Lines &features, Team &team);

}  // namespace mbfio::adaptive
