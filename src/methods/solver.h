#pragma once

// The one interface of methods and reductions. A method serves a problem itself. A reduction makes
// other problems from it, and builds its method from theirs.

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "methods/recipe.h"
#include "methods/task.h"
#include "support/error.h"

namespace mbfio {

// Fitting gains little from float and from wide vectors, where an apply usually runs two or three
// times as fast as the cost model says. So its time counts this many times.
inline constexpr double kFittingWeight = 2.5;

// Where a search stands when it asks for recipes.
struct Standing {
  double best_total = kUnlimited;  // among the recipes that are still in the running
  bool forecasts_failed = false;   // fitted recipes have turned out much worse than forecast
  double least_check = 0;          // the exact sums that any new method must be compared with

  // Whether a recipe would be the cheapest, with the least that its check takes.
  bool favours(const Task &task, const Forecast &forecast) const {
    constexpr double kAppliesOfCheck = 3;
    return task.total(forecast) + least_check + kAppliesOfCheck * forecast.apply < best_total;
  }
  // Whether a forecast that takes `time` is worth making.
  bool affords(const Task &task, double time) const {
    constexpr double kForecastShare = 0.1;
    return task.forced || time <= kForecastShare * (best_total - least_check);
  }
  void take_in(const Task &task, const Recipes &recipes) {
    for (const Recipe &recipe : recipes)
      best_total = std::min(best_total, task.total(recipe.forecast) + least_check);
  }
};

// A solver's recipes. No list at all means "not yet": the search asks again after each step.
using Answer = std::optional<Recipes>;

// It holds no state, so one object serves every plan.
struct Solver {
  explicit Solver(const char *name) : name(name) {}
  Solver(const Solver &) = delete;
  Solver &operator=(const Solver &) = delete;

  virtual Answer propose(const Task &task, Standing standing) const = 0;
  // `task` is the one that the recipe was proposed for, with the request of this attempt.
  virtual Outcome build(const Recipe &recipe, const Task &task) const = 0;

  const char *name;

 protected:
  ~Solver() = default;
};

inline Outcome build_recipe(const Recipe &recipe, const Task &task) {
  return recipe.solver->build(recipe, task);
}

// The first answers of all solvers to one task.
struct Proposals {
  Recipes recipes{};
  std::vector<const Solver *> answered{};
  Forecast best{};  // of the cheapest recipe, with its check
};

// The end of a search: a method that the judge has accepted, or none.
struct Found {
  MethodPtr method{};
  Measurement measurement{};
  std::vector<std::string> failures{};  // a clause for each recipe that failed, in turn
  std::string recipe{};                 // the method's
  std::optional<Error> error{};       // a lack of memory or a NaN between points, if one failed so
  bool missed_tolerance = false;      // whether the judge rejected one
  double fastest_apply = kUnlimited;  // among the forecasts
};

// The way back into the search, for a reduction whose problems each get a method and a check of
// their own.
class Planner {
 public:
  virtual Proposals forecast(const Task &task) const = 0;
  // It goes on from `proposals`, if those have been made.
  virtual Found solve(const Task &task, Proposals proposals) const = 0;

 protected:
  ~Planner() = default;
};

}  // namespace mbfio
