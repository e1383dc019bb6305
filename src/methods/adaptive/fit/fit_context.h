#pragma once

// What the fitter's later steps build on, once the trees are chosen.

#include <vector>

#include "methods/adaptive/fit/error_budget.h"
#include "methods/adaptive/fit/source_lattice.h"
#include "methods/cost_model.h"
#include "problem/problem.h"

namespace mbfio::adaptive {

inline CostModel cost_model(const Problem &problem, const ErrorBudget &budget) {
  return {simd::phasor_terms(budget.phasor_error()), problem.callback_cost()};
}

struct FitContext {
  Problem problem;
  ErrorBudget budget;
  TargetAxes axes;
  SourceLattice forest;
  std::vector<int> stage_tops;  // the highest level of each stage
  Index last_window;            // from the last grid to the targets

  // As ButterflyData::stage_of.
  std::vector<int> stage_of_levels() const {
    std::vector<int> stage_of;
    for (int stage = 0; stage < std::ssize(stage_tops); ++stage) {
      stage_of.resize(stage_tops[stage] + 1, stage);
    }
    stage_of.push_back(stage_of.back());
    return stage_of;
  }
};

}  // namespace mbfio::adaptive
