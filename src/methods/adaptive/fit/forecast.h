#pragma once

// What a butterfly would cost to fit and to apply, from a few thousand values of the kernel.

#include <optional>

#include "lowrank/rank_estimate.h"
#include "methods/method.h"

namespace mbfio::adaptive {

// Nothing if the butterfly cannot serve the problem.
std::optional<Forecast> forecast(const Problem &problem, const Request &request,
                                 const KernelRanks &ranks, Team &team);

// A phase of a higher rank is called back in every apply.
Index most_phase_terms();

}  // namespace mbfio::adaptive
