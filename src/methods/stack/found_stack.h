#pragma once

// The stack for a kernel that is found to be frequency x delay: its phase is affine along one axis
// of either side, and its amplitude is a product with that axis.

#include <optional>
#include <vector>

#include "methods/stack/design.h"

namespace mbfio::stack {

// One axis along which a kernel may be stacked.
struct Option {
  Problem problem;
  bool swapped;
  Structure structure;
  std::optional<Design> design{};
  Forecast forecast{};
};

// From a few thousand values of the callbacks, with the cheapest first.
std::vector<Option> list_options(const Problem &problem, const Request &request, Team &team);

// By the first option that the kernel follows. The outcome has a measurement, unless the kernel
// departs from the form in a few places.
Outcome make_found_stack(std::vector<Option> options, const Request &request, Team &team);

}  // namespace mbfio::stack
