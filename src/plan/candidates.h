#pragma once

#include <functional>
#include <string>
#include <vector>

#include "methods/method.h"
#include "plan/options.h"

namespace mbfio {

// One way to serve a problem, before or after it is built.
struct Candidate {
  std::string name;
  double time;  // predicted, or the method's own once there is one
  std::function<Outcome(const Request &)> build;
  Request request;
  MethodPtr method{};
  int patches = 0;
};

// Those that the options allow, other than the direct sum. `problem` and `team` must outlive them.
std::vector<Candidate> list_candidates(const Problem &problem, const Options &options,
                                       const Request &request, Team &team);

}  // namespace mbfio
