#include "methods/adaptive/fit/bandwidth.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/source_lattice.h"
#include "problem/sampling.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

double dot(const Point &a, const Point &b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// Sources in runs of a base source and its neighbours, and the weights that turn the neighbours'
// differences from the base into a gradient.
struct Stencils {
  Index run = 0;
  Indices sources;
  std::vector<Point> weights;
};

// Replaces each displacement d by inverse(sum of d d^T) d: least squares, with a ridge for
// collinear points.
void solve_gradient(std::span<Point> displacements) {
  std::array<Point, kMaxDim> gram{};
  for (int k = 0; k < kMaxDim; ++k) {
    for (const Point &d : displacements) {
      for (int m = 0; m < kMaxDim; ++m) gram[k][m] += d[k] * d[m];
    }
    gram[k][k] = gram[k][k] * 1.01 + 1e-18;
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

Stencils gradient_stencils(const PointSet &points, Random &random) {
  const Locator locator(points);
  const CellMap map(points);
  Stencils stencils;
  stencils.run = 1 + 2 * points.dim();
  for (const Index base : sample_points(points, kGradientSources, random)) {
    Point centre{};
    for (int k = 0; k < points.dim(); ++k) centre[k] = points.coordinate(k, base);
    stencils.sources.push_back(base);
    stencils.weights.emplace_back();
    for (int side = 0; side < 2 * points.dim(); ++side) {
      const int k = side / 2;
      const double reach = points.is_tensor()
                               ? std::max(1.0 / 32, 1.5 / static_cast<double>(points.extent(k)))
                               : 0.1;
      Point beside = centre;
      beside[k] += (side % 2 == 0 ? reach : -reach) * (points.upper(k) - points.lower(k));
      const Index neighbour = stencils.sources.emplace_back(locator.nearest(beside));
      Point &displacement = stencils.weights.emplace_back();
      for (int m = 0; m < points.dim(); ++m) {
        displacement[m] =
            map.fraction(m, points.coordinate(m, neighbour)) - map.fraction(m, centre[m]);
      }
    }
    solve_gradient(std::span(stencils.weights).last(stencils.run - 1));
  }
  return stencils;
}

// The few cases that are the steepest for some shape of box.
std::vector<Point> steepest(const std::vector<Point> &cases, int dim) {
  constexpr std::array kAspects{1.0, 0.3, 0.03};
  std::vector<Point> kept;
  for (int shape = 0; shape < std::pow(kAspects.size(), dim); ++shape) {
    const Point widths{kAspects[shape % 3], kAspects[shape / 3 % 3], kAspects[shape / 9]};
    const Point &best = *std::max_element(cases.begin(), cases.end(), [&](auto &a, auto &b) {
      return dot(a, widths) < dot(b, widths);
    });
    if (std::find(kept.begin(), kept.end(), best) == kept.end()) kept.push_back(best);
  }
  return kept;
}

}  // namespace

Bandwidth::Bandwidth(const Problem &problem, const TargetAxes &axes)
    : amplitude_cycles_(problem.has_amplitude() ? kAmplitudeCycles : 0) {
  const TimedStep timed("map the bandwidth");
  Random random(11);
  const Stencils stencils = gradient_stencils(problem.sources(), random);
  const Sites sources = problem.sources().sites(stencils.sources);
  std::vector<MultiIndex> lines;
  for (const Index target :
       random.distinct(axes.dim() > 1 ? kBandwidthLines : 1, problem.targets().size())) {
    lines.push_back(axes.nearest(target));
  }
  for (int axis = 0; axis < axes.dim(); ++axis) {
    const Index count = std::min(kStretches, axes.extent(axis) - 1);
    Indices ends{0};
    for (Index i = 1; i <= count; ++i) ends.push_back(i * (axes.extent(axis) - 1) / count);
    const Sites targets = axes.lines(axis, ends, lines);
    std::vector<double> phase(targets.count * sources.count);
    problem.phase(targets, sources, phase.data());
    for (Index i = 0; i < count; ++i) {
      std::vector<Point> cases;
      for (Index start = i; start < targets.count; start += count + 1) {
        const auto turn = [&](Index j) {
          return phase[(start + 1) * sources.count + j] - phase[start * sources.count + j];
        };
        for (Index base = 0; base < sources.count; base += stencils.run) {
          Point &gradient = cases.emplace_back();
          for (int k = 0; k < sources.dim; ++k) {
            for (Index j = base + 1; j < base + stencils.run; ++j) {
              gradient[k] += stencils.weights[j][k] * (turn(j) - turn(base));
            }
            gradient[k] = std::abs(gradient[k]);
          }
        }
      }
      stretches_[axis].push_back({axes.auxiliary_grid()
                                      ? std::numeric_limits<double>::infinity()
                                      : static_cast<double>(ends[i + 1] - ends[i]),
                                  steepest(cases, sources.dim)});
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
    inside += std::min(stretch.positions, cycles * oversampling(budget.digits(), window));
    positions += stretch.positions;
  }
  const double ends = predicted_end_nodes(budget.digits(), inside);
  return std::min(positions, std::max(2.0, 1 + inside + ends));
}

}  // namespace mbfio::adaptive
