#pragma once

// Fits every stage's grid and the interpolation from it, one axis at a time.

#include <vector>

#include "methods/adaptive/fit/training.h"
#include "support/memory_budget.h"

namespace mbfio::adaptive {

// Goes from the targets downwards, each grid a subset of the one above. Gives nothing as soon
// as the merges alone would take longer than `time_limit`.
std::optional<std::vector<Stage>> fit_stages(const FitContext &context,
                                             const ReferencePhases &phases,
                                             const TrainingPoints &points, double time_limit,
                                             MemoryBudget &memory, Random &random, Team &team);

}  // namespace mbfio::adaptive
