#include "methods/adaptive/fit/node_fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/least_squares.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kMostRowsAtOnce = 16 * simd::kBlockRows;
constexpr Index kWindowsPerTask = 8;

// Nodes at equal steps of the running sum of `density`, which gives nodes per gap between points.
Indices nodes_at(const std::vector<double> &density) {
  const double total = std::reduce(density.begin() + 1, density.end());
  const double step = total / std::ceil(total - 1e-9);
  Indices nodes{0};
  double sum = 0;
  double next = step;
  for (Index i = 1; i + 1 < std::ssize(density); ++i) {
    sum += density[i];
    if (sum + density[i + 1] / 2 < next) continue;
    nodes.push_back(i);
    next += step;
  }
  nodes.push_back(std::ssize(density) - 1);
  return nodes;
}

// Points that share a window, and the gaps between nodes in which the first and last lie.
struct SharedWindow {
  Indices points;
  Index first_gap;
  Index last_gap;
};

// Whole blocks of the inner loop's rows, unless they lie too far apart to share anything.
std::vector<SharedWindow> shared_windows(const Indices &nodes, Index window) {
  std::vector<SharedWindow> windows;
  Index count = 0;
  for (Index gap = 0; gap + 1 < std::ssize(nodes); ++gap) {
    for (Index point = nodes[gap] + 1; point < nodes[gap + 1]; ++point, ++count) {
      const bool joins =
          !windows.empty() &&
          (count % simd::kBlockRows != 0
               ? gap - windows.back().first_gap <= window
               : gap == windows.back().first_gap && nodes[gap + 1] - point >= simd::kBlockRows &&
                     std::ssize(windows.back().points) < kMostRowsAtOnce);
      if (!joins) windows.push_back({{}, gap, gap});
      windows.back().points.push_back(point);
      windows.back().last_gap = gap;
    }
  }
  return windows;
}

}  // namespace

NodeFit::NodeFit(Samples samples, const FitGoal &goal, const simd::Loops<double> &loops, Team &team)
    : samples_(std::move(samples)), goal_(goal), loops_(loops) {
  const TimedStep timed("fit nodes and weights");
  std::vector<double> density = first_density();
  std::optional<Trial> best;
  const auto score = [&](const Trial &trial) {
    // About the nodes that the trial would have once it met the goal.
    return static_cast<double>(trial.nodes.size()) *
           std::pow(std::max(trial.excess, 1.0), 2 / static_cast<double>(goal.window));
  };
  std::optional<Trial> even;  // the last trial, if its error may be noise
  for (int round = 0; round < kAdjustments; ++round) {
    Trial trial = fit(nodes_at(density), team);
    if (even && trial.nodes.size() > even->nodes.size() && trial.excess > 0.9 * even->excess) {
      nodes_ = std::move(even->nodes);
      rows_ = std::move(even->rows);
      return;
    }
    even.reset();
    if (trial.excess > 1 && trial.excess <= kMostNoise &&
        std::ranges::max(trial.errors) <= 2 * trial.excess)
      even = trial;
    const std::vector<double> excess = local_excess(trial);
    // The error falls about as the density to the power of the window.
    const auto power =
        1.2 / static_cast<double>(std::min<Index>(goal.window, std::ssize(trial.nodes)));
    for (Index gap = 0; gap < std::ssize(excess); ++gap) {
      const double factor = std::clamp(std::pow(excess[gap] / kAimedExcess, power),
                                       kLeastAdjustment, kMostAdjustment);
      for (Index i = trial.nodes[gap] + 1; i <= trial.nodes[gap + 1]; ++i) {
        density[i] = std::min(1.0, density[i] * factor);
      }
    }
    const bool close = round > 0 && trial.excess <= 1 && trial.excess > kCloseExcess;
    if (!best || score(trial) < score(*best)) best = std::move(trial);
    if (close) break;
  }
  Trial result = repaired(*std::move(best), team);
  nodes_ = std::move(result.nodes);
  rows_ = std::move(result.rows);
}

std::vector<double> NodeFit::first_density() const {
  const Index n = samples_.points;
  const double inside =
      2 * goal_.oversampling * std::reduce(samples_.turns.begin(), samples_.turns.end());
  const double ends = goal_.end_nodes * std::min(1.0, 0.45 * std::cbrt(inside) + 0.05);
  const double total = inside + ends;
  const double reach = std::min(total, static_cast<double>(goal_.window)) / 2;
  const auto near_end = [&](double distance) {
    const double depth = std::clamp(distance / reach, 0.0, 1.0);
    return ends / 2 * (2 * std::sqrt(depth) - depth);
  };
  std::vector<double> density(n);
  double sum = 0;
  for (Index i = 1; i < n; ++i) {
    const double own =
        2 * goal_.oversampling * samples_.turns[i] + ends / static_cast<double>(n - 1);
    density[i] = std::min(1.0, own + near_end(sum + own) - near_end(sum) + near_end(total - sum) -
                                   near_end(total - sum - own));
    sum += own;
  }
  return density;
}

Range NodeFit::window(Index first_gap, Index last_gap, Index nodes) const {
  const Index size = std::min(nodes, goal_.window + (last_gap - first_gap) / 2);
  const Index first = std::clamp<Index>((first_gap + last_gap + 3 - size) / 2, 0, nodes - size);
  return {first, first + size};
}

// Fits the rows of some points on one window, and measures their errors.
NodeFit::Trial NodeFit::solve(const Indices &nodes, Range window, const Indices &points) const {
  std::vector<const double *> columns;
  for (Index k = window.first; k < window.last; ++k) {
    columns.push_back(&samples_.values[nodes[k] * samples_.width]);
  }
  for (const Index point : points) columns.push_back(&samples_.values[point * samples_.width]);
  const RidgeSolution solution =
      ridge_least_squares(columns, window.size(), samples_.width, kRidge * goal_.error, loops_);
  Trial part;
  for (Index p = 0; p < std::ssize(points); ++p) {
    const auto weights = solution.weights.begin() + p * window.size();
    part.rows.push_back({window.first, {weights, weights + window.size()}});
    part.errors.push_back(solution.residuals[p] / goal_.error);
  }
  return part;
}

NodeFit::Trial NodeFit::fit(Indices nodes, Team &team) const {
  const Index n = samples_.points;
  Trial trial{std::move(nodes), Band(n), std::vector<double>(n)};
  const Index count = std::ssize(trial.nodes);
  for (Index k = 0; k < count; ++k) trial.rows[trial.nodes[k]] = {k, {1.0}};
  const std::vector<SharedWindow> windows = shared_windows(trial.nodes, goal_.window);
  const Index tasks = ceil_div(std::ssize(windows), kWindowsPerTask);
  team.run(tasks, [&](Index task, int /*worker*/) {
    const Range mine = share(std::ssize(windows), task, tasks);
    for (const SharedWindow &shared : std::span(windows).subspan(mine.first, mine.size())) {
      Trial part =
          solve(trial.nodes, window(shared.first_gap, shared.last_gap, count), shared.points);
      const auto unknowns = static_cast<double>(part.rows[0].weights.size());
      team.spend(0.13 * static_cast<double>(samples_.width + 200) * (unknowns + 2) *
                 (unknowns / 2 + static_cast<double>(shared.points.size())));
      for (std::size_t p = 0; p < shared.points.size(); ++p) {
        trial.rows[shared.points[p]] = std::move(part.rows[p]);
        trial.errors[shared.points[p]] = part.errors[p];
      }
    }
  });
  const double mean =
      loops_.dot(n, trial.errors.data(), trial.errors.data()) / static_cast<double>(n);
  trial.excess = std::max(std::sqrt(mean), loops_.max_abs(n, trial.errors.data()) / kWorstPoint);
  return trial;
}

// For each gap between nodes, the excess that the whole axis would have if it were like that gap.
std::vector<double> NodeFit::local_excess(const Trial &trial) const {
  constexpr Index kReach = 3;
  const Index gaps = std::ssize(trial.nodes) - 1;
  std::vector<double> excess(gaps);
  for (Index gap = 0; gap < gaps; ++gap) {
    const Index first = trial.nodes[std::max<Index>(gap - kReach, 0)];
    const Index n = trial.nodes[std::min(gap + kReach + 1, gaps)] - first;
    const double *errors = &trial.errors[first];
    excess[gap] = std::max(std::sqrt(loops_.dot(n, errors, errors) / static_cast<double>(n)),
                           loops_.max_abs(n, errors) / kWorstPoint);
  }
  return excess;
}

// Turns the worst points into nodes until the goal is met. This also closes in on kinks and jumps,
// which no smooth density serves. It ends, because with every point a node the error is 0.
NodeFit::Trial NodeFit::repaired(Trial trial, Team &team) const {
  for (Index round = 0; trial.excess > 1; ++round) {
    const Indices &old = trial.nodes;
    const Index gaps = std::ssize(old) - 1;
    Indices worst(gaps);
    for (Index gap = 0; gap < gaps; ++gap) {
      const auto errors = trial.errors.begin();
      worst[gap] = std::max_element(errors + old[gap], errors + old[gap + 1]) - errors;
    }
    const double top = *std::max_element(trial.errors.begin(), trial.errors.end());
    const double bar = std::min(kWorstPoint, top * 0.7);
    const Index reach = std::max<Index>(0, goal_.window / 4 - round / 2);
    Indices added;
    for (Index gap = 0; gap < gaps; ++gap) {
      const auto near = worst.begin() + std::max<Index>(gap - reach, 0);
      const auto end = worst.begin() + std::min(gap + reach + 1, gaps);
      const double error = trial.errors[worst[gap]];
      if (error >= bar &&
          std::none_of(near, end, [&](Index i) { return trial.errors[i] > error; })) {
        // The middle of a gap halves it, wherever in it a jump may lie.
        added.push_back(error > kJumpExcess ? (old[gap] + old[gap + 1]) / 2 : worst[gap]);
      }
    }
    if (added.empty()) added = all_indices(samples_.points);
    unite(added, old);
    trial = fit(std::move(added), team);
  }
  return trial;
}

Band NodeFit::rows_around(Index node, Range points) const {
  Indices listed(points.size());
  std::iota(listed.begin(), listed.end(), points.first);
  return solve(nodes_, window(node, node, std::ssize(nodes_)), listed).rows;
}

}  // namespace mbfio::adaptive
