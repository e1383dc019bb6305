#pragma once

// How much of a kernel the judge reads. No sample can see one bad cell, and real tables have them,
// so a table is read in full. A formula gets a sample whose size follows from the tolerance.

#include "methods/task.h"
#include "plan/options.h"

namespace mbfio {

Coverage coverage_for(const Problem &problem, const Options &options);

}  // namespace mbfio
