#pragma once

// What a plan tells its user about itself.

#include <optional>
#include <string>

#include "methods/method.h"
#include "plan/planner.h"

namespace mbfio {

// The answers to the MBFIO_INFO_* questions, for this process.
struct Summary {
  Index inputs = 0;
  Index outputs = 0;
  bool is_real = false;
  int method = MBFIO_METHOD_AUTO;
  double error = 0;
  double evaluations = 0;
  double bytes = 0;
  int threads = 1;
  bool fallback = false;
  bool fully_checked = false;
  bool calls_kernel = false;
  double direct_share = 0;
  bool outside_record = false;
  std::string description{};

  Index inputs_of(Direction d) const { return d == Direction::forward ? inputs : outputs; }
  Index outputs_of(Direction d) const { return inputs_of(reversed(d)); }
  int parts() const { return is_real ? 1 : 2; }
};

// With numbers for the threads and the memory limit. Processes take the least of each, since
// planning must come out the same on all.
Options resolved(Options options, const Processes &processes);

// The figures that a choice gives, and the description, whose first line is `sides`. `outside` is
// what delays_outside_record() found.
Summary summarise(const Problem &problem, const Options &options, const Choice &choice,
                  const std::string &sides, const std::optional<std::string> &outside);

}  // namespace mbfio
