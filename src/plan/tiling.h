#pragma once

// The candidate that cuts the matrix into blocks, and searches for a method for each.

#include <optional>

#include "plan/candidates.h"

namespace mbfio {

// Nothing unless the options allow blocks and the forecasts favour them. `whole_failed` says that
// the candidates in `whole` did not keep theirs.
std::optional<Candidate> blocks_candidate(const Task &task, const Candidates &whole,
                                          bool whole_failed);

}  // namespace mbfio
