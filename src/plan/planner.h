#pragma once

// From a problem and its options to a checked method, or to a refusal with the reason.

#include <string>

#include "methods/method.h"
#include "plan/options.h"

namespace mbfio {

struct Choice {
  MethodPtr method;
  std::string reason;
  std::string evidence;        // what the error was measured on
  double error = 0;            // relative, in the Frobenius norm
  bool fallback = false;       // the direct sum stands in for a fast method that did not fit
  bool single_enough = false;  // float arithmetic keeps the tolerance
  bool fully_checked = false;  // every entry of the matrix entered the check
};

// Among the methods that the options allow, the one with the least time for planning and the
// expected applies. The options' threads and memory limit are resolved.
Choice choose_method(const Problem &unmetered, const Options &options, Team &team);

Choice choose_delay_and_sum(const Problem &problem, const Options &options);

}  // namespace mbfio
