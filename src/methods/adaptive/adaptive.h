#pragma once

#include "methods/method.h"

namespace mbfio {

// The adaptive butterfly interpolates in x only, so the kernel may be rough in xi. It needs
// values between scattered targets, which a table cannot give.
bool adaptive_serves(const Problem &problem);

// The model's time for it, from a few thousand values of the phase.
double adaptive_time(const Problem &problem, const Request &request);

Outcome make_adaptive(const Problem &problem, const Request &request, Team &team);

}  // namespace mbfio
