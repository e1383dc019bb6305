#include "problem/labels.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "problem/sampling.h"

namespace mbfio {
namespace {

constexpr Index kPairs = 32;        // of sources, whose median distance is taken
constexpr Index kWitnesses = 12;    // targets, at which sources are compared
constexpr Index kPool = 1024;       // scattered sources, among which neighbours are looked for
constexpr Index kLongestLag = 128;  // neighbours on an axis lie at most this part of it apart
// Neighbours are too far apart in phase if that is this many times their distance in space.
constexpr double kMisleading = 4;
constexpr double kLongestStep = 0.05;  // along a path, relative to the distance of any two points
constexpr double kJump = 8;            // times the median step, from one run to the next
constexpr Index kLongestRun = 1 << 16;

constexpr Index kLabelSample = 512;
constexpr Index kLabelProbes = 96;  // of the sample, which are compared with their neighbours
constexpr Index kRandomDifferences = 24;
// Boxes that are aligned with the targets' axes need the smallest grids.
constexpr double kAxisBonus = 3;
// A difference is a function of the labels if neighbours vary by less than this much of it.
constexpr double kDependent = 0.25;
constexpr double kNegligibleCycles = 0.02;
constexpr Index kSourcesPerStep = 8000;

using Pairs = Indices;  // each point is followed by its partner

double median(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// The range of the difference between two sources' phases, over some targets.
double phase_distance(const Problem &problem, const Pairs &pairs) {
  const Sites x = problem.targets().sites(Random(2).distinct(kWitnesses, problem.targets().size()));
  const Index n = std::ssize(pairs);
  std::vector<double> phase(x.count * n);
  problem.phase(x, problem.sources().sites(pairs), phase.data());
  std::vector<double> ranges;
  std::vector<double> differences(x.count);
  for (Index j = 0; j < n; j += 2) {
    for (Index i = 0; i < x.count; ++i) differences[i] = phase[i * n + j] - phase[i * n + j + 1];
    ranges.push_back(std::ranges::max(differences) - std::ranges::min(differences));
  }
  return median(ranges);
}

// The same sites, in units of the bounding box.
Sites scaled_sites(const PointSet &points, const Indices &some) {
  Sites sites = points.sites(some);
  for (int k = 0; k < sites.dim; ++k) {
    const double width = points.upper(k) - points.lower(k);
    for (Index i = 0; i < sites.count; ++i) {
      sites.at(k, i) = width > 0 ? (sites.at(k, i) - points.lower(k)) / width : 0;
    }
  }
  return sites;
}

double space_distance(const PointSet &points, const Pairs &pairs) {
  const Sites sites = scaled_sites(points, pairs);
  std::vector<double> squares(pairs.size() / 2);
  for (int k = 0; k < sites.dim; ++k) {
    for (Index i = 0; i < sites.count; i += 2) {
      squares[i / 2] += std::pow(sites.at(k, i) - sites.at(k, i + 1), 2);
    }
  }
  return std::sqrt(median(squares));
}

Pairs random_pairs(Index count, Index points, Random &random) {
  Pairs pairs(2 * count);
  for (Index &point : pairs) point = random.below(points);
  return pairs;
}

// Some evenly spaced ones of the sites, each with the nearest other.
Pairs nearest_pairs(const Sites &sites, Index count) {
  Pairs pairs;
  std::vector<double> squares(sites.count);
  for (Index probe = 0; probe < count; ++probe) {
    const Index base = probe * sites.count / count;
    std::ranges::fill(squares, 0);
    for (int k = 0; k < sites.dim; ++k) {
      for (Index i = 0; i < sites.count; ++i) {
        const double gap = sites.at(k, i) - sites.at(k, base);
        squares[i] += gap * gap;
      }
    }
    squares[base] = std::numeric_limits<double>::infinity();
    pairs.insert(pairs.end(), {base, std::ranges::min_element(squares) - squares.begin()});
  }
  return pairs;
}

// One set of pairs for scattered points, and one for each axis of others. The lags vary, because
// rows that are listed one after another come back to where they began.
std::vector<Pairs> neighbours(const PointSet &points, Random &random) {
  std::vector<Pairs> sets;
  if (!points.is_tensor()) {
    const Sites pool = scaled_sites(points, random.distinct(kPool, points.size()));
    for (Index &point : sets.emplace_back(nearest_pairs(pool, kPairs))) point = pool.indices[point];
    return sets;
  }
  for (int k = 0; k < points.dim(); ++k) {
    const Index extent = points.extent(k);
    if (extent == 1) continue;
    const Indices order = points.sorted_axis(k);
    Pairs &pairs = sets.emplace_back();
    for (Index i = 0; i < kPairs; ++i) {
      const Index lag = 1 + random.below(ceil_div(extent, kLongestLag));
      const Index along = random.below(extent - lag);
      Index line = random.below(points.size());
      line -= points.axis_index(k, line) * points.stride(k);
      for (const Index at : {along, along + lag})
        pairs.push_back(line + order[at] * points.stride(k));
    }
  }
  return sets;
}

// Among every stride-th point, how many come before the first jump, if that divides them evenly.
Index run_length(const PointSet &points, Index stride) {
  const Index count = points.size() / stride;
  Indices some = all_indices(std::min(count, kLongestRun));
  for (Index &point : some) point = point * stride + stride / 2;
  const Sites sites = scaled_sites(points, some);
  std::vector<double> steps(sites.count - 1);
  for (int k = 0; k < sites.dim; ++k) {
    for (Index i = 0; i + 1 < sites.count; ++i)
      steps[i] += std::abs(sites.at(k, i + 1) - sites.at(k, i));
  }
  if (steps.empty()) return count;
  const double least = std::max(kJump * median(steps), std::ranges::max(steps) / 4);
  const Index run =
      1 + (std::ranges::find_if(steps, [&](double step) { return step > least; }) - steps.begin());
  return run > 1 && run < sites.count && count % run == 0 ? run : count;
}

// The middles of opposite faces of the bounding box, and then random pairs.
Pairs target_pairs(const PointSet &targets, Random &random) {
  const Locator locator(targets);
  Pairs pairs;
  for (int k = 0; k < targets.dim(); ++k) {
    Point at{};
    for (int m = 0; m < targets.dim(); ++m)
      at[m] = std::midpoint(targets.lower(m), targets.upper(m));
    for (const double end : {targets.lower(k), targets.upper(k)}) {
      at[k] = end;
      pairs.push_back(locator.nearest(at));
    }
  }
  const Pairs more = random_pairs(kRandomDifferences, targets.size(), random);
  pairs.insert(pairs.end(), more.begin(), more.end());
  return pairs;
}

// out[pair * stride + source]
void phase_differences(const Problem &problem, const Pairs &targets, const Sites &sources,
                       Index stride, double *out) {
  const Index n = sources.count;
  std::vector<double> phase(targets.size() * n);
  problem.phase(problem.targets().sites(targets), sources, phase.data());
  for (Index i = 0; i < std::ssize(targets); i += 2, out += stride) {
    for (Index j = 0; j < n; ++j) out[j] = phase[(i + 1) * n + j] - phase[i * n + j];
  }
}

double mean_gap(const double *values, const Pairs &pairs) {
  double sum = 0;
  for (std::size_t i = 0; i < pairs.size(); i += 2)
    sum += std::abs(values[pairs[i]] - values[pairs[i + 1]]);
  return 2 * sum / static_cast<double>(pairs.size());
}

// About 1 for centred values that fill their range evenly. It falls steeply as they thin out
// towards its ends, as they do along a box's diagonal.
double evenness(std::span<const double> values) {
  const auto [lower, upper] = std::ranges::minmax(values);
  const double squares = std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
  return std::pow(12 * squares / static_cast<double>(values.size()) / std::pow(upper - lower, 2),
                  4);
}

// Takes a vector's direction out of each row of n values.
void project_out(std::vector<double> along, const simd::Loops<double> &loops,
                 std::vector<double> &rows) {
  const Index n = std::ssize(along);
  loops.scale(n, 1 / std::sqrt(loops.dot(n, along.data(), along.data())), along.data());
  for (double *row = rows.data(); row != rows.data() + rows.size(); row += n) {
    loops.axpy(n, -loops.dot(n, along.data(), row), along.data(), row);
  }
}

// Each next label is the difference that varies most between neighbours in the labels so far.
Pairs choose_differences(const Problem &problem) {
  Random random(19);
  const Pairs offered = target_pairs(problem.targets(), random);
  const Sites sample =
      problem.sources().sites(random.distinct(kLabelSample, problem.sources().size()));
  const Index n = sample.count;
  const Index count = std::ssize(offered) / 2;
  std::vector<double> rest(count * n);
  phase_differences(problem, offered, sample, n, rest.data());
  project_out(std::vector<double>(n, 1), problem.loops<double>(), rest);
  const Pairs any = random_pairs(kLabelProbes, n, random);
  const int axes = sources_lack_neighbours(problem.swapped()) ? 0 : problem.targets().dim();
  Pairs chosen;
  for (Sites labels(0, n); labels.dim < kMaxDim; ++labels.dim) {
    const Pairs near = labels.dim == 0 ? any : nearest_pairs(labels, kLabelProbes);
    std::vector<double> scores(count);
    for (Index i = 0; i < count; ++i) {
      const double gap = mean_gap(&rest[i * n], near);
      if (gap < std::max(kNegligibleCycles, kDependent * mean_gap(&rest[i * n], any))) continue;
      scores[i] = gap * (i < axes ? kAxisBonus
                                  : std::min(1.0, evenness(std::span(rest).subspan(i * n, n))));
    }
    const Index best = largest(scores, 1)[0];
    if (scores[best] == 0) break;
    chosen.insert(chosen.end(), {offered[2 * best], offered[2 * best + 1]});
    const std::vector<double> label(&rest[best * n], &rest[best * n] + n);
    const double scale = 1 / mean_gap(label.data(), any);
    for (const double value : label) labels.coordinates.push_back(scale * value);
    project_out(label, problem.loops<double>(), rest);
  }
  return chosen;
}

}  // namespace

bool sources_lack_neighbours(const Problem &problem) {
  const PointSet &points = problem.sources();
  Random random(23);
  const Pairs any = random_pairs(kPairs, points.size(), random);
  const double in_phase = phase_distance(problem, any);
  const double in_space = space_distance(points, any);
  return in_phase > 1 && std::ranges::any_of(neighbours(points, random), [&](const Pairs &near) {
           return phase_distance(problem, near) * in_space >
                  kMisleading * space_distance(points, near) * in_phase;
         });
}

std::optional<PointSet> target_order(const Problem &problem) {
  const Index n = problem.targets().size();
  Random random(29);
  const Pairs any = random_pairs(kPairs, n, random);
  Pairs steps = any;
  for (std::size_t i = 0; i < steps.size(); i += 2) steps[i + 1] = (steps[i] + 1) % n;
  const Problem other = problem.swapped();
  if (!(phase_distance(other, steps) < kLongestStep * phase_distance(other, any)))
    return std::nullopt;
  Indices shape{n};
  for (Index stride = 1; std::ssize(shape) < kMaxDim; stride *= shape[1]) {
    const Index run = run_length(problem.targets(), stride);
    if (run == shape[0]) break;
    shape.insert(shape.begin() + 1, run);
    shape[0] /= run;
  }
  return PointSet::grid(shape, Point{}.data(), Point{1, 1, 1}.data());
}

std::optional<PointSet> source_labels(const Problem &problem, Team &team) {
  const Pairs targets = choose_differences(problem);
  if (targets.empty()) return std::nullopt;
  const Index n = problem.sources().size();
  Sites labels(static_cast<int>(targets.size() / 2), n);
  for (Index first = 0; first < n; first += kSourcesPerStep) {
    team.advance();
    const Sites some = problem.sources().sites(Range{first, std::min(first + kSourcesPerStep, n)});
    phase_differences(problem, targets, some, n, &labels.at(0, first));
  }
  return PointSet::scattered(labels.dim, n, labels.coordinates.data());
}

}  // namespace mbfio
