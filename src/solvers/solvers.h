#pragma once

// The solver of each method: when it is worth a forecast, and how its recipe is built.

#include "methods/solver.h"

namespace mbfio {

const Solver &direct_solver();
const Solver &stack_solver();
const Solver &trace_stack_solver();  // the only one for a problem with a record
const Solver &factorised_solver();
const Solver &lowrank_fft_solver();
const Solver &adaptive_solver();
const Solver &multiscale_solver();

}  // namespace mbfio
