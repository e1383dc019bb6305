#pragma once

#include "methods/adaptive/merger.h"
#include "methods/adaptive/schedule.h"

namespace mbfio::adaptive {

// Runs this process's part of an apply on the team's threads. The output must be 0 on entry.
template <class T>
void run_schedule(const Butterfly &butterfly, const Schedule &schedule, const Vectors<T> &vectors,
                  Team &team);

}  // namespace mbfio::adaptive
