#include "methods/adaptive/fit/bandwidth.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/source_lattice.h"
#include "problem/chart.h"
#include "problem/sampling.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

double dot(const Point &a, const Point &b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// Replaces each displacement d by inverse(sum of d d^T) d: least squares, with a ridge for
// collinear points and any further one in `ridge`.
void solve_gradient(std::span<Point> displacements, const Point &ridge) {
  std::array<Point, kMaxDim> gram{};
  for (int k = 0; k < kMaxDim; ++k) {
    for (const Point &d : displacements) {
      for (int m = 0; m < kMaxDim; ++m) gram[k][m] += d[k] * d[m];
    }
    gram[k][k] = gram[k][k] * 1.01 + 1e-18 + ridge[k];
  }
  for (int k = 0; k < kMaxDim; ++k) {
    for (int row = 0; row < kMaxDim; ++row) {
      const double factor = row == k ? 0 : gram[row][k] / gram[k][k];
      for (int m = 0; m < kMaxDim; ++m) gram[row][m] -= factor * gram[k][m];
      for (Point &d : displacements) d[row] -= factor * d[k];
    }
  }
  for (Point &d : displacements) {
    for (int k = 0; k < kMaxDim; ++k) d[k] /= gram[k][k];
  }
}

double median(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// The few cases that are the steepest for some shape of box.
std::vector<Point> steepest(std::vector<Point> cases, int dim) {
  constexpr std::array kAspects{1.0, 0.3, 0.03};
  std::vector<Point> kept;
  for (int shape = 0; shape < std::array{1, 3, 9, 27}[dim]; ++shape) {
    const Point widths{kAspects[shape % 3], kAspects[shape / 3 % 3], kAspects[shape / 9]};
    const Point best = std::ranges::max(cases, {}, [&](const Point &a) { return dot(a, widths); });
    if (std::ranges::find(kept, best) != kept.end()) continue;
    kept.push_back(best);
    // Most cases are below this one along every axis, so no later shape needs them.
    std::erase_if(cases, [&](const Point &a) {
      return a[0] <= best[0] && a[1] <= best[1] && a[2] <= best[2];
    });
    cases.push_back(best);
  }
  return kept;
}

}  // namespace

// Sources in runs: a base, a neighbour on each side along each axis, and then the nearest ones.
struct Bandwidth::Stencils {
  Stencils(const PointSet &points, const Indices &bases);
  Stencils(const PointSet &points, const Chart &chart, const Indices &bases);
  void add(Index source, const Point &displacement) {
    sources.push_back(source);
    weights.push_back(displacement);
  }
  void solve(const Point &ridge) {
    for (Index base = 0; base < std::ssize(weights); base += run()) {
      solve_gradient(std::span(weights).subspan(base + 1, sides()), ridge);
    }
  }
  Index sides() const { return Index{2} * dim; }
  Index run() const { return 1 + sides() + (tensor ? dim : 1); }

  int dim;
  bool tensor;
  Indices sources;
  // These turn the neighbours' differences from the base into a gradient. The nearest ones have
  // their displacements here.
  std::vector<Point> weights;
};

Bandwidth::Stencils::Stencils(const PointSet &points, const Indices &bases)
    : dim(points.dim()), tensor(true) {
  const Locator locator(points);
  const CellMap map(points);
  for (const Index base : bases) {
    Point centre{};
    for (int k = 0; k < dim; ++k) centre[k] = points.coordinate(k, base);
    const auto add_beside = [&](int k, double reach) {
      Point beside = centre;
      beside[k] += reach * (points.upper(k) - points.lower(k));
      const Index neighbour = locator.nearest(beside);
      Point displacement{};
      displacement[k] =
          map.fraction(k, points.coordinate(k, neighbour)) - map.fraction(k, centre[k]);
      add(neighbour, displacement);
    };
    const auto spacing = [&](int k) { return 1 / static_cast<double>(points.extent(k)); };
    add(base, {});
    for (int k = 0; k < dim; ++k) {
      for (const int side : {1, -1}) add_beside(k, side * std::max(kTensorReach, 1.5 * spacing(k)));
    }
    for (int k = 0; k < dim; ++k) add_beside(k, spacing(k));
  }
  solve({});
}

Bandwidth::Stencils::Stencils(const PointSet &points, const Chart &chart, const Indices &bases)
    : dim(points.dim()), tensor(false) {
  const Sites &pool = chart.sample();
  const Sites centres = chart(points.sites(bases));
  std::vector<double> squares(pool.count);
  for (Index b = 0; b < centres.count; ++b) {
    const auto step = [&](int k, Index i) { return pool.at(k, i) - centres.at(k, b); };
    const auto add_best = [&](const auto &score) {
      Index best = 0;
      double least = std::numeric_limits<double>::infinity();
      for (Index i = 0; i < pool.count; ++i) {
        if (score(i) < least) least = score(best = i);
      }
      Point displacement{};
      for (int k = 0; k < dim; ++k) displacement[k] = step(k, best);
      add(pool.indices[best], displacement);
    };
    std::ranges::fill(squares, 0);
    for (int k = 0; k < dim; ++k) {
      for (Index i = 0; i < pool.count; ++i) squares[i] += step(k, i) * step(k, i);
    }
    add(bases[b], {});
    for (int k = 0; k < dim; ++k) {
      for (const double reach : {kScatteredReach, -kScatteredReach}) {
        add_best([&](Index i) {
          const double along = step(k, i);
          return (along - reach) * (along - reach) +
                 kSideways * kSideways * (squares[i] - along * along);
        });
      }
    }
    add_best([&](Index i) { return pool.indices[i] == bases[b] ? 2.0 * kMaxDim : squares[i]; });
  }
  // A thin coordinate is often the smooth rest of a surface, and must not take the others'
  // gradient.
  Point ridge{};
  for (int k = 0; k < dim; ++k) {
    if (chart.thickness(k) > 0) ridge[k] = 1e-6 * (std::pow(chart.thickness(k), -2) - 1);
  }
  solve(ridge);
}

// `turns` is [line][source]: the change of the phase across a stretch.
Bandwidth::Stretch Bandwidth::measure(const Stencils &stencils, const std::vector<double> &turns) {
  const Index run = stencils.run();
  const Index count = std::ssize(stencils.sources);
  // For each base, the most on any line.
  const std::vector<double> none(count / run);
  std::array slopes{none, none, none};
  std::array explained = slopes;
  std::array unexplained = slopes;
  std::vector<double> differences = none;
  const auto raise = [](double &top, double value) { top = std::max(top, std::abs(value)); };
  std::vector<Point> cases;
  cases.reserve(turns.size() / run);
  for (Index first = 0, base = 0; first < std::ssize(turns);
       first += run, base = base + 1 == std::ssize(none) ? 0 : base + 1) {
    const Point *weights = &stencils.weights[base * run];
    const auto difference = [&](Index j) { return turns[first + j] - turns[first]; };
    Point &gradient = cases.emplace_back();
    for (Index j = 1; j <= stencils.sides(); ++j) {
      for (int k = 0; k < kMaxDim; ++k) gradient[k] += weights[j][k] * difference(j);
      raise(differences[base], difference(j));
    }
    for (Index k = 0, j = stencils.sides() + 1; j < run; ++j, ++k) {
      raise(explained[k][base], dot(gradient, weights[j]));
      raise(unexplained[k][base], difference(j) - dot(gradient, weights[j]));
    }
    for (int k = 0; k < kMaxDim; ++k) raise(slopes[k][base], gradient[k] = std::abs(gradient[k]));
  }
  Stretch stretch{0, {}, {}, kRangeOverMedian * median(differences)};
  for (int k = 0; k < stencils.dim; ++k) {
    const double jitter = median(unexplained[k]);
    if (jitter > median(explained[k])) stretch.jitter[k] = kRangeOverMedian * jitter;
    if (stencils.tensor) continue;
    const double most = kMostOverMedian * median(slopes[k]);
    for (Point &gradient : cases) gradient[k] = std::min(gradient[k], most);
  }
  stretch.cycles = steepest(std::move(cases), stencils.dim);
  return stretch;
}

Bandwidth::Bandwidth(const Problem &problem, const TargetAxes &axes)
    : amplitude_cycles_(problem.has_amplitude() ? kAmplitudeCycles : 0) {
  const TimedStep timed("map the bandwidth");
  Random random(11);
  const PointSet &points = problem.sources();
  const Indices bases = sample_points(points, kGradientSources, random);
  const Stencils stencils = [&] {
    if (points.is_tensor()) return Stencils(points, bases);
    const Chart chart(points, problem.loops<double>());
    occupancy_.emplace(chart, points.size());
    return Stencils(points, chart, bases);
  }();
  for (int k = 0; points.is_tensor() && k < points.dim(); ++k) {
    neighbours_[k] = static_cast<double>(points.extent(k));
  }
  const Sites sources = points.sites(stencils.sources);
  std::vector<MultiIndex> lines;
  for (const Index target :
       random.distinct(axes.dim() > 1 ? kBandwidthLines : 1, problem.targets().size())) {
    lines.push_back(axes.nearest(target));
  }
  for (int axis = 0; axis < axes.dim(); ++axis) {
    const Index count = std::min(kStretches, axes.extent(axis) - 1);
    Indices ends{0};
    for (Index i = 1; i <= count; ++i) ends.push_back(i * (axes.extent(axis) - 1) / count);
    // After the ends come two short steps into each stretch, of which a jump spoils only one.
    const bool long_stretches = axes.extent(axis) > kStretches * kLongStretch;
    const Index short_step = axes.extent(axis) / (kStretches * kLongStretch / 4);
    for (Index i = 0; long_stretches && i < count; ++i) {
      ends.insert(ends.end(), {ends[i] + short_step, ends[i] + 2 * short_step});
    }
    const Sites targets = axes.lines(axis, ends, lines);
    std::vector<double> phase(targets.count * sources.count);
    problem.phase(targets, sources, phase.data());
    const auto between = [&](Index from, Index to, double scale) {
      std::vector<double> turns(lines.size() * sources.count);
      auto next = turns.begin();
      for (Index line = 0; line < targets.count; line += std::ssize(ends)) {
        for (Index j = 0; j < sources.count; ++j) {
          *next++ = scale * (phase[(line + to) * sources.count + j] -
                             phase[(line + from) * sources.count + j]);
        }
      }
      return measure(stencils, turns);
    };
    for (Index i = 0; i < count; ++i) {
      const auto positions = static_cast<double>(ends[i + 1] - ends[i]);
      Stretch &stretch = stretches_[axis].emplace_back(between(i, i + 1, 1));
      if (long_stretches) {
        const double scale = positions / static_cast<double>(short_step);
        const Index near = count + 1 + 2 * i;
        const Stretch first = between(i, near, scale);
        const Stretch second = between(near, near + 1, scale);
        const Stretch &local = first.most_jitter < second.most_jitter ? first : second;
        if (local.most_jitter > kWinding * stretch.most_jitter) stretch = local;
      }
      stretch.positions =
          axes.auxiliary_grid() ? std::numeric_limits<double>::infinity() : positions;
    }
  }
}

double Bandwidth::nodes(int axis, const Point &widths, Index window,
                        const ErrorBudget &budget) const {
  double inside = amplitude_cycles_;
  double positions = 1;
  for (const Stretch &stretch : stretches_[axis]) {
    double cycles = 0;
    for (const Point &steep : stretch.cycles) cycles = std::max(cycles, dot(steep, widths));
    for (int k = 0; k < kMaxDim; ++k) {
      const double steps = occupancy_ ? 1 : widths[k] * neighbours_[k];
      cycles = std::max(cycles, std::min(stretch.most_jitter, steps * stretch.jitter[k]));
    }
    inside += std::min(stretch.positions, cycles * oversampling(budget.digits(), window));
    positions += stretch.positions;
  }
  const double ends = predicted_end_nodes(budget.digits(), inside);
  return std::min(positions, std::max(2.0, 1 + inside + ends));
}

}  // namespace mbfio::adaptive
