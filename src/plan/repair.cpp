#include "plan/repair.h"

#include <algorithm>

#include "methods/wrappers/blocks.h"

namespace mbfio {
namespace {

constexpr int kMostFits = 4;
constexpr int kMostMendings = 3;
constexpr double kMostDirectShare = 0.25;  // more would be the direct sum under another name
constexpr double kRefitApply = 1.15;       // times the failed fit's, for the lower tolerance
constexpr double kRefitPlanning = 2.5;     // for the larger samples
constexpr Index kHardPoints = 12;

bool are_few(const Lines &lines) {
  return std::ssize(lines.targets) + std::ssize(lines.sources) <= kFewLines;
}

// A gross error that one refit has not halved comes from features that no sample will cover.
bool refit_may_help(const Candidate &failed, double excess) {
  return failed.recipe.fitted && failed.mendings == 0 && failed.request.attempt + 1 < kMostFits &&
         (excess <= kNearMiss || excess <= failed.former_excess / 2);
}

// A large error of the whole that outlasts one mending is spread out, unless a few lines hold it.
// Going on would only hide it from a sample. So would mending a near miss that a refit may cure.
bool mending_may_help(const Task &task, const Candidate &failed, const Verdict &verdict,
                      const Lines &lines, bool refitted) {
  if (verdict.passed()) return true;
  if (failed.mendings > 0) {
    return failed.mendings < kMostMendings &&
           (are_few(lines) || verdict.measurement.error <= kNearMiss * task.request.tolerance);
  }
  return !refitted || verdict.excess >= kNearMiss || !verdict.targets.grossly_flawed.empty() ||
         !verdict.sources.grossly_flawed.empty() || (task.coverage.every_entry() && are_few(lines));
}

double pairs_in(const Task &task, const Lines &lines) {
  return outlier_pairs(task.problem, lines.targets, lines.sources);
}

// The rows that hold the error or else the columns, whichever have fewer entries.
Lines lines_to_mend(const Task &task, const Verdict &verdict) {
  if (verdict.passed()) return verdict.bad_lines;
  // The reading has seen all of a table's bad delays, and the columns only some of their effects.
  Lines bad_rows{verdict.bad_lines.targets, {}};
  if (task.coverage.table && task.coverage.frequencies && !bad_rows.targets.empty() &&
      are_few(bad_rows)) {
    return bad_rows;
  }
  const auto all_of = [](LineErrors lines) {
    unite(lines.flawed, lines.holding_the_error);
    return lines.flawed;
  };
  Lines both{all_of(verdict.targets), all_of(verdict.sources)};
  unite(both.sources, verdict.bad_lines.sources);
  // A sample may show only part of a small flaw along either side.
  if (!task.coverage.every_entry() && are_few(both)) return both;
  std::vector<Lines> choices;
  if (!verdict.targets.holding_the_error.empty()) choices.push_back({both.targets, {}});
  if (!verdict.sources.holding_the_error.empty()) choices.push_back({{}, both.sources});
  if (choices.empty()) return {verdict.bad_lines.targets, both.sources};
  return std::ranges::min(choices, {}, [&](const Lines &lines) { return pairs_in(task, lines); });
}

Candidate mended(const Task &task, Candidate candidate, const Verdict &verdict,
                 const Lines &lines) {
  MethodPtr &method = candidate.built.method;
  method = with_direct_outliers(task.problem, method, lines.targets, lines.sources, task.request);
  candidate.recipe.forecast.apply = method->cost().time;
  candidate.recipe.measured = verdict.passed() && !verdict.may_hide_bad_cells;
  if (candidate.recipe.measured) candidate.built.measurement = verdict.measurement;
  ++candidate.mendings;
  return candidate;
}

Candidate refit(const Candidate &failed, const Verdict &verdict) {
  Candidate again{
      .recipe = failed.recipe, .request = failed.request, .former_excess = verdict.excess};
  again.recipe.forecast.planning = kRefitPlanning * failed.build_time;
  again.recipe.forecast.apply *= kRefitApply;
  Request &request = again.request;
  ++request.attempt;
  request.tolerance *= std::clamp(0.7 / verdict.excess, 0.3, 0.75);
  const auto prepend_worst = [](Indices &hard, const LineErrors &lines) {
    const Indices worst = lines.worst_above(0, kHardPoints);
    hard.insert(hard.begin(), worst.begin(), worst.end());
  };
  prepend_worst(request.hard_targets, verdict.targets);
  prepend_worst(request.hard_sources, verdict.sources);
  return again;
}

}  // namespace

std::vector<Candidate> repairs(const Task &task, const Candidate &failed, const Verdict &verdict) {
  // A method that has measured itself does not say where it is wrong.
  if (failed.built.measurement) return {};
  std::vector<Candidate> next;
  // No fit follows a table's bad cells, and one that samples them gets worse.
  const bool only_bad_cells = verdict.passed() && verdict.may_hide_bad_cells;
  if (!only_bad_cells && refit_may_help(failed, verdict.excess))
    next.push_back(refit(failed, verdict));
  const Lines lines = lines_to_mend(task, verdict);
  const double share = pairs_in(task, lines) / task.problem.pairs();
  if (share > 0 && share <= kMostDirectShare &&
      mending_may_help(task, failed, verdict, lines, !next.empty())) {
    next.push_back(mended(task, failed, verdict, lines));
  }
  return next;
}

}  // namespace mbfio
