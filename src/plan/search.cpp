#include "plan/search.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "methods/direct.h"
#include "methods/names.h"
#include "plan/repair.h"
#include "problem/record.h"
#include "support/linalg.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

// A method that exists is preferred to a slightly better forecast. But no caution keeps the search
// from a fit that promises to save kGoodOdds times what it costs.
constexpr double kUnbuiltMargin = 1.25;
constexpr double kGoodOdds = 10;
// Fitted recipes are forecast from the same samples. So what made one worse than its forecast, such
// as a high rank, is expected of the others, to this power.
constexpr double kSharedSurprise = 0.65;
constexpr double kMostSurprise = 10;
constexpr double kFailureSurprise = 3;  // a recipe that fails counts as this much slower
// A forced method has no rival to be measured against. Its patience is a second plus 30 direct
// sums.
constexpr double kForcedTime = 1e9;
constexpr double kForcedSums = 30;
constexpr double kForcedPlanning = 10;  // times the patience and the fit's own planning

// What a step for one candidate may cost.
struct Budget {
  double apply;
  double planning;  // that is left
};

class Search {
 public:
  Search(const Task &task, Solvers solvers, Proposals proposals, double users_memory_limit)
      : task_(task),
        users_memory_limit_(users_memory_limit),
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
      step(std::move(candidate));
      if (found_.method) break;
      agree_on_time();
      // A recipe that looked cheap may have kept other solvers from a forecast.
      ask_solvers();
    }
    return std::move(found_);
  }

 private:
  void ask_solvers() {
    for (const Solver *solver : solvers_) {
      if (std::ranges::count(answered_, solver) > 0) continue;
      Answer recipes = solver->propose(
          task_, {best_total(false), surprise_ >= kFailureSurprise, judge_.time(0)});
      if (!recipes) continue;
      answered_.push_back(solver);
      for (Recipe &recipe : *recipes) enter(std::move(recipe));
    }
    agree_on_time();
  }

  // The cheapest candidate that is worth a step. The others stay, in case their rivals fail.
  std::optional<std::size_t> next() const {
    const double sure_total = best_total(true);
    std::optional<std::size_t> best;
    double least = kUnlimited;
    for (std::size_t at = 0; at < queue_.size(); ++at) {
      const double own = rank(queue_[at]);
      if ((best && own >= least) || !worth_a_step(queue_[at], sure_total)) continue;
      best = at;
      least = own;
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

  // Its total, with a margin if it is only a forecast.
  double rank(const Candidate &candidate) const {
    if (candidate.built.method) return total(candidate);
    const auto known_cheaper = [&](const Candidate &rival) {
      return rival.follows_a_near_miss() && total(rival) < total(candidate);
    };
    if (candidate.recipe.corrects_forecasts && std::ranges::none_of(queue_, known_cheaper))
      return 0;
    const Forecast &forecast = candidate.recipe.forecast;
    const double cautious = kUnbuiltMargin * total(candidate);
    if (!is_bet(candidate)) return cautious;
    const double hoped = task_.total({time_left(candidate), forecast.apply});
    return std::min(cautious, hoped + kGoodOdds * forecast.planning);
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

  // `sure_total` is best_total(true). A fit is a bet against that, so the search stakes only about
  // half of what the fit could save. The rest is room for the model's errors, except that a first
  // result is worth a closer race. A forced method's stake shrinks with each failure.
  Budget budget(const Candidate &candidate, double sure_total) const {
    const Forecast &forecast = candidate.recipe.forecast;
    if (task_.forced) {
      const double patience =
          kForcedTime + kForcedSums * direct_time(task_.problem, task_.problem.pairs());
      // A reduction's problem may have far more pairs than the user's, whose patience is the time
      // limit. That is all that a method gets once it has failed.
      const double granted =
          found_.failures.empty() ? patience : std::min(patience, task_.request.time_limit);
      const double stake = kForcedPlanning * (granted + forecast.planning + candidate.build_time);
      return {patience, stake / static_cast<double>(1 + found_.failures.size()) - spent()};
    }
    const double applies = task_.request.applies;
    const double saving = sure_total - applies * candidate.doubt * forecast.apply;
    return {sure_total / applies,
            std::min((0.5 + 0.4 / applies) * saving, task_.request.planning_limit) - spent()};
  }

  static bool is_bet(const Candidate &candidate) {
    return candidate.recipe.fitted && !candidate.built.method;
  }

  // The check of a method that has rivals is bounded by their totals instead.
  bool is_budgeted(const Candidate &candidate) const {
    return is_bet(candidate) ||
           (task_.forced && candidate.recipe.fitted && !candidate.recipe.measured);
  }

  bool worth_a_step(const Candidate &candidate, double sure_total) const {
    if (is_budgeted(candidate) && (task_.forced || candidate.recipe.forecast.known()))
      return time_left(candidate) < budget(candidate, sure_total).planning;
    return task_.forced || total(candidate) < task_.total({0, task_.request.time_limit});
  }

  // ---- Steps ----

  void step(Candidate candidate) {
    const Budget allowed = budget(candidate, best_total(true));
    report_progress(candidate, allowed);
    // Processes do unequal work, so one of several must not stop in the middle of a step.
    const bool alone = task_.problem.processes().alone();
    const bool checking = candidate.built.method != nullptr;
    const WorkMeter::Scope scope(
        meter_, is_budgeted(candidate) && alone ? meter_.spent() + allowed.planning : kUnlimited,
        is_bet(candidate) ? kFittingWeight : 1);
    const Recipe recipe = candidate.recipe;
    try {
      checking ? check(candidate) : build(std::move(candidate), allowed);
    } catch (const WorkMeter::Exhausted &) {
      fail_with(recipe, text(checking ? "checking" : "fitting", " it would take too long"));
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
      const auto *shortage = dynamic_cast<const MemoryShortage *>(&error);
      found_.error = shortage != nullptr ? shortage->under(users_memory_limit_) : error;
    }
  }

  void build(Candidate candidate, Budget allowed) {
    Forecast &forecast = candidate.recipe.forecast;
    require_memory(other_bytes() + forecast.bytes, task_.request.memory_limit,
                   "the cheapest method");
    Task attempt = task_;
    Request &request = attempt.request = candidate.request;
    request.time_limit = allowed.apply;
    if (candidate.recipe.fitted) request.planning_limit = allowed.planning;
    attempt.coverage.effort = judge_.effort();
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
    if (verdict.passed() && verdict.bad_lines.targets.empty() &&
        verdict.bad_lines.sources.empty()) {
      found_.method = require_room(candidate.built.method);
      found_.measurement = verdict.measurement;
      found_.recipe = candidate.recipe.describe();
      return;
    }
    std::vector<Candidate> repaired = repairs(task_, candidate, verdict);
    if (!verdict.passed() || repaired.empty()) {
      found_.missed_tolerance = true;
      found_.failures.push_back(
          candidate.built.measurement
              ? text("its error would be ", number_text(verdict.measurement.error, 2))
              : "the kernel has local features that the fit did not resolve");
      learn_from(candidate.recipe, std::min(verdict.excess, kFailureSurprise));
    }
    std::ranges::move(repaired, std::back_inserter(queue_));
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
      if (is_bet(rival) && !rival.follows_a_near_miss())
        rival.doubt *= std::pow(std::min(surprise, kMostSurprise), kSharedSurprise);
    }
  }

  // The first attempt usually succeeds. After a failure, the search may last to its limit.
  void report_progress(const Candidate &candidate, Budget allowed) {
    if (task_.depth > 0) return;
    constexpr double kLongestSearch = 6;  // times its work so far
    const double work = time_left(candidate);
    const double now = candidate.built.method ? work : candidate.recipe.forecast.planning;
    const double after = found_.failures.empty() ? 0.4 * (spent() + work)
                                                 : std::clamp(allowed.planning - work, 0.0,
                                                              kLongestSearch * (spent() + work));
    task_.team->begin_metered_stage(now / (work + after + 1), now);
  }

  const Task &task_;
  double users_memory_limit_;
  Solvers solvers_;
  std::vector<const Solver *> answered_;
  WorkMeter &meter_;
  double start_;
  Judge judge_;
  std::vector<Candidate> queue_;
  Found found_;
  double surprise_ = 1;  // the product of all so far
};

}  // namespace

Proposals first_proposals(const Task &task, Solvers solvers) {
  return Search(task, solvers, {}, task.request.memory_limit).proposals();
}

Found search(const Task &task, Solvers solvers, Proposals proposals, double users_memory_limit) {
  return Search(task, solvers, std::move(proposals), users_memory_limit).run();
}

}  // namespace mbfio
