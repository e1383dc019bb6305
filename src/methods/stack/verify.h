#pragma once

// Compares a kernel's entries with its model, far beyond the sample that suggested the model.

#include <string>

#include "methods/method.h"
#include "methods/stack/structure.h"

namespace mbfio::stack {

struct Verification {
  bool passed = false;
  // If it has failed in a few places only: a target through each of them, ascending.
  Indices flawed_targets{};
  double misfit = 0;  // relative, in the Frobenius norm
  double worst_entry =
      0;                // relative to the typical one, where that is more than its own size allows
  double earliest = 0;  // of the delays that have a weight, if the frequencies are uneven
  double latest = 0;
  double entries = 0;  // that were compared
};

// Looks at every target and every source in many small blocks, at frequencies drawn anew for each
// block, and at request.compared_values entries or more. Once those are as many as the pairs of a
// target and a trace, it looks at each of these. So it does for uneven frequencies, which need the
// exact range of the delays. It is collective.
Verification verify(const Problem &problem, const Structure &structure, const Request &request,
                    Team &team);

// The model's time for that.
double verification_time(const Problem &problem, const Structure &structure,
                         const Request &request);

}  // namespace mbfio::stack
