#pragma once

#include <cmath>
#include <complex>

#include "simd/dispatch.h"
#include "support/types.h"

// Methods see inputs of order 1, so that denormal and huge data lose nothing. Powers of two keep
// the scaling exact. A user's array is read as scalars, since it may lack complex alignment.

namespace mbfio {

// The largest part of n complex values; fails on NaN or Inf. `first` is the index of values[0] in
// the user's array, which the message calls `name`.
template <class U>
double finite_size(const simd::InstructionSet &isa, const U *values, Index n, const char *name,
                   Index first = 0);

inline int exponent_of(double size) { return size > 0 ? std::ilogb(size) : 0; }

// out = in * 2^exponent, for n complex values.
template <class From, class To>
void rescale(const From *in, Index n, int exponent, To *out);

// Fails if one of n complex results has overflowed.
template <class U>
void require_representable(const simd::InstructionSet &isa, const U *values, Index n);

}  // namespace mbfio
