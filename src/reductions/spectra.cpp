#include <cmath>
#include <utility>

#include "methods/stack/job.h"
#include "reductions/reductions.h"
#include "reductions/spectral_problem.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

// Setting the problem up takes some thousands of delays.
constexpr double kForecastTime = 1e7;

// Where the spectra promise no clear gain, the stack is better: it is sure to work, needs less
// memory, and gains far more from a batch.
constexpr double kCaution = 2;

struct Spectra {
  std::shared_ptr<SpectralProblem> spectral;
  Task task;
  Proposals proposals;
};

// What an apply holds beside the inner method and its vectors.
double own_bytes(const Task &task, const SpectralProblem &spectral) {
  return vector_bytes(task.problem) + spectral.work_bytes(task.request.threads);
}

Request inner_request(const Task &task, const SpectralProblem &spectral) {
  Request request = task.request;
  request.tolerance = spectral.tolerance();
  request.memory_limit -= own_bytes(task, spectral) + task.problem.form()->bytes();
  return request;
}

}  // namespace

Answer ToSpectra::propose(const Task &task, Standing standing) const {
  if (task.method == MBFIO_METHOD_STACK) return Recipes{};
  if (!standing.affords(task, kForecastTime)) return std::nullopt;
  const auto spectral = std::make_shared<SpectralProblem>(
      task.problem, stack::Job::declared(task).sample, task.request.tolerance);
  Task inner = task.on(spectral->problem(), inner_request(task, *spectral));
  inner.request.time_limit = standing.best_total / task.request.applies;
  inner.scale = measure_scale(inner.problem, *task.team);
  inner.coverage.frequencies = {Direction::forward,
                                spectral->frequency_axis(),
                                true,
                                {},
                                task.problem.record()->is_sampled()};
  const Proposals proposals = task.planner->forecast(inner);
  Recipe recipe{.solver = this,
                .forecast = proposals.best,
                // Without a rival it may take what it takes, and ends in the direct sum at worst.
                .fitted = standing.best_total < kUnlimited,
                .measured = true,
                .learnt = Spectra{spectral, inner, proposals}};
  recipe.forecast.apply *= kCaution;
  recipe.forecast.bytes = spectral->work_bytes(task.request.threads);
  return Recipes{recipe};
}

Outcome ToSpectra::build(const Recipe &recipe, const Task &task) const {
  Spectra spectra = std::any_cast<const Spectra &>(recipe.learnt);
  Task &inner = spectra.task;
  inner.request = inner_request(task, *spectra.spectral);
  if (spectra.spectral->level_weights(*task.team)) {
    inner = inner.on(spectra.spectral->problem(), inner.request);
    inner.scale = measure_scale(inner.problem, *task.team);
    spectra.proposals = {};
  }
  Found found = task.planner->solve(inner, std::move(spectra.proposals));
  if (!found.method && found.error) throw Error(*found.error);
  if (!found.method) {
    return {.refusal = found.failures.empty() ? "it would be too slow" : found.failures.front(),
            .missed_tolerance = found.missed_tolerance};
  }
  return {.method = spectra.spectral->sum(std::move(found.method), task.request.threads),
          .measurement = std::move(found.measurement)};
}

}  // namespace mbfio
