// The search over fake solvers, whose forecasts and outcomes are given.

#include "plan/search.h"

#include <gtest/gtest.h>

#include <deque>

#include "methods/direct.h"
#include "reductions/cuts.h"
#include "unit/problems.h"

namespace test {
namespace {

using mbfio::Answer;
using mbfio::Direction;
using mbfio::Forecast;
using mbfio::Outcome;
using mbfio::Recipe;
using mbfio::Recipes;
using mbfio::Standing;
using mbfio::Task;

constexpr double kTolerance = 1e-3;
constexpr double kUsersMemory = 7e6;
using Log = std::vector<std::string>;

// The exact sum times 1 + error, at a given price.
class Priced final : public mbfio::MethodOf<Priced> {
 public:
  Priced(const mbfio::Problem &problem, double time, double error)
      : exact_(make_direct(problem, {})),
        size_(problem.targets().size()),
        time_(time),
        error_(error) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           mbfio::Team &team) const {
    exact_->apply(direction, count, in, out, team);
    for (Index i = 0; i < count * size_; ++i) out[i] *= static_cast<T>(1 + error_);
  }

  int id() const override { return MBFIO_METHOD_ADAPTIVE; }
  mbfio::Cost cost() const override { return {.time = time_}; }
  std::string describe() const override { return "priced"; }

 private:
  mbfio::MethodPtr exact_;
  Index size_;
  double time_;
  double error_;
};

struct Script {
  const char *name;
  Forecast forecast;
  bool fitted = true;
  double forecast_time = 0;
  double planning = 0;  // that a build spends
  double slowness = 1;  // of its apply, over the forecast
  double error = 0.5;   // in tolerances of the request
  bool measures_itself = true;
  bool refuses = false;
  bool waits_for_a_failure = false;
  bool corrects_forecasts = false;
};

struct Fake final : mbfio::Solver {
  Fake(const Script &script, Log &log) : Solver(script.name), script(script), log(log) {}

  Answer propose(const Task &task, Standing standing) const override {
    if (!standing.affords(task, script.forecast_time)) return std::nullopt;
    if (script.waits_for_a_failure && !standing.forecasts_failed) return std::nullopt;
    return Recipes{
        {this, script.forecast, script.fitted, script.measures_itself, script.corrects_forecasts}};
  }

  Outcome build(const Recipe & /*recipe*/, const Task &task) const override {
    log.emplace_back(name);
    task.team->spend(script.planning / mbfio::kFittingWeight);
    if (script.refuses) return {.refusal = mbfio::text(name, " refuses")};
    const double error = script.error * task.request.tolerance;
    Outcome outcome{
        std::make_shared<Priced>(task.problem, script.slowness * script.forecast.apply, error)};
    if (script.measures_itself) outcome.measurement = {error};
    return outcome;
  }

  Script script;
  Log &log;
};

class Search : public testing::Test {
 protected:
  Search() {
    team_.count_work_on(std::make_shared<mbfio::WorkMeter>());
    task_.request.tolerance = kTolerance;
    task_.request.applies = 10;
  }

  // The name of the winner, or "".
  std::string among(std::initializer_list<Script> scripts) {
    std::deque<Fake> fakes;
    std::vector<const mbfio::Solver *> solvers;
    for (const Script &script : scripts) solvers.push_back(&fakes.emplace_back(script, built_));
    built_.clear();
    found_ = mbfio::search(task_, solvers, {}, kUsersMemory);
    return found_.recipe;
  }

  // Its ten applies take 1e10.
  static constexpr Script kSure{.name = "sure", .forecast = {0, 1e9}, .fitted = false};

  Callbacks callbacks_{on_frequencies({8, 8}, linear())};
  mbfio::Team team_;
  Task task_{.problem = problem_of(callbacks_),
             .request = {},
             .scale = {},
             .coverage = {1},
             .team = &team_};
  Log built_;
  mbfio::Found found_;
};

TEST_F(Search, BuildsOnlyTheCheapestForTheExpectedApplies) {
  const Script quick{"quick", {1e8, 2e8}};
  const Script thorough{"thorough", {4e9, 1e7}};
  EXPECT_EQ(among({kSure, thorough, quick}), "quick");
  EXPECT_EQ(built_, Log{"quick"});
  task_.request.applies = 1000;
  EXPECT_EQ(among({kSure, quick, thorough}), "thorough");
  EXPECT_EQ(built_, Log{"thorough"});
}

TEST_F(Search, StakesOnlyAboutHalfOfWhatAFitCouldSave) {
  EXPECT_EQ(among({kSure, {"fit", {4.5e9, 1e8}}}), "fit");
  EXPECT_EQ(among({kSure, {"fit", {6e9, 1e8}}}), "sure");
  EXPECT_EQ(built_, Log{"sure"});
}

TEST_F(Search, StopsAFitThatPassesTheBudget) {
  EXPECT_EQ(among({kSure, {.name = "runaway", .forecast = {1e8, 1e8}, .planning = 1e12}}), "sure");
  EXPECT_EQ(built_, (Log{"runaway", "sure"}));
  EXPECT_LT(team_.meter().spent(), 5e9);
}

TEST_F(Search, SharesOneBudgetAmongAllFits) {
  const Script failing{.name = "failing", .forecast = {2e9, 1e7}, .planning = 2e9, .refuses = true};
  EXPECT_EQ(among({kSure, failing, failing, failing, failing}), "sure");
  EXPECT_EQ(built_, (Log{"failing", "failing", "sure"}));
}

TEST_F(Search, MakesADearForecastOnlyOnceTheCheapRecipeHasFailed) {
  const Script dear{.name = "dear", .forecast = {1e6, 1e6}, .forecast_time = 5e8};
  EXPECT_EQ(among({kSure, {"cheap", {0, 1e8}, false}, dear}), "cheap");
  EXPECT_EQ(
      among(
          {kSure, {.name = "cheap", .forecast = {0, 1e8}, .fitted = false, .refuses = true}, dear}),
      "dear");
  EXPECT_EQ(found_.failures, Log{"cheap refuses"});
}

TEST_F(Search, MakesNoForecastOfAFitWhoseCheckAloneWouldCostAsMuchAsItsRival) {
  const double rival = direct_time(task_.problem, task_.problem.pairs()) / task_.request.applies;
  const Script fit{.name = "fit", .forecast = {0, 0}, .forecast_time = 1};
  EXPECT_EQ(among({{"cheap", {0, rival}, false}, fit}), "cheap");
  EXPECT_EQ(among({{"cheap", {0, 100 * rival}, false}, fit}), "fit");
}

TEST_F(Search, ComesBackToAFitOnceItsSureRivalHasFailed) {
  const Script rival{.name = "rival", .forecast = {0, 2e8}, .fitted = false, .refuses = true};
  EXPECT_EQ(among({kSure, rival, {"fit", {8e8, 1e8}}}), "fit");
  EXPECT_EQ(built_, (Log{"rival", "fit"}));
}

TEST_F(Search, DoubtsOtherFitsAfterASurprise) {
  const Script second{"second", {1e8, 1.5e8}};
  EXPECT_EQ(among({kSure, {.name = "first", .forecast = {1e8, 1e8}, .slowness = 2.5}, second}),
            "first");
  EXPECT_EQ(built_, Log{"first"});
  EXPECT_EQ(among({kSure, {.name = "first", .forecast = {1e8, 1e8}, .slowness = 9}, second}),
            "second");
}

TEST_F(Search, TriesADoubtedFitThatCostsLittleBesideWhatItCouldSave) {
  task_.request.applies = 1000;
  EXPECT_EQ(among({kSure,
                   {.name = "first", .forecast = {1e8, 1e8}, .slowness = 2.5},
                   {"second", {1e8, 1.5e8}}}),
            "second");
}

TEST_F(Search, TellsSolversWhenForecastsHaveFailed) {
  const Script late{.name = "late", .forecast = {0, 1e7}, .waits_for_a_failure = true};
  EXPECT_EQ(among({kSure, {"fit", {0, 1e8}}, late}), "fit");
  EXPECT_EQ(among({kSure, {.name = "fit", .forecast = {0, 1e8}, .refuses = true}, late}), "late");
}

TEST_F(Search, DropsARecipeThatCannotFitTheMemoryOnItsForecast) {
  task_.request.memory_limit = 1e6;
  EXPECT_EQ(among({kSure, {"large", {0, 1e7, 2e6}}}), "sure");
  EXPECT_EQ(built_, Log{"sure"});
  EXPECT_EQ(found_.error.value().status(), MBFIO_ERROR_MEMORY);
  // It lacks one of the task's megabytes, which are a part of the user's seven.
  const std::string message = found_.error.value().what();
  EXPECT_NE(message.find("needs 8 MB but the memory limit is 7 MB"), std::string::npos) << message;
}

TEST_F(Search, HoldsAMethodThatMeasuresItselfToTheSameRule) {
  EXPECT_EQ(among({kSure, {.name = "self", .forecast = {0, 1e7}, .error = 0.79}}), "self");
  EXPECT_EQ(among({kSure, {.name = "self", .forecast = {0, 1e7}, .error = 0.81}}), "sure");
  EXPECT_TRUE(found_.missed_tolerance);
}

TEST_F(Search, RefitsANearMissWithALowerTolerance) {
  EXPECT_EQ(
      among({kSure, {.name = "fit", .forecast = {0, 1e7}, .error = 1, .measures_itself = false}}),
      "fit");
  EXPECT_EQ(built_, (Log{"fit", "fit"}));
  EXPECT_NEAR(found_.measurement.error, 0.56 * kTolerance, 0.02 * kTolerance);
}

TEST_F(Search, PutsOnlyTheRefitOfANearMissBeforeARecipeThatCorrectsForecasts) {
  const Script cuts{.name = "cuts",
                    .forecast = {0, 1e8},
                    .waits_for_a_failure = true,
                    .corrects_forecasts = true};
  Script fit{.name = "fit", .forecast = {0, 1e7}, .error = 2.5, .measures_itself = false};
  among({kSure, fit, cuts});
  EXPECT_EQ(built_.at(1), "fit");
  fit.error = 10;
  among({kSure, fit, cuts});
  EXPECT_EQ(built_.at(1), "cuts");
}

TEST_F(Search, GivesUpOnAGrossErrorThatARefitDoesNotCure) {
  EXPECT_EQ(
      among({kSure, {.name = "fit", .forecast = {0, 1e4}, .error = 500, .measures_itself = false}}),
      "sure");
  EXPECT_LE(built_.size(), 5);
}

TEST_F(Search, BuildsAForcedMethodWithoutAForecastWithinTheSameBudget) {
  task_.forced = true;
  EXPECT_EQ(among({{.name = "forced", .forecast = mbfio::kNoForecast, .refuses = true}}), "");
  EXPECT_EQ(found_.failures, Log{"forced refuses"});
  EXPECT_EQ(among({{.name = "forced", .forecast = {1e8, 1e8}, .planning = 5e9}}), "forced");
  EXPECT_EQ(among({{.name = "forced", .forecast = {1e8, 1e8}, .planning = 1e12}}), "");
}

TEST_F(Search, KeepsTheChecksOfAForcedMethodWithinItsBudget) {
  task_.forced = true;
  Script slow{.name = "slow", .forecast = {0, 1e7}, .slowness = 10, .measures_itself = false};
  EXPECT_EQ(among({slow}), "slow");
  // The budget is about 1e10, and a check takes several applies.
  slow.slowness = 500;
  const double before = team_.meter().spent();
  EXPECT_EQ(among({slow}), "");
  EXPECT_LT(team_.meter().spent() - before, 1.05e10);
}

TEST_F(Search, GivesAForcedMethodThatHasFailedOnlyTheOuterPatience) {
  task_.forced = true;
  const Script failing{.name = "failing", .forecast = {0, 1e6}, .refuses = true};
  const Script slow{.name = "slow", .forecast = {0, 2e8}, .measures_itself = false};
  EXPECT_EQ(among({failing, slow}), "slow");
  task_.request.time_limit = 1e6;
  EXPECT_EQ(among({slow}), "slow");
  EXPECT_EQ(among({failing, slow}), "");
}

TEST_F(Search, NumbersNoHardPointOfTheWholeInATile) {
  task_.request.hard_targets = task_.request.hard_sources = {63};
  const Task inner = task_of(task_, {mbfio::Subset(task_.problem.targets()).listed({0, 1}),
                                     mbfio::Subset(task_.problem.sources()).listed({2, 3})});
  EXPECT_TRUE(inner.request.hard_targets.empty());
  EXPECT_TRUE(inner.request.hard_sources.empty());
}

TEST_F(Search, EndsWithNothingIfAnOuterSearchHasSomethingCheaper) {
  task_.request.time_limit = 1e8;
  EXPECT_EQ(among({kSure, {"fit", {0, 2e8}}}), "");
  EXPECT_TRUE(built_.empty());
}

TEST(Recipes, PrintAndCompareTheirChoices) {
  Log log;
  const Fake outer({"outer", {}}, log);
  const Fake inner({"inner", {}}, log);
  const Recipe part{.solver = &inner, .forecast = {}};
  const Recipe recipe{.solver = &outer, .forecast = {1, 2}, .choice = "this way", .parts = {part}};
  EXPECT_EQ(recipe.describe(), "outer[this way](inner)");
  Recipe other = recipe;
  other.forecast = {3, 4};
  EXPECT_TRUE(other == recipe);
  other.parts[0].choice = "that way";
  EXPECT_FALSE(other == recipe);
}

}  // namespace
}  // namespace test
