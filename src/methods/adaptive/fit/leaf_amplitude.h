#pragma once

// Fits and tabulates the amplitude on the leaves' grid, the only level at which it enters.

#include <optional>

#include "lowrank/skeleton.h"
#include "methods/adaptive/data/process_part.h"
#include "methods/adaptive/fit/fit_context.h"
#include "support/buffer.h"
#include "support/random.h"

namespace mbfio::adaptive {

struct LeafAmplitude {
  std::optional<AmplitudeBasis> basis;
  std::optional<Skeleton<double>> skeleton;  // none if a few terms do not suffice
};

LeafAmplitude fit_amplitude(const FitContext &context, const NodeGrid &grid,
                            const Indices &hard_sources, Random &random, Team &team);

// As ButterflyTables::amplitude. `nodes` are the basis's.
Buffer<Complex> tabulate_amplitude(const Problem &problem, const Sites &nodes,
                                   const Skeleton<double> &skeleton, const ProcessPart &part,
                                   Team &team);

}  // namespace mbfio::adaptive
