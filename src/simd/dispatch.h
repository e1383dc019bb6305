#pragma once

#include <type_traits>
#include <vector>

#include "simd/loops.h"

namespace mbfio::simd {

// The instruction sets that this CPU runs, narrowest first.
std::vector<const InstructionSet *> supported_instruction_sets();

// The widest of them, or the one that MBFIO_ISA names. Each plan asks once.
const InstructionSet &choose_instruction_set();

template <class T>
const Loops<T> &loops(const InstructionSet &isa) {
  if constexpr (std::is_same_v<T, float>) {
    return isa.f32;
  } else {
    return isa.f64;
  }
}

// The fewest polynomial terms that keep a phasor within `error`.
int phasor_terms(double error);

// Completes this thread's streamed writes.
void fence();

}  // namespace mbfio::simd
