#include "plan/search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "methods/names.h"
#include "methods/wrappers/blocks.h"
#include "plan/repair.h"
#include "problem/record.h"
#include "support/linalg.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

// A method that exists is preferred to a slightly better forecast.
constexpr double kBuiltBonus = 0.8;
// Fitted recipes are forecast from the same samples. So what made one worse than its forecast, such
// as a high rank, is expected of the others, to this power.
constexpr double kSharedSurprise = 0.65;
constexpr double kMostSurprise = 10;
constexpr double kFailureSurprise = 3;  // a recipe that fails counts as this much slower
// A forced method has no rival to be measured against. Its patience, for one apply, is a second
// plus 30 direct sums. Its first fit may take ten times that and its own forecast, and all planning
// may take the patience plus five times that fit.
constexpr double kForcedTime = 1e9;
constexpr double kForcedSums = 30;
constexpr double kForcedFirstFit = 10;
constexpr double kForcedFits = 5;
// After that, only a near miss earns it a fit whose apply would take more direct sums than this.
constexpr double kHopelessSums = 3;

class Search {
 public:
  Search(const Task &task, Solvers solvers, Proposals proposals)
      : task_(task),
        solvers_(solvers),
        answered_(std::move(proposals.answered)),
        meter_(task.team->meter()),
        start_(agree_on_time()),
        judge_(task) {
    for (Recipe &recipe : proposals.recipes) enter(std::move(recipe));
    ask_solvers();
  }

  Proposals proposals() && {
    Proposals all{{}, std::move(answered_), kNoForecast};
    for (Candidate &candidate : queue_) {
      const Forecast whole{time_left(candidate), candidate.recipe.forecast.apply};
      if (fits(candidate) && task_.total(whole) < task_.total(all.best)) all.best = whole;
      all.recipes.push_back(std::move(candidate.recipe));
    }
    return all;
  }

  Found run() && {
    while (const std::optional<std::size_t> at = next()) {
      Candidate candidate = std::move(queue_[*at]);
      queue_.erase(queue_.begin() + static_cast<std::ptrdiff_t>(*at));
      // A correction that fails must not cost the other recipes their first chance.
      const bool counts = !candidate.recipe.corrects_forecasts;
      const std::size_t failures = found_.failures.size();
      step(std::move(candidate));
      if (found_.method) break;
      agree_on_time();
      if (!first_failure_ && counts && found_.failures.size() > failures) first_failure_ = spent();
      // A recipe that looked cheap may have kept other solvers from a forecast.
      ask_solvers();
    }
    return std::move(found_);
  }

 private:
  void ask_solvers() {
    for (const Solver *solver : solvers_) {
      if (std::ranges::count(answered_, solver) > 0) continue;
      Answer recipes = solver->propose(task_, {best_total(false), surprise_ >= kFailureSurprise});
      if (!recipes) continue;
      answered_.push_back(solver);
      for (Recipe &recipe : *recipes) enter(std::move(recipe));
    }
    agree_on_time();
  }

  // The cheapest candidate that is worth a step. The others stay, in case their rivals fail.
  std::optional<std::size_t> next() const {
    const auto rank = [this](const Candidate &c) {
      if (c.recipe.corrects_forecasts && !c.built.method) return 0.0;
      return total(c) * (c.built.method ? kBuiltBonus : 1);
    };
    std::optional<std::size_t> best;
    for (std::size_t at = 0; at < queue_.size(); ++at) {
      if (worth_a_step(queue_[at]) && (!best || rank(queue_[at]) < rank(queue_[*best]))) best = at;
    }
    return best;
  }

  void enter(Recipe recipe) {
    found_.fastest_apply = std::min(found_.fastest_apply, recipe.forecast.apply);
    queue_.push_back({std::move(recipe), task_.request});
  }

  // ---- Prices ----

  // To build and check it, as far as that is still to do.
  double time_left(const Candidate &candidate) const {
    const Forecast &forecast = candidate.recipe.forecast;
    return forecast.planning +
           (candidate.recipe.measured || !forecast.known() ? 0 : judge_.time(forecast.apply));
  }

  double total(const Candidate &candidate) const {
    return task_.total({time_left(candidate), candidate.doubt * candidate.recipe.forecast.apply});
  }

  // With `sure`, among the candidates that need no fit, and so hardly ever fail. An outer search
  // may have a cheaper one.
  double best_total(bool sure) const {
    double least = task_.forced ? kUnlimited : task_.total({0, task_.request.time_limit});
    for (const Candidate &candidate : queue_) {
      if (fits(candidate) && !(sure && candidate.recipe.fitted))
        least = std::min(least, total(candidate));
    }
    return least;
  }

  // What the memory limit must hold beside a method. A block's points are counted by its maker.
  double other_bytes() const {
    const Problem &problem = task_.problem;
    return vector_bytes(problem) + (task_.depth > 0 ? 0 : problem.bytes());
  }
  bool fits(const Candidate &candidate) const {
    return other_bytes() + candidate.recipe.forecast.bytes <= task_.request.memory_limit;
  }

  MethodPtr require_room(MethodPtr method) const {
    const Cost cost = method->cost();
    require_memory(other_bytes() + cost.plan_bytes + cost.work_bytes, task_.request.memory_limit,
                   method_name(method->id()));
    return method;
  }

  // ---- The budget ----

  // Processes do unequal work, and must still make the same decisions.
  double agree_on_time() {
    meter_.set_spent(task_.problem.processes().most(meter_.spent()));
    return meter_.spent();
  }

  double spent() const { return meter_.spent() - start_; }

  double apply_limit() const {
    if (!task_.forced) return best_total(true) / task_.request.applies;
    return kForcedTime + kForcedSums * direct_time(task_.problem, task_.problem.pairs());
  }

  // A fit is a bet, so the search stakes only about half of what the fit could save. The rest is
  // room for the model's errors, except that a first result is worth a closer race.
  double planning_limit(const Candidate &candidate) const {
    if (task_.forced) {
      const Forecast &forecast = candidate.recipe.forecast;
      if (!first_failure_) return kForcedFirstFit * (apply_limit() + forecast.planning);
      const bool hopeless =
          forecast.apply > kHopelessSums * direct_time(task_.problem, task_.problem.pairs()) &&
          candidate.former_excess > kNearMiss;
      return hopeless ? 0 : apply_limit() + kForcedFits * *first_failure_ - spent();
    }
    const double applies = task_.request.applies;
    const double saving =
        best_total(true) - applies * candidate.doubt * candidate.recipe.forecast.apply;
    return std::min((0.5 + 0.4 / applies) * saving, task_.request.planning_limit) - spent();
  }

  bool is_bet(const Candidate &candidate) const {
    return candidate.recipe.fitted && !candidate.built.method;
  }

  bool worth_a_step(const Candidate &candidate) const {
    if (is_bet(candidate) && (task_.forced || candidate.recipe.forecast.known())) {
      return time_left(candidate) < planning_limit(candidate);
    }
    return task_.forced || total(candidate) < task_.total({0, task_.request.time_limit});
  }

  // ---- Steps ----

  void step(Candidate candidate) {
    report_progress(candidate);
    // Processes do unequal work, so one of several must not stop in the middle of a step.
    const bool alone = task_.problem.processes().alone();
    const bool checking = candidate.built.method != nullptr;
    const bool bet = is_bet(candidate);
    const WorkMeter::Scope scope(
        meter_, bet && alone ? meter_.spent() + planning_limit(candidate) : kUnlimited,
        bet ? kFittingWeight : 1);
    const Recipe recipe = candidate.recipe;
    try {
      checking ? check(candidate) : build(std::move(candidate));
    } catch (const WorkMeter::Exhausted &) {
      fail_with(recipe, "fitting it would take too long");
    } catch (const linalg::Breakdown &error) {
      fail_with(recipe, text("a factorisation broke down (", error.what(), ")"));
    } catch (const NotFiniteBetweenPoints &error) {
      // The other processes are still in a probe, so no search may go on.
      if (!alone && checking) throw Error(error);
      fail_with(recipe, "the kernel is not finite between the points");
      if (!found_.error) found_.error = error;
    } catch (const Error &error) {
      if (error.status() != MBFIO_ERROR_MEMORY) throw;
      // A lack of memory says nothing about the other forecasts.
      found_.failures.emplace_back("the memory limit is too low");
      found_.error = error;
    }
  }

  void build(Candidate candidate) {
    Forecast &forecast = candidate.recipe.forecast;
    require_memory(other_bytes() + forecast.bytes, task_.request.memory_limit,
                   "the cheapest method");
    Task attempt = task_;
    Request &request = attempt.request = candidate.request;
    request.time_limit = apply_limit();
    if (candidate.recipe.fitted) request.planning_limit = planning_limit(candidate);
    request.memory_limit -= judge_.bytes();
    for (const Candidate &rival : queue_) {
      if (rival.built.method) request.memory_limit -= rival.built.method->cost().plan_bytes;
    }
    const double before = meter_.spent();
    candidate.built = build_recipe(candidate.recipe, attempt);
    candidate.build_time = task_.problem.processes().most(meter_.spent() - before);
    found_.missed_tolerance = found_.missed_tolerance || candidate.built.missed_tolerance;
    if (!candidate.built.method) return fail_with(candidate.recipe, candidate.built.refusal);

    const double apply = require_room(candidate.built.method)->cost().time;
    learn_from(candidate.recipe, apply / forecast.apply);
    forecast = {0, apply};
    candidate.doubt = 1;
    candidate.recipe.measured = candidate.built.measurement.has_value();
    queue_.push_back(std::move(candidate));
  }

  void check(const Candidate &candidate) {
    const Verdict verdict = judge_.check(candidate.built, spent());
    if (verdict.passed()) return accept(candidate, verdict);
    found_.missed_tolerance = true;
    found_.failures.push_back(
        candidate.built.measurement
            ? text("its error would be ", number_text(verdict.measurement.error, 2))
            : "the kernel has local features that the fit did not resolve");
    learn_from(candidate.recipe, std::min(verdict.excess, kFailureSurprise));
    for (Candidate &next : repairs(task_, candidate, verdict)) queue_.push_back(std::move(next));
  }

  void accept(const Candidate &candidate, const Verdict &verdict) {
    const auto &[targets, sources] = verdict.bad_lines;
    const MethodPtr &method = candidate.built.method;
    found_.method = require_room(
        targets.empty() && sources.empty()
            ? method
            : with_direct_outliers(task_.problem, method, targets, sources, task_.request));
    found_.measurement = verdict.measurement;
    found_.recipe = candidate.recipe.describe();
  }

  void fail_with(const Recipe &recipe, const std::string &reason) {
    found_.failures.push_back(reason);
    learn_from(recipe, kFailureSurprise);
  }

  // A recipe has turned out `surprise` times as bad as its forecast.
  void learn_from(const Recipe &recipe, double surprise) {
    if (!recipe.fitted || !(surprise > 1)) return;
    surprise_ *= surprise;
    for (Candidate &rival : queue_) {
      if (is_bet(rival))
        rival.doubt *= std::pow(std::min(surprise, kMostSurprise), kSharedSurprise);
    }
  }

  // The first attempt usually succeeds. After a failure, the search may last to its limit.
  void report_progress(const Candidate &candidate) {
    if (task_.depth > 0) return;
    constexpr double kLongestSearch = 6;  // times its work so far
    const double work = time_left(candidate);
    const double now = candidate.built.method ? work : candidate.recipe.forecast.planning;
    const double after = found_.failures.empty() ? 0.4 * (spent() + work)
                                                 : std::clamp(planning_limit(candidate) - work, 0.0,
                                                              kLongestSearch * (spent() + work));
    task_.team->begin_metered_stage(now / (work + after + 1), now);
  }

  const Task &task_;
  Solvers solvers_;
  std::vector<const Solver *> answered_;
  WorkMeter &meter_;
  double start_;
  Judge judge_;
  std::vector<Candidate> queue_;
  Found found_;
  double surprise_ = 1;                  // the product of all so far
  std::optional<double> first_failure_;  // the planning up to it
};

}  // namespace

Proposals first_proposals(const Task &task, Solvers solvers) {
  return Search(task, solvers, {}).proposals();
}

Found search(const Task &task, Solvers solvers, Proposals proposals) {
  return Search(task, solvers, std::move(proposals)).run();
}

}  // namespace mbfio
