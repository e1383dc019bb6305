#pragma once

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

// The cheapest method that passes the check, among those that the options allow. The options'
// threads and memory limit are resolved.
Choice choose_method(const Problem &problem, const Options &options, Team &team);

}  // namespace mbfio
