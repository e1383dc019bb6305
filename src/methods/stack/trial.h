#pragma once

// The few targets and traces on which a stack is compared with exact sums.

#include "methods/stack/design.h"
#include "methods/stack/structure.h"
#include "support/random.h"

namespace mbfio::stack {

struct Trial {
  // They include the sample's heaviest pair. An exact sum has `terms` terms for each pair.
  Trial(const Problem &problem, const PairSample &sample, Index all_traces, Index terms,
        const Design &design, Random &random);

  // The 2-norm of the pairs' weights.
  double weight_norm(const Problem &problem, const DelayModel &model) const;

  Range traces;
  Indices targets;
};

}  // namespace mbfio::stack
