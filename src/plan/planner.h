#pragma once

// From a problem and its options to a checked method, or to a refusal with the reason.

#include <string>

#include "methods/method.h"
#include "plan/options.h"

namespace mbfio {

struct Choice {
  MethodPtr method;
  std::string recipe;
  std::string reason;
  std::string evidence;        // what the error was measured on
  double error = 0;            // relative, in the Frobenius norm
  bool fallback = false;       // the direct sum stands in for a fast method that did not fit
  bool single_enough = false;  // float arithmetic keeps the tolerance
  bool fully_checked = false;  // every entry was seen, or follows from a declared form
};

// Among the methods that the options allow, the one with the least time for planning and the
// expected applies. The options' threads and memory limit are resolved.
Choice choose_method(const Problem &unmetered, const Options &options, Team &team);

}  // namespace mbfio
