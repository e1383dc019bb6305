#pragma once

// Between a user's arrays and a method's. Methods see inputs of order 1, so that denormal and huge
// data lose nothing, and powers of two keep the scaling exact. A user's array is read as scalars,
// since it may lack complex alignment.

#include <cmath>
#include <functional>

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
  bool overwrites_input = false;  // whether the work on them does

  // The largest part of n values; fails on NaN or Inf. `first` is the index of values[0] in the
  // user's array, which the message calls `name`.
  template <class U>
  double finite_size(const U *values, Index n, const char *name, Index first = 0) const;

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

inline int exponent_of(double size) { return size > 0 ? std::ilogb(size) : 0; }

// How many vectors go through a method together, if each beyond the first takes `bytes` more.
Index batch_size(double spare_memory, double bytes);

// The ratio of two norms, of which either may be 0.
double relative_size(double miss, double norm);

}  // namespace mbfio
