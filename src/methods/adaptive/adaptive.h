#pragma once

// The adaptive butterfly as the planner sees it. fit/ turns a problem into the plain values of
// data/, and cpu/ applies them. docs/adaptive.md explains the method and its words.

#include "methods/adaptive/fit/forecast.h"
#include "methods/method.h"

namespace mbfio {

// It interpolates in x only, so the kernel may be rough in xi.
Outcome make_adaptive(const Problem &problem, const Request &request, Team &team);

}  // namespace mbfio
