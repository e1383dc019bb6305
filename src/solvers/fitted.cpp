#include <algorithm>

#include "methods/adaptive/adaptive.h"
#include "methods/lowrank_fft.h"
#include "methods/multiscale/multiscale.h"
#include "methods/wrappers/root_only.h"
#include "methods/wrappers/separated.h"
#include "problem/sampling.h"
#include "solvers/solvers.h"

namespace mbfio {
namespace {

constexpr double kForecastTime = 3e6;

Forecast weighted(std::optional<Forecast> forecast) {
  if (forecast) forecast->planning *= kFittingWeight;
  return forecast.value_or(kNoForecast);
}

struct LowRankFftSolver final : Solver {
  LowRankFftSolver() : Solver("lowrank_fft") {}

  Answer propose(const Task &task, Standing standing) const override {
    if (!task.allows(MBFIO_METHOD_LOWRANK_FFT)) return Recipes{};
    if (!standing.affords(task, kForecastTime)) return std::nullopt;
    const Request request = modest(task);
    Recipes recipes{{this, weighted(forecast_lowrank_fft(task.problem, request, *task.team))}};
    if (const std::optional<PhaseProduct> product = find_phase_product(task.problem, request)) {
      if (const auto forecast = forecast_lowrank_fft(task.problem, *product, request, *task.team))
        recipes.push_back(
            {.solver = this, .forecast = *forecast, .choice = "product", .learnt = *product});
    }
    return recipes;
  }

  Outcome build(const Recipe &recipe, const Task &task) const override {
    const auto *product = std::any_cast<PhaseProduct>(&recipe.learnt);
    return product != nullptr ? make_lowrank_fft(task.problem, *product, modest(task), *task.team)
                              : make_lowrank_fft(task.problem, modest(task), *task.team);
  }

  // Its memory grows with its rank, so unless it is forced it gets only a modest part.
  static Request modest(const Task &task) {
    constexpr double kBytes = 8e9;
    constexpr double kBytesPerPoint = 200;
    Request request = task.request;
    const double bytes =
        std::max(std::min(kBytes, request.memory_limit / 3),
                 kBytesPerPoint * static_cast<double>(task.problem.targets().size()));
    if (!task.forced) request.memory_limit = std::min(request.memory_limit, bytes);
    return request;
  }
};

struct AdaptiveSolver final : Solver {
  AdaptiveSolver() : Solver("adaptive") {}

  Answer propose(const Task &task, Standing standing) const override {
    if (!task.allows(MBFIO_METHOD_ADAPTIVE)) return Recipes{};
    std::optional<KernelRanks> &ranks = task.notes->ranks;
    if (!ranks && !standing.affords(task, least_time(task, standing))) return std::nullopt;
    if (!ranks) ranks = estimated_ranks(task, standing);
    try {
      return Recipes{
          {this, weighted(adaptive::forecast(task.problem, task.request, *ranks, *task.team))}};
    } catch (const NotFiniteBetweenPoints &) {
      // If the method is forced, its build reports the value.
      return Recipes{{this, kNoForecast}};
    }
  }

  Outcome build(const Recipe & /*recipe*/, const Task &task) const override {
    return make_adaptive(task.problem, task.request, *task.team);
  }

  // The forecasts of all its variants, and a tenth of the least that any fit takes.
  static double least_time(const Task &task, Standing standing) {
    constexpr double kTimeOfPoint = 150;
    // Against another fast method a butterfly gains less, so its forecasts count at their dearest.
    constexpr double kDearestForecasts = 4e7;
    const Problem &problem = task.problem;
    return (standing.best_total < task.direct_total() ? kDearestForecasts : 3 * kForecastTime) +
           kTimeOfPoint * static_cast<double>(problem.targets().size() + problem.sources().size());
  }

  static KernelRanks estimated_ranks(const Task &task, Standing standing) {
    constexpr Index kSample = 96;
    // Telling the fitter's highest ranks from unbounded ones takes this long.
    constexpr double kHighRankTime = 1e9;
    Random random(7);
    const Problem &problem = task.problem;
    const Sites x = problem.targets().sites(sample_points(problem.targets(), kSample, random));
    const Sites xi = problem.sources().sites(sample_points(problem.sources(), kSample, random));
    const bool thorough = standing.affords(task, kHighRankTime) && !task.forced && task.depth == 0;
    return estimate_ranks(problem, x, xi, task.request.tolerance,
                          adaptive::most_phase_terms() / (thorough ? 1 : 2), *task.team);
  }
};

// It has no forecast, so it serves only when it is forced.
struct MultiscaleSolver final : Solver {
  MultiscaleSolver() : Solver("multiscale") {}

  Answer propose(const Task &task, Standing /*standing*/) const override {
    if (task.method != MBFIO_METHOD_MULTISCALE) return Recipes{};
    return Recipes{{.solver = this,
                    .forecast = kNoForecast,
                    .learnt = multiscale_order(task.request.tolerance)}};
  }

  // Without a given order, each refit takes the one that suits its lowered tolerance, or the next.
  Outcome build(const Recipe &recipe, const Task &task) const override {
    constexpr int kHighestOrder = 24;
    constexpr Index kMostTerms = 512;
    const int least = std::any_cast<int>(recipe.learnt) + task.request.attempt;
    const auto butterfly = [&](const Problem &plain, const Request &request) {
      const int guess =
          std::min(kHighestOrder, std::max(multiscale_order(request.tolerance), least));
      return Outcome{on_root_only(
          plain, make_multiscale(plain, task.order > 0 ? task.order : guess, request, *task.team))};
    };
    Request request = task.request;
    // A given order sets the accuracy, and the amplitude's separation must not spoil it.
    if (task.order > 0)
      request.tolerance = std::clamp(2 * multiscale_error(task.order), 1e-12, 1e-2);
    return with_separated_amplitude(task.problem, request, kMostTerms, butterfly, *task.team);
  }
};

}  // namespace

const Solver &lowrank_fft_solver() {
  static const LowRankFftSolver solver;
  return solver;
}

const Solver &adaptive_solver() {
  static const AdaptiveSolver solver;
  return solver;
}

const Solver &multiscale_solver() {
  static const MultiscaleSolver solver;
  return solver;
}

}  // namespace mbfio
