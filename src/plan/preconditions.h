#pragma once

// What every method and the check itself rest on. A fault here would pass the check unseen, since
// the exact sums share it.

#include "problem/kernel_scale.h"

namespace mbfio {

// Fails if a callback's value for a pair depends on the other pairs in its block.
void require_pure_callbacks(const Problem &problem, const KernelScale &scale, double tolerance);

// Fails if the inner loops' phasors differ from the C library's, as when they were compiled with
// unsafe floating-point flags.
void require_sound_phasors(const simd::InstructionSet &isa);

}  // namespace mbfio
