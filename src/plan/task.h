#pragma once

// What one search works on: the user's problem, or a block of it.

#include "methods/method.h"
#include "plan/kernel_scale.h"
#include "plan/options.h"

namespace mbfio {

// Fitting gains little from float and from wide vectors, where an apply usually runs two or three
// times as fast as the cost model says. So its time counts this many times.
inline constexpr double kFittingWeight = 2.5;

// All that it refers to outlives the search.
struct Task {
  const Problem &problem;
  const Options &options;
  const KernelScale &scale;
  Request request;
  bool in_float;       // the _f32 calls will compute in float
  bool check_fully;    // whatever that costs
  double whole_entry;  // the root-mean-square entry of the user's whole matrix
  int depth;           // searches around this one
  Team &team;

  // The model's time for the expected applies of the direct sum.
  double direct_total() const;
  // The same for planning, checking and applying a method. `sampled` is whether it needs the
  // planner's sampled check.
  double total(const Forecast &forecast, bool sampled) const;
};

Request request_for(const Options &options);

// Whether the _f32 calls may compute in float, for a kernel whose largest entry is `amplitude`.
bool float_suffices(double tolerance, double amplitude);

}  // namespace mbfio
