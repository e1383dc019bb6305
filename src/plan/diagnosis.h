#pragma once

// Why no fast method served a kernel, in the user's terms.

#include <string>

#include "methods/solver.h"

namespace mbfio {

// A clause with the cause, and with its remedy if the user can remove it. It is empty if nothing is
// wrong, and the direct sum is simply the cheapest.
std::string obstacle(const Task &task, const Found &found);

}  // namespace mbfio
