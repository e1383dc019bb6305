#pragma once

// Compares a kernel's entries with its model, far beyond the sample that suggested the model.

#include <string>

#include "methods/method.h"
#include "methods/stack/structure.h"

namespace mbfio::stack {

struct Verification {
  bool passed = false;
  double misfit = 0;    // relative, in the Frobenius norm
  double earliest = 0;  // of the delays that have a weight, if the frequencies are uneven
  double latest = 0;
  double entries = 0;  // that were compared
};

// Looks at every target and every source in many small blocks, at frequencies drawn anew for each
// block. With `every_pair`, it looks at each pair of a target and a trace. It is collective.
Verification verify(const Problem &problem, const Structure &structure, bool every_pair,
                    const Request &request, Team &team);

// The model's time for that.
double verification_time(const Problem &problem, const DelayModel &model, bool every_pair);

}  // namespace mbfio::stack
