#include "methods/adaptive/fit/roughness.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "lowrank/rank_estimate.h"
#include "methods/adaptive/fit/heuristics.h"
#include "problem/sampling.h"
#include "problem/walls.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kReach = 4;  // neighbours on each side, from which a value is predicted
// A smooth function is predicted this much better from kReach neighbours than from half as many.
constexpr double kSmoothGain = 4;
// Sources far apart must be this many times as rough as neighbours, for it to grow with distance.
constexpr double kGrowth = 2.5;

// Real functions at runs of consecutive positions, scaled so that a difference is a relative error.
struct Functions {
  Index count;
  Index of_phase;                // the first ones
  std::vector<double> values{};  // [position][function]
  std::vector<double> apart{};   // [position][of_phase], for sources that are no neighbours
};

// Sources come in pairs of neighbours, whose phases' difference is what a small box must resolve.
Functions sample_functions(const Problem &problem, const Sites &x, const Sites &pairs) {
  const Index n = pairs.count;
  Functions f{n / 2 + (problem.has_amplitude() ? 2 * n : 0), n / 2};
  f.values.resize(x.count * f.count);
  std::vector<double> phase(x.count * n);
  problem.phase(x, pairs, phase.data());
  for (Index i = 0; i < x.count; ++i) {
    for (Index j = 0; j < n / 2; ++j) {
      const double before = i > 0 ? f.values[(i - 1) * f.count + j] : 0;
      const double turn = phase[i * n + 2 * j] - phase[i * n + 2 * j + 1] - before / kTwoPi;
      // A phase given modulo 1 jumps by whole cycles, which change nothing.
      f.values[i * f.count + j] = before + kTwoPi * (turn - std::round(turn));
      f.apart.push_back(kTwoPi * (phase[i * n + 2 * j] - phase[i * n + (2 * j + 2) % n]));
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

// For each size of box, the functions that are rough at each position.
using Hits = std::array<Indices, RoughNodes::kSizes>;

// Adds those of one run. Jitter in the targets' positions roughens a phase in proportion to the
// width of a box. Rounding does not, and neither does an amplitude.
void count_rough(const Functions &f, Range run, const std::vector<double> &coordinates,
                 double tolerance, const simd::Loops<double> &loops, Hits &hits) {
  const auto residuals = [&](const std::vector<double> &values, Index count, Index at,
                             Index reach) {
    std::vector<double> sums(count);
    std::vector<double> weights(2 * reach + 1);
    residual_weights(std::span(coordinates).subspan(at - reach, weights.size()), weights);
    loops.combine(1, count, 2 * reach + 1, weights.data(), &values[(at - reach) * count],
                  sums.data(), false);
    return sums;
  };
  const auto own = [&](Index at, Index reach) { return residuals(f.values, f.count, at, reach); };
  std::vector<std::pair<Index, std::vector<double>>> missed;
  double near = 0;
  double far = 0;
  for (Index at = run.first + kReach; at < run.last - kReach; ++at) {
    std::vector<double> fine = own(at, kReach);
    if (loops.max_abs(f.count, fine.data()) <= tolerance) continue;
    near += loops.max_abs(f.of_phase, fine.data());
    far += loops.max_abs(f.of_phase, residuals(f.apart, f.of_phase, at, kReach).data());
    missed.emplace_back(at, std::move(fine));
  }
  const bool grows = far > kGrowth * near;
  for (const auto &[at, fine] : missed) {
    const std::array coarse{own(at - 1, kReach / 2), own(at, kReach / 2), own(at + 1, kReach / 2)};
    for (Index j = 0; j < f.count; ++j) {
      const double most =
          std::max({std::abs(coarse[0][j]), std::abs(coarse[1][j]), std::abs(coarse[2][j])});
      double miss = std::abs(fine[j]) > most / kSmoothGain ? std::abs(fine[j]) : 0;
      for (Indices &of_size : hits) {
        of_size[at] += miss > tolerance ? 1 : 0;
        if (grows && j < f.of_phase) miss /= 2;
      }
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

const Point &RoughNodes::for_box(double width) const {
  int size = 0;
  while (size + 1 < kSizes && width * static_cast<double>(kSmallBoxes << (size + 1)) <= 1) ++size;
  return by_size[size];
}

void RoughNodes::at_least(int axis, double nodes) {
  for (Point &own : by_size) own[axis] = std::max(own[axis], nodes);
}

RoughNodes rough_nodes(const Problem &problem, const TargetAxes &axes, double tolerance) {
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
  RoughNodes nodes;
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
    Hits hits;
    hits.fill(Indices(positions.size()));
    for (Index line = 0; line < kRoughnessLines; ++line) {
      const Functions f = sample_functions(
          problem, axes.lines(axis, positions, std::span(&lines[line], 1)), pairs[line]);
      for (Index run = 0; run < runs; ++run) {
        count_rough(f, {run * length, (run + 1) * length}, coordinates, tolerance,
                    problem.loops<double>(), hits);
      }
    }
    for (int size = 0; size < RoughNodes::kSizes; ++size) {
      // A position that one function alone has hit stands for others that none of the sample has.
      const auto rough = [&own = hits[size]](Range some) {
        double count = 0;
        for (Index i = some.first; i < some.last; ++i)
          count += own[i] == 1 ? 2 : own[i] > 1 ? 1 : 0;
        return count;
      };
      const Index first_even = runs == 1 ? 0 : 1;
      const double share = rough({first_even * length, runs * length}) /
                           static_cast<double>((runs - first_even) * (length - 2 * kReach));
      nodes.by_size[size][axis] =
          axes.auxiliary_grid() && share > 0.5
              ? std::numeric_limits<double>::infinity()
              : kNodesPerRoughPosition *
                    (share * static_cast<double>(extent) + rough({0, first_even * length}));
    }
  }
  return nodes;
}

}  // namespace mbfio::adaptive
