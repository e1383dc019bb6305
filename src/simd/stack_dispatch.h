#pragma once

#include <type_traits>

#include "simd/subband_loops.h"

namespace mbfio::simd {

template <class T>
const StackLoops<T> &stack_loops(const InstructionSet &isa) {
  if constexpr (std::is_same_v<T, float>) {
    return isa.stack->f32;
  } else {
    return isa.stack->f64;
  }
}

template <class T>
const SubbandLoops<T> &subband_loops(const InstructionSet &isa) {
  if constexpr (std::is_same_v<T, float>) {
    return isa.subbands->f32;
  } else {
    return isa.subbands->f64;
  }
}

}  // namespace mbfio::simd
