#pragma once

#include <vector>

#include "methods/adaptive/grid_transfer.h"
#include "methods/adaptive/training.h"

namespace mbfio::adaptive {

struct Stage {
  NodeGrid grid;
  GridTransfer entry;  // from the stage before
  GridTransfer same;   // between the stage's own levels: the identity
};

// Fits the grids from the targets downwards, each a subset of the one above. Gives nothing as soon
// as the merges alone would take longer than `time_limit`.
std::vector<Stage> fit_stages(const Scaffold &scaffold, const BoxPhases &phases,
                              const TrainingPoints &points, double time_limit, Random &random,
                              Team &team);

}  // namespace mbfio::adaptive
