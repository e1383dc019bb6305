#include "plan/planner.h"

#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "methods/names.h"
#include "methods/wrappers/blocks.h"
#include "plan/diagnosis.h"
#include "plan/preconditions.h"
#include "plan/search.h"
#include "support/error.h"
#include "support/random.h"

namespace mbfio {
namespace {

constexpr double kAlwaysFullPairs = 1 << 26;
constexpr double kNoticeablePairs = 1e7;  // from here on, a direct sum is reported as a fallback
constexpr double kMostFallbackPairs = 1e12;

// The direct sum's only error is that of its polynomials and its rounding, which is the same
// everywhere. So some columns of the sample are compared with the C library's phasors.
template <class T>
double direct_error(const Task &task) {
  const KernelScale &scale = task.scale;
  const Problem alone = task.problem.unshared();
  const Problem sample = alone.restricted(Subset(alone.targets()).listed(scale.targets.indices),
                                          Subset(alone.sources()).listed(scale.sources.indices));
  const Index m = scale.targets.count;
  const Index n = scale.sources.count;
  std::vector<double> phase(m * n);
  std::vector<Complex> amplitude(m * n, 1);
  alone.phase(scale.targets, scale.sources, phase.data());
  if (alone.has_amplitude()) alone.amplitude(scale.targets, scale.sources, amplitude.data());
  Random random(5);
  std::vector<std::complex<T>> in(n);
  std::vector<std::complex<T>> out(m);
  const Indices columns = random.distinct(8, n);
  for (const Index j : columns) in[j] = std::complex<T>(random.phasor());
  make_direct(sample, task.request)->apply(Direction::forward, 1, in.data(), out.data(), task.team);
  double miss = 0;
  double norm = 0;
  for (Index i = 0; i < m; ++i) {
    Complex exact;
    for (const Index j : columns) {
      exact += amplitude[i * n + j] * Complex(in[j]) *
               std::polar(1.0, kTwoPi * std::remainder(phase[i * n + j], 1.0));
    }
    miss = std::hypot(miss, std::abs(Complex(out[i]) - exact));
    norm = std::hypot(norm, std::abs(exact));
  }
  return norm > 0 ? miss / norm : 0;
}

Choice direct_choice(const Task &task, const std::string &reason, bool fallback) {
  return {make_direct(task.problem, task.request),
          reason,
          "every entry is summed, and only rounding was measured",
          task.in_float ? direct_error<float>(task) : direct_error<double>(task),
          fallback,
          task.in_float,
          true};
}

std::string expected_use(const Options &options) {
  return text("planning and ", static_cast<Index>(std::min(options.applies, 1e18)),
              options.applies == 1 ? " apply" : " applies");
}

// Empty if no method was tried, or none got to its end.
std::string obstacle(const Task &task, const Found &found) {
  if (!found.refusal && (found.forecast || !found.obstacle.empty())) {
    return curable_cause(task.problem, task.scale, task.options.tolerance, task.team)
        .value_or(found.obstacle);
  }
  return found.obstacle;
}

// What follows when the search has found nothing.
Choice fall_back(const Task &task, const Found &found) {
  const Options &options = task.options;
  const double pairs = task.problem.pairs();
  if (found.refusal && (!options.automatic() || pairs > kMostFallbackPairs)) {
    throw Error(*found.refusal);
  }
  const std::string cause = obstacle(task, found);
  if (!options.automatic()) {
    fail(found.missed_tolerance ? MBFIO_ERROR_ACCURACY : MBFIO_ERROR_UNSUPPORTED,
         method_name(options.method), " cannot meet the tolerance ", options.tolerance,
         " here, because ", cause, "; use MBFIO_METHOD_AUTO");
  }
  if (pairs > kMostFallbackPairs) {
    fail(MBFIO_ERROR_ACCURACY, "no fast method meets the tolerance ", options.tolerance,
         cause.empty() ? " in less time" : ", because " + cause, ", and the direct sum has ",
         number_text(pairs, 3),
         " pairs; to run it anyway, pass MBFIO_METHOD_DIRECT to mbfio_options_set_method");
  }
  return direct_choice(task,
                       cause.empty()
                           ? "no fast method would take less time for " + expected_use(options)
                           : "no fast method fits, because " + cause,
                       pairs >= kNoticeablePairs || !cause.empty());
}

Choice choose(const Task &task) {
  if (task.options.method == MBFIO_METHOD_DIRECT) {
    return direct_choice(task, "the options ask for it", false);
  }
  Found found = search(task);
  if (!found.method) return fall_back(task, found);
  return {std::move(found.method),
          task.options.automatic() ? "it takes the least time for " + expected_use(task.options)
                                   : "the options ask for it",
          found.evidence,
          found.error,
          false,
          task.in_float,
          found.fully_checked};
}

}  // namespace

Choice choose_method(const Problem &unmetered, const Options &options, Team &team) {
  if (unmetered.record() != nullptr) return choose_delay_and_sum(unmetered, options);
  const auto meter = std::make_shared<WorkMeter>(kCallbackCost * unmetered.callback_cost());
  const Problem problem = unmetered.metered_by(meter);
  team.count_work_on(meter);
  const WorkMeter::Scope fitting(*meter, WorkMeter::kUnlimited, kFittingWeight);
  require_sound_phasors(problem.isa());
  const KernelScale scale = measure_scale(problem, team);
  if (options.order == 0 && options.tolerance < scale.rounding_floor()) {
    fail(MBFIO_ERROR_ACCURACY, "the tolerance ", options.tolerance, " is under the rounding floor ",
         number_text(scale.rounding_floor(), 2), " of a phase that reaches ",
         number_text(scale.phase, 3),
         " cycles; ask for more than the floor, or subtract the phase's constant part");
  }
  require_pure_callbacks(problem, scale, options.tolerance);

  Choice choice = choose(
      {.problem = problem,
       .options = options,
       .scale = scale,
       .request = request_for(options),
       .in_float = float_suffices(options.tolerance, scale.amplitude),
       .check_fully = options.check == MBFIO_CHECK_FULL || problem.pairs() <= kAlwaysFullPairs,
       .whole_entry = scale.entry,
       .depth = 0,
       .team = team});
  if (options.method == MBFIO_METHOD_BLOCKS) {
    choice.method = make_blocks(
        problem, {{Subset(problem.targets()), Subset(problem.sources()), std::move(choice.method)}},
        MBFIO_METHOD_BLOCKS);
  }
  return choice;
}

}  // namespace mbfio
