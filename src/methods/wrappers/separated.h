#pragma once

#include <functional>

#include "lowrank/separation.h"
#include "methods/method.h"

namespace mbfio {

// What a request asks of a separation that may use `share` of its tolerance. It refers to the
// request's hard points.
SeparationGoal separation_goal(const Request &request, double share, Index max_rank);

// `inner` is that of the method for the phase alone.
Forecast forecast_separated(const Problem &problem, const Forecast &inner, double terms);

// Separates the problem's amplitude into at most `max_rank` terms g(x) h(xi), and sends them as one
// batch through the method that `make_inner` builds for the phase alone. An amplitude of higher
// rank is refused before `make_inner` is called; without an amplitude, its outcome is the result.
Outcome with_separated_amplitude(
    const Problem &problem, const Request &request, Index max_rank,
    const std::function<Outcome(const Problem &plain, const Request &)> &make_inner, Team &team);

}  // namespace mbfio
