#pragma once

// Runs an apply round by round, and trades the slabs between its workers.

#include "methods/adaptive/cpu/merge_step.h"
#include "methods/adaptive/cpu/schedule.h"

namespace mbfio::adaptive {

// Runs this process's part of an apply on the team's threads. The output must be 0 on entry.
template <class T>
void run_schedule(const Operands &operands, const Schedule &schedule, const Vectors<T> &vectors,
                  Team &team);

}  // namespace mbfio::adaptive
