// The hard sweep: plans seeded operators with local trouble, automatically and by a forced method,
// and judges each plan on every entry.
//
//   hard_sweep [--cases N] [--first SEED] [--applies N] [--only auto|forced] [--list]
//              [--check-scale X]   lowers the check's limits, so that it samples these matrices
//   hard_sweep --seed SEED     one operator, with its plans' descriptions

#include "support/hard_sweep.h"

#include <ctime>
#include <iomanip>
#include <iostream>
#include <map>
#include <optional>

#include "harness/arguments.h"

namespace {

using test::Index;

template <class Work>
double seconds_of(const Work &work) {
  const std::clock_t start = std::clock();
  work();
  return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

// Errors are in units of the promised tolerance, and planning in direct sums.
struct Tally {
  int cases = 0;
  int misses = 0;
  int refused = 0;
  int direct = 0;
  double direct_share = 0;
  double error = 0;
  double source = 0;
  double planning = 0;
};

struct Sweep {
  Index applies;
  double check_scale;
  std::string only;
  bool list;
  bool explain;
  std::map<std::string, Tally> tallies{};

  void run(Index seed) {
    const test::HardCase trial(seed);
    const test::Plan direct(trial.op, {trial.tolerance, MBFIO_METHOD_DIRECT});
    const test::Vector input = test::white_noise(trial.op.sources.size());
    const double unit = seconds_of([&] { direct.apply<float>(input); });
    const test::EveryEntry exact(trial.op);
    if (only != "forced") judge(seed, trial, MBFIO_METHOD_AUTO, exact, unit);
    if (only != "auto") judge(seed, trial, trial.forced_method(), exact, unit);
  }

  void judge(Index seed, const test::HardCase &trial, int method, const test::EveryEntry &exact,
             double unit) {
    Tally &tally = tallies[test::method_name(method)];
    ++tally.cases;
    std::optional<test::Plan> plan;
    int status = MBFIO_OK;
    const double planning = seconds_of([&] {
      status = test::status_of(
          [&] { plan.emplace(trial.op, trial.options(method, applies, check_scale)); });
    });
    tally.planning = std::max(tally.planning, planning / unit);
    std::ostringstream row;
    row << std::setprecision(3) << "seed " << seed << ", " << test::method_name(method) << ": "
        << trial.describe() << ": planned in " << planning << " s, " << planning / unit
        << " sums, ";
    bool kept = method != MBFIO_METHOD_AUTO &&
                (status == MBFIO_ERROR_ACCURACY || status == MBFIO_ERROR_UNSUPPORTED);
    if (plan) {
      const test::Errors errors = trial.measure(exact, *plan);
      const double share = plan->info(MBFIO_INFO_DIRECT_SHARE);
      kept = errors.kept();
      tally.direct += plan->method() == MBFIO_METHOD_DIRECT ? 1 : 0;
      tally.direct_share += share;
      tally.error = std::max(tally.error, errors.adjoint / errors.tolerance);
      tally.source = std::max(tally.source, errors.source / errors.tolerance);
      row << test::method_name(plan->method()) << ", direct share " << share;
      if (explain || !kept) row << '\n' << errors << '\n' << plan->describe() << '\n';
    } else {
      ++tally.refused;
      row << mbfio_last_error();
    }
    tally.misses += kept ? 0 : 1;
    if (list || explain || !kept) std::cout << (kept ? "" : "MISSED ") << row.str() << std::endl;
  }

  // Returns the number of misses.
  int print() const {
    std::cout << "| Method | Cases | Missed | Refused | Wholly direct | Mean direct share "
                 "| Worst error / tolerance (limit 1) | Worst single source (limit 5) "
                 "| Longest planning, in direct sums |\n|---|---|---|---|---|---|---|---|---|\n"
              << std::setprecision(3);
    int misses = 0;
    for (const auto &[name, t] : tallies) {
      std::cout << "| " << name << " | " << t.cases << " | " << t.misses << " | " << t.refused
                << " | " << t.direct << " | " << t.direct_share / std::max(t.cases - t.refused, 1)
                << " | " << t.error << " | " << t.source << " | " << t.planning << " |\n";
      misses += t.misses;
    }
    return misses;
  }
};

int program(bench::Arguments &arguments) {
  const Index one = arguments.integer("--seed", -1);
  const Index first = one >= 0 ? one : arguments.integer("--first", 0);
  const Index cases = one >= 0 ? 1 : arguments.integer("--cases", 1000);
  Sweep sweep{arguments.integer("--applies", 20), arguments.number("--check-scale", 1),
              arguments.text("--only"), arguments.flag("--list"), one >= 0};
  if (!arguments.rest().empty()) throw std::invalid_argument("hard_sweep takes options only");
  if (!sweep.only.empty() && sweep.only != "auto" && sweep.only != "forced") {
    throw std::invalid_argument("--only is '" + sweep.only + "'; use auto or forced");
  }
  for (Index seed = first; seed < first + cases; ++seed) sweep.run(seed);
  return sweep.print() == 0 ? 0 : 1;
}

}  // namespace

int main(int count, char **words) { return bench::run_program(count, words, program); }
