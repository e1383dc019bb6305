#include "methods/adaptive/fit/roughness.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "lowrank/rank_estimate.h"
#include "methods/adaptive/fit/heuristics.h"
#include "problem/sampling.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kReach = 4;  // neighbours on each side, from which a value is predicted
// A smooth function is predicted this much better from kReach neighbours than from half as many.
constexpr double kSmoothGain = 4;

// The weights that give the error of predicting position `at` from `reach` neighbours on each side.
// Repeated coordinates have none.
std::vector<double> residual_weights(const std::vector<double> &coordinates, Index at,
                                     Index reach) {
  std::vector<double> weights(2 * reach + 1, 1);
  double sum = 0;
  for (Index i = at - reach; i <= at + reach; ++i) {
    double &weight = weights[i - at + reach];
    for (Index k = at - reach; k <= at + reach; ++k) {
      if (k == i) continue;
      weight *=
          (coordinates[at + reach] - coordinates[at - reach]) / (coordinates[i] - coordinates[k]);
    }
    sum += std::abs(weight);
  }
  for (double &weight : weights) weight = std::isfinite(sum) ? 2 * weight / sum : 0;
  return weights;
}

// Real functions at runs of consecutive positions, scaled so that a difference is a relative error.
struct Functions {
  Index count;
  std::vector<double> values;  // [position][function]
};

// Sources come in pairs of neighbours, whose phases' difference is what a small box must resolve.
Functions sample_functions(const Problem &problem, const Sites &x, const Sites &pairs) {
  const Index n = pairs.count;
  Functions f{n / 2 + (problem.has_amplitude() ? 2 * n : 0), {}};
  f.values.resize(x.count * f.count);
  std::vector<double> phase(x.count * n);
  problem.phase(x, pairs, phase.data());
  for (Index i = 0; i < x.count; ++i) {
    for (Index j = 0; j < n / 2; ++j) {
      const double before = i > 0 ? f.values[(i - 1) * f.count + j] : 0;
      const double turn = phase[i * n + 2 * j] - phase[i * n + 2 * j + 1] - before / kTwoPi;
      // A phase given modulo 1 jumps by whole cycles, which change nothing.
      f.values[i * f.count + j] = before + kTwoPi * (turn - std::round(turn));
    }
  }
  if (!problem.has_amplitude()) return f;
  std::vector<Complex> amplitude(x.count * n);
  problem.amplitude(x, pairs, amplitude.data());
  const std::vector<double> parts = relative_columns(amplitude, n).parts;
  for (Index i = 0; i < x.count; ++i) {
    std::copy_n(&parts[i * 2 * n], 2 * n, &f.values[i * f.count + n / 2]);
  }
  return f;
}

// Adds the functions that are rough at each position of a run to `hits`.
void count_rough(const Functions &f, Range run, const std::vector<double> &coordinates,
                 double tolerance, const simd::Loops<double> &loops, Indices &hits) {
  const auto residuals = [&](Index at, Index reach) {
    std::vector<double> sums(f.count);
    loops.combine(1, f.count, 2 * reach + 1, residual_weights(coordinates, at, reach).data(),
                  &f.values[(at - reach) * f.count], sums.data(), false);
    return sums;
  };
  for (Index at = run.first + kReach; at < run.last - kReach; ++at) {
    const std::vector<double> fine = residuals(at, kReach);
    if (loops.max_abs(f.count, fine.data()) <= tolerance) continue;
    const std::array coarse{residuals(at - 1, kReach / 2), residuals(at, kReach / 2),
                            residuals(at + 1, kReach / 2)};
    for (Index j = 0; j < f.count; ++j) {
      const double most =
          std::max({std::abs(coarse[0][j]), std::abs(coarse[1][j]), std::abs(coarse[2][j])});
      hits[at] += std::abs(fine[j]) > std::max(tolerance, most / kSmoothGain) ? 1 : 0;
    }
  }
}

// Sources, each followed by one that lies about a small box away.
Sites neighbour_pairs(const PointSet &points, const Locator &locator, Random &random) {
  Indices pairs;
  for (const Index source : random.distinct(kRoughnessPairs, points.size())) {
    Point beside{};
    for (int k = 0; k < points.dim(); ++k) {
      const double width = points.upper(k) - points.lower(k);
      const double step = width / std::min<double>(kSmallBoxes, points.extent(k));
      const double here = points.coordinate(k, source);
      beside[k] = here + (here + step <= points.upper(k) ? step : -step);
    }
    pairs.insert(pairs.end(), {source, locator.nearest(beside)});
  }
  return points.sites(pairs);
}

}  // namespace

Point rough_nodes(const Problem &problem, const TargetAxes &axes, double tolerance) {
  Random random(17);
  const Locator locator(problem.sources());
  // Kernels tend to break at the origin, so the first line and its first run pass through it.
  const MultiIndex origin = axes.nearest(nearest_to_origin(problem.targets()));
  std::vector<MultiIndex> lines{origin};
  std::vector<Sites> pairs;
  for (Index line = 0; line < kRoughnessLines; ++line) {
    if (line > 0) lines.push_back(axes.nearest(random.below(problem.targets().size())));
    pairs.push_back(neighbour_pairs(problem.sources(), locator, random));
  }
  Point nodes{};
  for (int axis = 0; axis < axes.dim(); ++axis) {
    const Index extent = axes.extent(axis);
    if (extent <= 2 * kReach) continue;
    const Index runs = extent <= kRoughnessRuns * kRoughnessRun ? 1 : kRoughnessRuns;
    const Index length = runs == 1 ? extent : kRoughnessRun;
    Indices positions;
    std::vector<double> coordinates;
    for (Index run = 0; run < runs; ++run) {
      // The runs avoid round fractions of the axis, where joined lists have their jumps.
      const Index middle = run == 0 ? origin[axis] : (50 * run - 29) * extent / (50 * runs - 50);
      const Index first = std::clamp<Index>(middle - length / 2, 0, extent - length);
      for (Index i = first; i < first + length; ++i) {
        positions.push_back(i);
        coordinates.push_back(axes.coordinate(axis, i));
      }
    }
    Indices hits(positions.size());
    for (Index line = 0; line < kRoughnessLines; ++line) {
      const Functions f = sample_functions(
          problem, axes.lines(axis, positions, std::span(&lines[line], 1)), pairs[line]);
      for (Index run = 0; run < runs; ++run) {
        count_rough(f, {run * length, (run + 1) * length}, coordinates, tolerance,
                    problem.loops<double>(), hits);
      }
    }
    // A position that one function alone has hit stands for others that none of the sample has.
    const auto rough = [&](Range some) {
      double count = 0;
      for (Index i = some.first; i < some.last; ++i)
        count += hits[i] == 1 ? 2 : hits[i] > 1 ? 1 : 0;
      return count;
    };
    const Index first_even = runs == 1 ? 0 : 1;
    const double share = rough({first_even * length, runs * length}) /
                         static_cast<double>((runs - first_even) * (length - 2 * kReach));
    nodes[axis] = axes.auxiliary_grid() && share > 0.5
                      ? std::numeric_limits<double>::infinity()
                      : kNodesPerRoughPosition *
                            (share * static_cast<double>(extent) + rough({0, first_even * length}));
  }
  return nodes;
}

}  // namespace mbfio::adaptive
