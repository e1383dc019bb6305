#pragma once

// What a butterfly would cost to fit and to apply, from a few thousand values of the kernel.

#include <optional>

#include "lowrank/rank_estimate.h"
#include "methods/method.h"

namespace mbfio::adaptive {

// Each is absent if the butterfly cannot serve the problem.
struct Forecasts {
  std::optional<Forecast> whole;
  std::optional<Forecast> phase_alone;  // if there is an amplitude, for the problem without it
};

Forecasts forecast(const Problem &problem, const Request &request, const KernelRanks &ranks,
                   Team &team);

}  // namespace mbfio::adaptive
