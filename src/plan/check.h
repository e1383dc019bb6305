#pragma once

#include <string>

#include "methods/method.h"

namespace mbfio {

// What the check found out about one side's points.
struct Suspects {
  Indices hard;      // the worst few, worst first
  double worst = 0;  // the largest relative error at one point
  Indices odd;       // all that are far beyond the tolerance
};

struct Verdict {
  bool passed = false;  // once the few odd targets, if any, are summed directly
  double error = 0;     // relative, in the Frobenius norm
  double excess = 0;    // the worst ratio of an error to what the check allows
  Suspects targets;
  Suspects sources;
  std::string evidence;
};

struct CheckSettings {
  double tolerance;
  double amplitude;  // its rough size, which keeps squares in range
  bool single;       // apply in float, as the _f32 calls will
  std::uint64_t seed;
};

// Compares a method with exact sums that it was not fitted to: a random combination of whole rows,
// which touches every source; one of whole columns, which touches every target; and then the
// columns that are hardest or looked worst.
Verdict check_method(const Problem &problem, const Method &method, const CheckSettings &settings,
                     Team &team);

// The columns alone, for a method whose error is only reported.
Verdict measure_method(const Problem &problem, const Method &method, const CheckSettings &settings,
                       Team &team);

}  // namespace mbfio
