#pragma once

// The ways to serve a whole problem or block by one method, each with a forecast of its cost.

#include <functional>
#include <vector>

#include "lowrank/rank_estimate.h"
#include "plan/task.h"

namespace mbfio {

struct Candidate {
  Forecast forecast;  // without the check
  std::function<Outcome(const Request &)> build;
  Request request;
  // False for a method that is all but sure to work, which bounds what a search can save.
  bool needs_search = true;
  bool checks_itself = false;  // on a sample, which its forecast includes

  double total(const Task &task) const { return task.total(forecast, !checks_itself); }
};

struct Candidates {
  std::vector<Candidate> list;
  // The cheapest of them and the direct sum.
  Forecast best;
  double best_total;
  std::optional<KernelRanks> ranks;  // unless the problem is too small to be worth a forecast
  std::vector<int> forecast_methods;
};

// Those that the options allow, other than the direct sum. A forecast that would cost a good part
// of the cheapest total so far is not made. A later list can make up for that, without the methods
// that have been `tried`.
Candidates list_candidates(const Task &task, std::vector<int> tried = {});

}  // namespace mbfio
