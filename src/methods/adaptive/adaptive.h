#pragma once

// The adaptive butterfly as the planner sees it. fit/ turns a problem into the plain values of
// data/, and cpu/ applies them. docs/adaptive.md explains the method and its words.

#include "methods/method.h"

namespace mbfio {

// The adaptive butterfly interpolates in x only, so the kernel may be rough in xi. It needs
// values between scattered targets, which a table cannot give.
bool adaptive_serves(const Problem &problem);

// The cost model's time for one apply, predicted from a few thousand values of the phase.
double adaptive_time(const Problem &problem, const Request &request);

Outcome make_adaptive(const Problem &problem, const Request &request, Team &team);

}  // namespace mbfio
