#include "plan/check.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "methods/direct.h"
#include "problem/sampling.h"
#include "support/error.h"
#include "support/timers.h"

namespace mbfio {
namespace {

constexpr Index kLines = 24;  // of each side, in the first sample
constexpr Index kMostDoublings = 3;
constexpr Index kHardPoints = 12;
constexpr Index kHardColumns = 5;       // that join the landmarks' group
constexpr Index kPassedNeighbours = 3;  // after which the lesser ones near a flaw are trusted
// From here on, even the halves of a group of like columns would barely pass.
constexpr double kExcessOfThreeParts = 1.3;
constexpr Index kMostOutlyingTargets = 32;
// Margins for what random combinations blur, on the promises of 1 and 5 tolerances.
constexpr double kAllowedWhole = 0.8;
constexpr double kAllowedColumn = 4;
constexpr double kCulpritFreeError = 0.6;
// One random combination shows a point's error times a factor that is rarely above 4.
constexpr double kOutlier = 12;
// A source that shows less than this over every entry needs no check of its own.
constexpr double kClearedColumn = 2.5;
constexpr Index kMostDoubtfulColumns = 40;
constexpr double kSampleApplies = 2.5;

double ratio(double error, double norm) {
  if (error == 0) return 0;
  return norm > 0 && std::isfinite(error) ? error / norm : std::numeric_limits<double>::infinity();
}

double root_ratio(double error, double norm) { return std::sqrt(ratio(error, norm)); }

}  // namespace

Index Checker::lines() const {
  return kLines << std::min(std::ssize(failed_samples_), kMostDoublings);
}

double sampled_check_time(const Problem &problem, double apply) {
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  // The hard columns add a quarter to the lines, and sparse inputs skip part of an apply.
  return direct_time(problem, 1.3 * kLines * points) + kSampleApplies * apply;
}

double full_check_time(const Problem &problem, double apply) {
  return Prober::every_entry_time(problem) + sampled_check_time(problem, apply) / 2 + 4 * apply;
}

double Checker::time(double apply, bool full) const {
  if (full) {
    return full_check_time(problem_, apply) -
           (bytes() > 0 ? Prober::every_entry_time(problem_) : 0);
  }
  return sampled_check_time(problem_, apply) * static_cast<double>(1 + 2 * failed_samples_.size());
}

// The squared norm of a typical line, of those that a probe in this direction has an output for.
double Checker::typical_norm(Direction direction, double whole_norm) const {
  const double mean_square = std::min(whole_norm / problem_.pairs(), most_typical_ * most_typical_);
  return mean_square * static_cast<double>(problem_.inputs(direction).size());
}

// The errors are binned by their logarithm, so that processes agree on a bound without trading
// them.
Indices Checker::culprits(const Probe &probe, double whole_norm) const {
  const double allowed = std::pow(kCulpritFreeError * tolerance_, 2) * whole_norm;
  if (!(probe.error > allowed && allowed > 0)) return {};
  constexpr int kBins = 64;
  const double even = allowed / static_cast<double>(problem_.outputs(probe.direction).size());
  const auto bin = [&](double error) { return std::clamp(std::ilogb(error / even), 0, kBins - 1); };
  std::array<double, 2 * kBins> sums{};  // of the errors, and then their counts
  for (const double error : probe.errors) {
    sums[bin(error)] += error;
    ++sums[kBins + bin(error)];
  }
  problem_.processes().add_up<double>(sums);
  int first = 0;
  for (double sum = 0; first < kBins && (sum += sums[first]) <= allowed;) ++first;
  if (std::reduce(sums.begin() + kBins + first, sums.end()) * even > allowed / 2) return {};
  Indices own;
  for (Index i = 0; i < probe.errors.size(); ++i) {
    if (bin(probe.errors[i]) >= first)
      own.push_back(problem_.own_outputs(probe.direction).first + i);
  }
  return problem_.processes().joined(std::move(own));
}

// Turns the probe's errors into each point's squared one, relative to its own norm or the typical
// one, whichever is larger.
Suspects Checker::suspects(Probe &probe, double whole_norm) const {
  const double typical = typical_norm(probe.direction, whole_norm);
  const Index first = problem_.own_outputs(probe.direction).first;
  const double outlying = std::pow(kOutlier * tolerance_, 2);
  Suspects found;
  found.culprits = culprits(probe, whole_norm);
  for (Index i = 0; i < std::ssize(probe.errors); ++i) {
    team_.poll(i);
    const double norm = problem_.has_amplitude() ? std::max(probe.norms[i], typical) : typical;
    probe.errors[i] = ratio(probe.errors[i], norm);
    if (probe.errors[i] > outlying) found.outliers.push_back(first + i);
  }
  const Processes &processes = problem_.processes();
  found.outliers = processes.joined(std::move(found.outliers));
  Indices hard = largest(probe.errors, kHardPoints);
  std::vector<double> errors;
  for (Index &i : hard) errors.push_back(probe.errors[std::exchange(i, first + i)]);
  hard = processes.joined(hard);
  errors = processes.joined(errors);
  for (const Index i : largest(errors, kHardPoints)) found.hard.push_back(hard[i]);
  found.worst = std::sqrt(std::ranges::max(errors));
  return found;
}

void Checker::conclude(Findings &findings, double error, double norm) const {
  Verdict &verdict = findings.verdict;
  findings.norm = norm;
  verdict.error = root_ratio(error, norm);
  verdict.excess = verdict.error / (kAllowedWhole * tolerance_);
  verdict.passed = verdict.excess <= 1 && verdict.sources.outliers.empty();
}

// The columns are drawn where the rows showed errors, and say which targets have them.
Checker::Findings Checker::judge_every_entry(const Method &method) {
  Findings found;
  Verdict &verdict = found.verdict;
  verdict.evidence = "checked on every entry";
  Probe rows = prober_.probe_every_entry(method);
  const Draw drawn = prober_.draw(Direction::forward, kLines, &rows);
  verdict.sources = suspects(rows, rows.norm);
  Indices doubtful;
  for (Index i = 0; i < rows.errors.size(); ++i) {
    if (std::sqrt(rows.errors[i]) <= kClearedColumn * tolerance_) continue;
    doubtful.push_back(problem_.own_inputs(Direction::forward).first + i);
  }
  doubtful = problem_.processes().joined(std::move(doubtful));
  rows.errors = {};
  rows.norms = {};
  Probe columns = prober_.probe(method, drawn);
  verdict.targets = suspects(columns, rows.norm);
  conclude(found, rows.error, rows.norm);
  if (std::ssize(doubtful) > kMostDoubtfulColumns) {
    verdict.passed = false;
    verdict.excess = std::max(verdict.excess, verdict.sources.worst / kAllowedColumn / tolerance_);
    // Summing them directly is one way to settle the doubt.
    verdict.sources.outliers = std::move(doubtful);
  } else {
    found.doubtful = std::move(doubtful);
  }
  return found;
}

// Draws the rows unless it is given some.
Checker::Findings Checker::judge_lines(const Method &method, const Draw &columns, Draw &rows) {
  Findings found;
  Probe probe = prober_.probe(method, columns);
  if (rows.points.empty()) {
    rows = prober_.draw(Direction::adjoint, lines(), &probe);
  }
  const double error = probe.error;
  const double norm = probe.norm;
  found.verdict.targets = suspects(probe, norm);
  probe = {};
  probe = prober_.probe(method, rows);
  found.verdict.sources = suspects(probe, (norm + probe.norm) / 2);
  conclude(found, std::max(error, probe.error), (norm + probe.norm) / 2);
  return found;
}

// With an amplitude, they are also drawn where it makes them large.
Draw Checker::first_columns() {
  if (!problem_.has_amplitude()) return prober_.draw(Direction::forward, lines());
  const Probe sizes = prober_.norms(prober_.draw(Direction::adjoint, kLines));
  return prober_.draw(Direction::forward, lines(), &sizes);
}

// A column near a local flaw shows the rows that the flaw spoils, and these show the worst columns.
Indices Checker::worst_columns_near(const Method &method, Lines leads, double whole_norm) {
  const auto worst_outputs = [&](Direction direction, const Indices &inputs) {
    if (inputs.empty()) return Indices{};
    Probe probe = prober_.probe(method, {direction, inputs, std::vector(inputs.size(), 1.0)});
    return suspects(probe, whole_norm).hard;
  };
  unite(leads.targets, worst_outputs(Direction::forward, leads.sources));
  return worst_outputs(Direction::adjoint, leads.targets);
}

Checker::Findings Checker::judge_sample(const Method &method, Lines leads) {
  unite(leads.sources, failed_columns_);
  for (auto &[columns, rows] : failed_samples_) {
    Findings found = judge_lines(method, columns, rows);
    if (!found.verdict.passed) return found;
    unite(leads.sources, found.verdict.sources.hard);
  }
  Draw columns = first_columns();
  Draw rows{Direction::adjoint, {}, {}};
  Findings found = judge_lines(method, columns, rows);
  found.columns = landmarks(problem_.sources());
  const Indices &hard = found.verdict.sources.hard;
  unite(found.columns, std::span(hard).first(std::min(kHardColumns, std::ssize(hard))));
  if (found.verdict.passed) {
    unite(found.doubtful, failed_columns_);
    if (found.verdict.sources.worst > kAllowedColumn * tolerance_)
      unite(found.doubtful, std::span(hard).first(1));
    std::erase_if(found.columns,
                  [&](Index j) { return std::ranges::binary_search(found.doubtful, j); });
    found.near_flaws = worst_columns_near(method, std::move(leads), found.norm);
  }
  found.verdict.evidence =
      text("checked on a sample of ", rows.points.size(), " whole rows and ",
           columns.points.size() + found.columns.size() + found.doubtful.size(), " whole columns");
  if (!found.verdict.passed) failed_samples_.emplace_back(std::move(columns), std::move(rows));
  return found;
}

// The errors of a group add in squares, so one apply clears them all. A group that fails sheds
// parts until the rest passes, and the parts that fail are halved. Returns the worst column's error
// if one misses, and adds those to `found`.
double Checker::check_columns(const Method &method, std::span<const Index> columns,
                              double whole_norm, Suspects &found) {
  if (columns.empty()) return 0;
  const double allowed = kAllowedColumn * tolerance_;
  ColumnGroup group = prober_.probe_columns(method, columns);
  if (columns.size() == 1) {
    const double error =
        root_ratio(group.error, std::max(group.norm, typical_norm(Direction::adjoint, whole_norm)));
    if (error <= allowed) return 0;
    found.hard.insert(found.hard.begin(), columns[0]);
    unite(found.outliers, columns);
    return error;
  }
  const auto excess = [&](double error) {
    return root_ratio(error, whole_norm / static_cast<double>(problem_.sources().size())) / allowed;
  };
  std::vector<std::span<const Index>> doubtful;
  while (excess(group.error) > 1) {
    const Index size = std::ssize(group.columns);
    if (size == 1) {
      doubtful.push_back(columns.first(1));
      break;
    }
    const Index count = ceil_div(size, excess(group.error) < kExcessOfThreeParts ? 2 : 3);
    if (excess(prober_.split_off(method, group, count)) <= 1) continue;
    const auto part = columns.subspan(size - count, count);
    doubtful.insert(doubtful.end(), {part.first(count / 2), part.subspan(count / 2)});
  }
  group = {};
  double worst = 0;
  for (const auto some : doubtful) {
    worst = std::max(worst, check_columns(method, some, whole_norm, found));
  }
  return worst;
}

// Like errors can cancel in a group, so each column is tried alone until `enough` have passed.
double Checker::check_alone(const Method &method, std::span<const Index> columns, Index enough,
                            double whole_norm, Suspects &found) {
  double worst = 0;
  for (Index i = 0, passed = 0; i < std::ssize(columns) && passed < enough; ++i) {
    const double error = check_columns(method, columns.subspan(i, 1), whole_norm, found);
    passed += error == 0 ? 1 : 0;
    worst = std::max(worst, error);
  }
  return worst;
}

Verdict Checker::check(const Method &method, bool full, Lines features) {
  const TimedStep timed("check");
  problem_.processes().require_same_plan(method.describe());
  auto [verdict, norm, columns, doubtful, near_flaws] =
      full ? judge_every_entry(method) : judge_sample(method, std::move(features));
  if (verdict.passed) {
    // Many weak rows are the tail of an error that the promise allows, and other columns would
    // show others.
    if (std::ssize(verdict.targets.outliers) > kMostOutlyingTargets) verdict.targets.outliers = {};
    double miss = check_columns(method, columns, norm, verdict.sources);
    miss =
        std::max(miss, check_alone(method, doubtful, std::ssize(doubtful), norm, verdict.sources));
    miss =
        std::max(miss, check_alone(method, near_flaws, kPassedNeighbours, norm, verdict.sources));
    verdict.excess = std::max(verdict.excess, miss / (kAllowedColumn * tolerance_));
    verdict.passed = verdict.excess <= 1;
  }
  // The worst sources head the list, and those that failed on their own come before them.
  for (const Index source : verdict.sources.hard) {
    if (std::ranges::binary_search(verdict.sources.outliers, source)) {
      failed_columns_.push_back(source);
    }
  }
  return verdict;
}

Verdict Checker::measure(const Method &method, bool full) {
  problem_.processes().require_same_plan(method.describe());
  const Probe probe =
      full ? prober_.probe_every_entry(method) : prober_.probe(method, first_columns());
  Verdict verdict;
  verdict.passed = true;
  verdict.error = root_ratio(probe.error, probe.norm);
  verdict.evidence = text("measured on ", full ? "every entry" : "a sample of whole columns",
                          ", and not enforced");
  return verdict;
}

}  // namespace mbfio
