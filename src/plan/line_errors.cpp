#include "plan/line_errors.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace mbfio {
namespace {

constexpr Index kWorstLines = 40;
constexpr double kErrorLeft = 0.6;  // of the whole, once the worst lines are summed directly

// The errors are binned by their logarithm, so that processes agree on a bound without trading
// them.
Indices lines_that_hold_the_error(const Task &task, const Probe &probe, double whole_norm) {
  const Problem &problem = task.problem;
  const double allowed = std::pow(kErrorLeft * task.request.tolerance, 2) * whole_norm;
  if (!(probe.error > allowed && allowed > 0) || probe.weight > 1) return {};
  constexpr int kBins = 64;
  const double even = allowed / static_cast<double>(problem.outputs(probe.direction).size());
  const auto bin = [&](double error) { return std::clamp(std::ilogb(error / even), 0, kBins - 1); };
  std::array<double, 2 * kBins> sums{};  // of the errors, and then their counts
  for (const double error : probe.errors) {
    sums[bin(error)] += error;
    ++sums[kBins + bin(error)];
  }
  problem.processes().add_up<double>(sums);
  int first = 0;
  for (double sum = 0; first < kBins && (sum += sums[first]) <= allowed;) ++first;
  if (std::reduce(sums.begin() + kBins + first, sums.end()) * even > allowed / 2) return {};
  Indices own;
  for (Index i = 0; i < probe.errors.size(); ++i) {
    if (bin(probe.errors[i]) >= first)
      own.push_back(problem.own_outputs(probe.direction).first + i);
  }
  return problem.processes().joined(std::move(own));
}

void keep_worst(std::vector<LineErrors::Line> &lines) {
  std::ranges::sort(lines, {}, [](auto line) { return std::pair(-line.error, line.index); });
  std::vector<LineErrors::Line> kept;
  for (const auto line : lines) {
    const bool known = std::ranges::count(kept, line.index, &LineErrors::Line::index) > 0;
    if (!known && std::ssize(kept) < kWorstLines) kept.push_back(line);
  }
  lines = std::move(kept);
}

}  // namespace

double relative_error(double error, double norm) {
  if (error == 0) return 0;
  return norm > 0 && std::isfinite(error) ? std::sqrt(error / norm) : kUnlimited;
}

double breadth(const Task &task, const Probe &probe) {
  double squares = 0;
  for (const double error : probe.errors) squares += std::pow(error / probe.error, 2);
  return 1 / task.problem.processes().total(squares);
}

double typical_square(const Task &task, double whole_norm) {
  if (!task.problem.has_amplitude()) return 1;
  return std::min(whole_norm / task.problem.pairs(),
                  std::pow(task.most_typical / task.scale.amplitude, 2));
}

LineErrors LineErrors::of(const Task &task, const Probe &probe, double whole_norm, Order order) {
  const Problem &problem = task.problem;
  const auto length = static_cast<double>(problem.inputs(probe.direction).size());
  const double typical = probe.weight * length * typical_square(task, whole_norm);
  const double unit = std::pow(task.request.tolerance, 2);
  const Index first = problem.own_outputs(probe.direction).first;
  const double gross = std::clamp(probe.bad_cell / task.request.tolerance, kFlawError, kGrossError);
  LineErrors found;
  double least = 0;  // squared, of the worst so far
  for (Index i = 0; i < probe.errors.size(); ++i) {
    task.team->poll(i);
    if (probe.errors[i] == 0) continue;
    const double norm =
        unit * (probe.norms.size() > 0 ? std::max(probe.norms[i], typical) : typical);
    const double peak = probe.peaks.size() > 0 ? probe.peaks[i] : probe.errors[i];
    if (peak > kFlawError * kFlawError * norm) found.flawed.push_back(first + i);
    if (peak > gross * gross * norm) found.grossly_flawed.push_back(first + i);
    const double error = order == Order::by_whole ? probe.errors[i] : peak;
    if (!(error > least * norm)) continue;
    found.worst.push_back({first + i, relative_error(error, norm)});
    if (std::ssize(found.worst) < 2 * kWorstLines) continue;
    keep_worst(found.worst);
    least = std::pow(found.worst.back().error, 2);
  }
  const Processes &processes = problem.processes();
  found = {processes.joined(found.worst), processes.joined(found.flawed),
           processes.joined(found.grossly_flawed),
           lines_that_hold_the_error(task, probe, whole_norm)};
  keep_worst(found.worst);
  return found;
}

void LineErrors::add(const LineErrors &other) {
  worst.insert(worst.end(), other.worst.begin(), other.worst.end());
  keep_worst(worst);
  unite(flawed, other.flawed);
  unite(grossly_flawed, other.grossly_flawed);
  unite(holding_the_error, other.holding_the_error);
}

Indices LineErrors::worst_above(double least, Index most) const {
  Indices lines;
  for (const Line line : worst) {
    if (line.error > least && std::ssize(lines) < most) lines.push_back(line.index);
  }
  return lines;
}

}  // namespace mbfio
