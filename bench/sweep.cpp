// The tolerance sweep: plans seeded random operators and measures each against the promise.
//
//   sweep [--cases N] [--first SEED] [--method NAME]
//         [--check-scale X]   lowers the check's limits, so that it samples these matrices
//   sweep --seed SEED     one case, with its plan's description

#include "support/sweep.h"

#include <iomanip>
#include <iostream>
#include <map>

#include "harness/arguments.h"
#include "support/check_limits.h"

namespace {

using test::Index;

struct Result {
  test::Errors errors;
  int method = 0;
  std::string plan;  // its description, or why there is none
  bool refused = false;
  double work = 0;

  bool kept() const { return !refused && errors.kept(); }
};

Result run(const test::SweepCase &trial, double check_scale) {
  Result result;
  try {
    const test::Plan plan(trial.op, test::with_scaled_check(trial.options, check_scale));
    result.method = plan.method();
    result.plan = plan.describe();
    result.work = test::work(plan);
    result.errors = trial.measure(plan);
  } catch (const test::Failure &failure) {
    result.refused = true;
    result.plan = failure.what();
  }
  return result;
}

void explain(std::ostream &out, Index seed, const test::SweepCase &trial, const Result &result) {
  out << "seed " << seed << (result.kept() ? ": " : " MISSED: ")
      << test::method_name(trial.options.method) << " at " << trial.options.tolerance
      << (trial.single ? " in float; " : " in double; ") << trial.describe() << '\n';
  if (!result.refused) out << result.errors << '\n';
  out << result.plan << "\n\n";
}

// The worst results of one method; errors are in units of the promised tolerance.
struct Tally {
  int cases = 0;
  int fast = 0;  // cases with under half the direct sum's exponentials
  int misses = 0;
  double noise = 0;
  double source = 0;
  std::array<double, 2> dot{};  // in double, and in float

  void add(const Result &result, bool single) {
    ++cases;
    if (!result.kept()) ++misses;
    if (result.refused) return;
    if (result.work < 0.5) ++fast;
    const test::Errors &e = result.errors;
    noise = std::max({noise, e.forward / e.tolerance, e.adjoint / e.tolerance});
    source = std::max(source, e.source / e.tolerance);
    dot[single ? 1 : 0] = std::max(dot[single ? 1 : 0], e.dot);
  }
};

void print(const std::map<int, Tally> &tallies) {
  std::cout << "| Method | Cases | With under half the direct sum's exponentials | Missed or "
               "refused | Worst noise error / tolerance (limit 1) "
               "| Worst single source / tolerance (limit 5) | Worst dot test, double | float |\n"
               "|---|---|---|---|---|---|---|---|\n"
            << std::setprecision(2);
  for (const auto &[method, t] : tallies) {
    std::cout << "| " << test::method_name(method) << " | " << t.cases << " | " << t.fast << " | "
              << t.misses << " | " << t.noise << " | " << t.source << " | " << t.dot[0] << " | "
              << t.dot[1] << " |\n";
  }
}

int sweep(bench::Arguments &arguments) {
  const Index only = arguments.integer("--seed", -1);
  const Index first = arguments.integer("--first", 0);
  const Index cases = arguments.integer("--cases", 1000);
  const double check_scale = arguments.number("--check-scale", 1);
  const std::string method = arguments.text("--method");
  if (!arguments.rest().empty()) throw std::invalid_argument("sweep takes options only");
  if (only >= 0) {
    const test::SweepCase trial(only);
    const Result result = run(trial, check_scale);
    explain(std::cout, only, trial, result);
    return result.kept() ? 0 : 1;
  }

  std::map<int, Tally> tallies;
  int misses = 0;
  for (Index seed = first; seed < first + cases; ++seed) {
    const test::SweepCase trial(seed);
    if (!method.empty() && method != test::method_name(trial.options.method)) continue;
    std::cerr << "case " << seed - first + 1 << " of " << cases << '\r';
    const Result result = run(trial, check_scale);
    tallies[trial.options.method].add(result, trial.single);
    if (result.kept()) continue;
    ++misses;
    explain(std::cerr, seed, trial, result);
  }
  std::cerr << '\n';
  if (tallies.empty()) throw std::invalid_argument("no case matches --cases and --method");
  print(tallies);
  return misses == 0 ? 0 : 1;
}

}  // namespace

int main(int count, char **words) { return bench::run_program(count, words, sweep); }
