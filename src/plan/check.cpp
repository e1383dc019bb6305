#include "plan/check.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "problem/direct_sum.h"
#include "problem/sampling.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

constexpr Index kProbeInputs = 24;
constexpr Index kHardPoints = 12;
constexpr Index kColumnsInGroup = 5;
constexpr Index kMostOddTargets = 32;
// Margins for what a sample cannot see, on the promises of 1 and 5 tolerances.
constexpr double kAllowedWhole = 0.8;
constexpr double kAllowedColumn = 4;
// One random combination shows a point's error times a factor that is rarely above 4.
constexpr double kOdd = 12;

// Squared sizes at each of this process's outputs, for random combinations of some inputs.
struct Probe {
  Direction direction;
  Buffer<double> errors;
  Buffer<double> norms;
  double error = 0;  // their sums over all processes
  double norm = 0;
};

// Inputs, and the size of each in a combination.
struct Draw {
  Indices points;
  std::vector<double> sizes;
};

double root_ratio(double error, double norm) {
  if (error == 0) return 0;
  return norm > 0 && std::isfinite(error) ? std::sqrt(error / norm)
                                          : std::numeric_limits<double>::infinity();
}

class Checker {
 public:
  Checker(const Problem &problem, const Method &method, const CheckSettings &settings, Team &team)
      : problem_(problem),
        method_(method),
        settings_(settings),
        team_(team),
        random_(settings.seed) {
    problem.processes().require_same_plan(method.describe());
  }

  // Sized so that the probe's sums estimate those over the whole matrix. Half of the draws follow
  // `importance` of this process's inputs, if given, so that a few large entries or errors count.
  Draw draw(Direction direction, std::span<const double> importance) {
    const PointSet &points = problem_.inputs(direction);
    const auto n = static_cast<double>(points.size());
    const double total = sum(importance);
    Draw result;
    if (!(total > 0 && std::isfinite(total)) || points.size() <= kProbeInputs) {
      result.points = random_.distinct(kProbeInputs, points.size());
      result.sizes.assign(result.points.size(),
                          std::sqrt(n / static_cast<double>(result.points.size())));
      return result;
    }
    // The shared stream must stay in step, so each process draws its own points from another.
    const Processes &processes = problem_.processes();
    std::optional<Random> apart;
    if (!processes.alone()) apart.emplace(random_.next() + processes.self());
    Random &random = apart ? *apart : random_;
    double due = random.uniform();
    for (Index i = 0; i < std::ssize(importance); ++i) {
      team_.poll(i);
      const double chance = std::min(1.0, kProbeInputs * (1 / n + importance[i] / total) / 2);
      if ((due -= chance) > 0) continue;
      due += 0.5 + random.uniform();
      result.points.push_back(problem_.own_inputs(direction).first + i);
      result.sizes.push_back(1 / std::sqrt(chance));
    }
    result = {processes.joined(result.points), processes.joined(result.sizes)};
    return result.points.empty() ? draw(direction, {}) : result;
  }

  // The norms alone, without applying the method.
  std::vector<double> norms(Direction direction, const Draw &inputs) {
    const Buffer<Complex> sums = exact(direction, inputs, combinations(inputs, 1));
    std::vector<double> squares;
    squares.reserve(sums.size());
    for (Index i = 0; i < sums.size(); ++i) {
      team_.poll(i);
      squares.push_back(std::norm(sums[i] / settings_.amplitude));
    }
    return squares;
  }

  Probe probe(Direction direction, const Draw &inputs) {
    const Index n = problem_.own_outputs(direction).size();
    const Index all = problem_.outputs(direction).size();
    // Few outputs average too little, so they get several combinations.
    const Index count = inputs.points.size() == 1 ? 1 : std::clamp<Index>(1024 / all, 1, 8);
    const std::vector<Complex> values = combinations(inputs, count);
    Probe result{direction, Buffer<double>(n), Buffer<double>(n)};
    clear_values(team_, result.errors.data(), n);
    clear_values(team_, result.norms.data(), n);
    const auto compare = [&](const auto &fast) {
      const Buffer<Complex> sums = exact(direction, inputs, values);
      const double scale = 1 / (settings_.amplitude * std::sqrt(count));
      for (Index v = 0; v < count; ++v) {
        for (Index i = 0; i < n; ++i) {
          team_.poll(i);
          const double error = std::norm((Complex(fast[v * n + i]) - sums[v * n + i]) * scale);
          result.errors[i] += std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
          result.norms[i] += std::norm(sums[v * n + i] * scale);
        }
      }
    };
    if (settings_.single) {
      compare(applied<float>(direction, inputs, values));
    } else {
      compare(applied<double>(direction, inputs, values));
    }
    result.error = sum(result.errors);
    result.norm = sum(result.norms);
    return result;
  }

  // Each point's error relative to its own norm or the typical one, whichever is larger.
  Suspects suspects(Probe probe, double whole_norm) const {
    const double typical =
        whole_norm / static_cast<double>(problem_.outputs(probe.direction).size());
    const Index first = problem_.own_outputs(probe.direction).first;
    Suspects found;
    for (Index i = 0; i < std::ssize(probe.errors); ++i) {
      team_.poll(i);
      const double norm = problem_.has_amplitude() ? std::max(probe.norms[i], typical) : typical;
      probe.errors[i] = root_ratio(probe.errors[i], norm);
      if (probe.errors[i] > kOdd * settings_.tolerance) found.odd.push_back(first + i);
    }
    const Processes &processes = problem_.processes();
    found.odd = processes.joined(std::move(found.odd));
    Indices hard = largest(probe.errors, kHardPoints);
    std::vector<double> errors;
    for (Index &i : hard) errors.push_back(probe.errors[std::exchange(i, first + i)]);
    hard = processes.joined(hard);
    errors = processes.joined(errors);
    for (const Index i : largest(errors, kHardPoints)) found.hard.push_back(hard[i]);
    found.worst = std::ranges::max(errors);
    return found;
  }

  // The errors of a group add in squares, so one apply clears them all; a group that fails is
  // halved. Returns the worst column's error if one misses, and adds those to `found`.
  double check_columns(std::span<const Index> columns, double typical, Suspects &found) {
    const Probe result = probe(Direction::forward, {{columns.begin(), columns.end()},
                                                    std::vector<double>(columns.size(), 1)});
    const double error =
        root_ratio(result.error, columns.size() == 1 ? std::max(result.norm, typical) : typical);
    if (error <= kAllowedColumn * settings_.tolerance) return 0;
    if (columns.size() > 1) {
      const double first = check_columns(columns.first(columns.size() / 2), typical, found);
      return std::max(first, check_columns(columns.subspan(columns.size() / 2), typical, found));
    }
    found.hard.insert(found.hard.begin(), columns[0]);
    unite(found.odd, columns);
    return error;
  }

 private:
  double sum(std::span<const double> own) const {
    return problem_.processes().total(std::reduce(own.begin(), own.end()));
  }

  std::vector<Complex> combinations(const Draw &inputs, Index count) {
    std::vector<Complex> values;
    for (Index v = 0; v < count; ++v) {
      for (const double size : inputs.sizes) values.push_back(size * random_.phasor());
    }
    return values;
  }

  Buffer<Complex> exact(Direction direction, const Draw &inputs,
                        const std::vector<Complex> &values) {
    const Index count = std::ssize(values) / std::ssize(inputs.points);
    const Selection some(problem_.inputs(direction), inputs.points);
    const Selection all(problem_.outputs(direction), problem_.own_outputs(direction));
    const bool forward = direction == Direction::forward;
    Buffer<Complex> sums(count * all.size());
    direct_sum(problem_, forward ? all : some, forward ? some : all, direction, count,
               values.data(), sums.data(), team_, settings_.tolerance * 1e-2);
    return sums;
  }

  template <class T>
  Buffer<std::complex<T>> applied(Direction direction, const Draw &inputs,
                                  const std::vector<Complex> &values) {
    const Index k = std::ssize(inputs.points);
    const Index count = std::ssize(values) / k;
    const Range own = problem_.own_inputs(direction);
    Buffer<std::complex<T>> in(count * own.size());
    clear_values(team_, in.data(), in.size());
    for (Index i = 0; i < count * k; ++i) {
      const Index point = inputs.points[i % k];
      if (own.holds(point)) in[i / k * own.size() + point - own.first] = std::complex<T>(values[i]);
    }
    Buffer<std::complex<T>> out(count * problem_.own_outputs(direction).size());
    method_.apply(direction, count, in.data(), out.data(), team_);
    return out;
  }

  const Problem &problem_;
  const Method &method_;
  CheckSettings settings_;
  Team &team_;
  Random random_;
};

// Where the amplitude makes columns large; nothing without one.
std::vector<double> column_importance(const Problem &problem, Checker &checker) {
  if (!problem.has_amplitude()) return {};
  return checker.norms(Direction::adjoint, checker.draw(Direction::adjoint, {}));
}

// Where the columns showed errors, since those rows find the other columns that share them, and
// where the amplitude makes rows large.
std::vector<double> row_importance(const Problem &problem, const Probe &columns) {
  const auto share = [](double part, double whole) { return whole > 0 ? part / whole : 0; };
  std::vector<double> importance(columns.errors.size());
  for (Index i = 0; i < std::ssize(importance); ++i) {
    importance[i] = share(columns.errors[i], columns.error) +
                    (problem.has_amplitude() ? share(columns.norms[i], columns.norm) : 0);
  }
  return importance;
}

}  // namespace

Verdict check_method(const Problem &problem, const Method &method, const CheckSettings &settings,
                     Team &team) {
  Checker checker(problem, method, settings, team);
  Verdict verdict;
  const Draw columns = checker.draw(Direction::forward, column_importance(problem, checker));
  Probe probe = checker.probe(Direction::forward, columns);
  const Draw rows = checker.draw(Direction::adjoint, row_importance(problem, probe));
  double error = probe.error;
  double norm = probe.norm;
  verdict.targets = checker.suspects(std::move(probe), norm);
  probe = checker.probe(Direction::adjoint, rows);
  error = std::max(error, probe.error);
  norm = (norm + probe.norm) / 2;
  verdict.sources = checker.suspects(std::move(probe), norm);
  verdict.error = root_ratio(error, norm);
  verdict.excess = verdict.error / (kAllowedWhole * settings.tolerance);
  verdict.passed = verdict.excess <= 1 && verdict.sources.odd.empty();
  if (!verdict.passed) return verdict;
  // Many weak rows are the tail of an error that the promise allows, and other columns would show
  // others.
  if (std::ssize(verdict.targets.odd) > kMostOddTargets) verdict.targets.odd.clear();

  Indices singles = landmarks(problem.sources());
  const Index worst = std::min(kColumnsInGroup, std::ssize(verdict.sources.hard));
  unite(singles, std::span(verdict.sources.hard).first(worst));
  const Index groups = ceil_div(std::ssize(singles), kColumnsInGroup);
  for (Index group = 0; group < groups; ++group) {
    const Range some = share(std::ssize(singles), group, groups);
    const double miss = checker.check_columns(std::span(singles).subspan(some.first, some.size()),
                                              norm / static_cast<double>(problem.sources().size()),
                                              verdict.sources);
    verdict.excess = std::max(verdict.excess, miss / (kAllowedColumn * settings.tolerance));
  }
  verdict.passed = verdict.excess <= 1;
  verdict.evidence = text("checked on ", rows.points.size(), " whole rows and ",
                          columns.points.size() + singles.size(), " whole columns");
  return verdict;
}

Verdict measure_method(const Problem &problem, const Method &method, const CheckSettings &settings,
                       Team &team) {
  Checker checker(problem, method, settings, team);
  const Draw columns = checker.draw(Direction::forward, column_importance(problem, checker));
  const Probe probe = checker.probe(Direction::forward, columns);
  Verdict verdict;
  verdict.error = root_ratio(probe.error, probe.norm);
  verdict.evidence =
      text("measured on ", columns.points.size(), " whole columns, and not enforced");
  return verdict;
}

}  // namespace mbfio
