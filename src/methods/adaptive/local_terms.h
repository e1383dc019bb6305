#pragma once

#include <optional>
#include <vector>

#include "methods/adaptive/box_phases.h"
#include "methods/adaptive/phase_table.h"

namespace mbfio::adaptive {

// A phase such as frequency times traveltime has a high rank over all sources, and a low one over
// those at the same place on one axis. The merges of a level that lie at one such place form a
// family, whose few terms are combinations of the phase's own.
struct LocalTerms {
  Indices family;                            // of the merge at each place
  std::vector<std::vector<double>> weights;  // by family, [local term][the phase's term]
  PhaseTable spreads;                        // a block for each place
};

// The same phases as `spreads`, whose left factors have the given sizes. Gives nothing unless that
// takes far fewer terms, and at most `bytes_per_point` of tables on the level's grid.
std::optional<LocalTerms> localise(const Scaffold &scaffold, int level, const PhaseTable &spreads,
                                   const std::vector<double> &sizes, double bytes_per_point,
                                   Team &team);

}  // namespace mbfio::adaptive
