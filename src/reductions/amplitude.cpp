#include <algorithm>

#include "methods/wrappers/separated.h"
#include "reductions/reductions.h"

namespace mbfio {
namespace {

// The separation may take this many terms, and this many times the estimated rank.
constexpr double kMostTerms = 48;
constexpr double kTermsMargin = 8;

}  // namespace

// A butterfly takes in an amplitude cheaply, but only if it is smooth. Outside the butterfly it may
// be rough, and each term costs one more vector.
Answer SeparateAmplitude::propose(const Task &task, Standing standing) const {
  Answer recipes = inner.propose(task, standing);
  const std::optional<KernelRanks> &ranks = task.notes->ranks;
  if (!recipes || !ranks || !task.problem.has_amplitude() || ranks->amplitude > kMostTerms) {
    return recipes;
  }
  standing.take_in(task, *recipes);
  // The notes are about the phase, so they still hold.
  Task plain = task;
  plain.problem = task.problem.without_amplitude();
  const double terms = std::max(1.0, ranks->amplitude);
  for (const Recipe &part : inner.propose(plain, standing).value_or(Recipes{})) {
    if (!part.forecast.known()) continue;
    Forecast forecast = forecast_separated(task.problem, part.forecast, terms);
    forecast.planning = std::lerp(part.forecast.planning, forecast.planning, kFittingWeight);
    recipes->push_back({.solver = this,
                        .forecast = forecast,
                        .parts = {part},
                        .learnt = static_cast<Index>(std::min(kMostTerms, kTermsMargin * terms))});
  }
  return recipes;
}

Outcome SeparateAmplitude::build(const Recipe &recipe, const Task &task) const {
  const auto for_the_phase = [&](const Problem &plain, const Request &request) {
    return build_recipe(recipe.parts[0], task.on(plain, request));
  };
  return with_separated_amplitude(task.problem, task.request, std::any_cast<Index>(recipe.learnt),
                                  for_the_phase, *task.team);
}

}  // namespace mbfio
