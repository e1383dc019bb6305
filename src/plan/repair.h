#pragma once

// From a check that has found fault to the next candidates.

#include <vector>

#include "methods/solver.h"
#include "plan/judge.h"

namespace mbfio {

// Up to this excess a miss is near: the tail of many lines, which a better fit cures most cheaply.
inline constexpr double kNearMiss = 4;

// A recipe on its way through a search, before or after it is built.
struct Candidate {
  Recipe recipe;    // its forecast is of what is still to do
  Request request;  // a refit has a lower tolerance, and hard points for its samples
  Outcome built{};
  double build_time = 0;
  double doubt = 1;  // the factor by which its apply is expected to pass the forecast
  double former_excess = kUnlimited;  // of the fit before this one
  int mendings = 0;                   // how often lines of it have gone to the direct sum

  // Its forecast then rests on what the earlier fit took, and no other recipe's news bears on it.
  bool follows_a_near_miss() const { return former_excess <= kNearMiss; }
};

// At most two: the same method with its worst lines summed directly, and a refit. A method that has
// passed, but for some bad lines, keeps its measurement and needs no other check, unless they
// may hide more.
std::vector<Candidate> repairs(const Task &task, const Candidate &failed, const Verdict &verdict);

}  // namespace mbfio
