#include <utility>

#include "methods/wrappers/swapped.h"
#include "reductions/reductions.h"

namespace mbfio {
namespace {

// A forecast sees little of the roughness in xi, which is commoner than that in x.
constexpr double kCaution = 1.2;

Task swapped(const Task &task) {
  Task other = task.on(task.problem.swapped(), task.request);
  std::swap(other.request.hard_targets, other.request.hard_sources);
  other.notes->ranks = task.notes->ranks;
  return other;
}

}  // namespace

Answer Swap::propose(const Task &task, Standing standing) const {
  Answer recipes = inner.propose(task, standing);
  if (!recipes || recipes->empty()) return recipes;
  standing.take_in(task, *recipes);
  for (const Recipe &part : inner.propose(swapped(task), standing).value_or(Recipes{})) {
    Recipe &recipe =
        recipes->emplace_back(Recipe{.solver = this, .forecast = part.forecast, .parts = {part}});
    recipe.forecast.apply *= kCaution;
  }
  return recipes;
}

Outcome Swap::build(const Recipe &recipe, const Task &task) const {
  Outcome outcome = build_recipe(recipe.parts[0], swapped(task));
  if (outcome.method) outcome.method = with_sides_swapped(std::move(outcome.method));
  std::swap(outcome.suspects.targets, outcome.suspects.sources);
  return outcome;
}

}  // namespace mbfio
