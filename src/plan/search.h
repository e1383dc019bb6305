#pragma once

// The search for the method with the least time for planning and the expected applies.

#include <optional>
#include <string>

#include "plan/task.h"
#include "support/error.h"

namespace mbfio {

struct Found {
  MethodPtr method;  // none if the direct sum is best, or a forced method is refused
  double error = 0;
  std::string evidence;
  bool fully_checked = false;

  // Without a method, these say why.
  std::string obstacle;           // what the first candidate to fail ran into, as a clause
  std::optional<Error> refusal;   // the same, if it was a lack of memory or a NaN between points
  bool forecast = false;          // whether the problem was large enough for a butterfly's forecast
  bool missed_tolerance = false;  // whether the check rejected one
};

// Tries the candidates cheapest first, and returns the first to pass the check. Unless a method is
// forced, it gives up once it has cost a good part of what it could still save.
Found search(const Task &task);

}  // namespace mbfio
