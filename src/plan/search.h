#pragma once

// The search for the method with the least time for planning and the expected applies. It knows
// the solvers only by their interface.

#include <span>

#include "methods/solver.h"

namespace mbfio {

using Solvers = std::span<const Solver *const>;

// The recipes that a search would start from.
Proposals first_proposals(const Task &task, Solvers solvers);

// Takes the cheapest candidate one step further, again and again, until the judge accepts one or
// none is left. A task may have only a part of the user's memory limit, but a refusal quotes all.
Found search(const Task &task, Solvers solvers, Proposals proposals, double users_memory_limit);

}  // namespace mbfio
