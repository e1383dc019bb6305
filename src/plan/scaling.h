#pragma once

// Between a user's arrays and a method's. Methods see inputs far from underflow and overflow, so
// that denormal and huge data lose nothing, and powers of two keep the scaling exact. A user's
// array is read as scalars, since it may lack complex alignment.

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <string>

#include "simd/dispatch.h"
#include "support/distributed/processes.h"
#include "support/team.h"

namespace mbfio {

// The vectors of one direction of a plan.
struct Vectors {
  const simd::InstructionSet &isa;
  int parts;  // scalars in a value: 1 if it is real, and 2 if it is complex
  Index inputs;
  Index outputs;
  bool overwrites_input;  // whether the work on them does
  // For messages, the index of a value in the user's array of `count` inputs.
  using Place = std::function<std::string(Index count, Index flat)>;
  Place input_place;

  // The largest part of n values. On NaN or Inf it fails, with name(i) for the value.
  template <class U>
  double finite_size(const U *values, Index n, const std::function<std::string(Index)> &name) const;

  // out = in * 2^exponent, for n values.
  template <class From, class To>
  void rescale(const From *in, Index n, int exponent, To *out) const;

  // Fails if one of n results has overflowed.
  template <class U>
  void require_representable(const U *values, Index n) const;

  // Calls work(count, in, out) for up to `batch` scaled vectors at a time, each call as a
  // stage of `stage_work` units. It is collective.
  template <class T, class U>
  void apply(Index count, const U *input, U *output, Index batch, double stage_work,
             const Processes &processes, Team &team,
             const std::function<void(Index, T *, T *)> &work) const;
};

// The power of two to divide a vector of this size by, before it is summed in T. A tiny one is
// brought to order 1. A huge one comes down only to the root of T's range, since its size may be
// that of a dead trace's filling, beside which the other values would underflow.
template <class T>
int excess_exponent(double size) {
  constexpr int kLeast = -12;
  constexpr int kMost = std::numeric_limits<T>::max_exponent / 2;
  const int exponent = size > 0 ? std::ilogb(size) : 0;
  return exponent < kLeast ? exponent : std::max(0, exponent - kMost);
}

// How many vectors go through a method together, if each beyond the first takes `bytes` more.
Index batch_size(int method, double spare_memory, double bytes);

// The ratio of two norms, of which either may be 0.
double relative_size(double miss, double norm);

}  // namespace mbfio
