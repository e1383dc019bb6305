#pragma once

#include <type_traits>

#include "simd/stack_loops.h"

namespace mbfio::simd {

template <class T>
const StackLoops<T> &stack_loops(const InstructionSet &isa) {
  if constexpr (std::is_same_v<T, float>) {
    return isa.stack->f32;
  } else {
    return isa.stack->f64;
  }
}

}  // namespace mbfio::simd
