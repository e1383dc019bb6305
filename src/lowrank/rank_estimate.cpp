#include "lowrank/rank_estimate.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "lowrank/real_factors.h"
#include "support/linalg.h"

namespace mbfio {
namespace {

// Elimination runs out of rows before the matrix runs out of rank, so later pivots fall too fast.
constexpr double kTrustedShare = 0.625;
constexpr Index kSmallestExtrapolated = 32;  // rows or columns; fewer are all that there are
constexpr double kShare = 0.35;              // of the tolerance, about as the fitters take
constexpr double kSimplePhase = 12;
constexpr double kSimpleAmplitude = 6;
constexpr Index kPool = 2048;
constexpr Index kMostAmplitudeTerms = 48;

}  // namespace

double extrapolated_rank(const Skeleton<double> &skeleton, double threshold) {
  const Index early = skeleton.rank() / 4;
  if (early == 0) return kUnboundedRank;
  const double decay = std::log(std::abs(skeleton.pivot(early)) / skeleton.residual()) /
                       static_cast<double>(skeleton.rank() - early);
  if (!(decay > 0)) return kUnboundedRank;
  return std::min(kUnboundedRank, static_cast<double>(skeleton.rank()) +
                                      std::log(skeleton.residual() / threshold) / decay);
}

double estimate_rank(std::vector<double> matrix, Index columns, double threshold,
                     const simd::Loops<double> &loops, Team &team) {
  const Index size = std::min(columns, std::ssize(matrix) / columns);
  const Index most = size < kSmallestExtrapolated ? size : std::llround(kTrustedShare * size);
  // Rounding leaves peaks of a few thresholds that no term removes.
  const auto small = [&](const Skeleton<double> &skeleton) {
    return skeleton.residual() <= threshold ||
           (skeleton.residual() <= 8 * threshold &&
            root_mean_square<double>(matrix, loops) <= threshold / 2);
  };
  const Skeleton<double> skeleton(
      matrix, columns, [&](const auto &so_far) { return so_far.rank() == most || small(so_far); },
      loops, team);
  if (small(skeleton) || skeleton.rank() == size) return static_cast<double>(skeleton.rank());
  return extrapolated_rank(skeleton, threshold);
}

RelativeColumns relative_columns(std::span<const Complex> amplitude, Index columns) {
  const Index rows = std::ssize(amplitude) / columns;
  std::vector<double> sizes(columns);
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) {
      const Complex value = amplitude[i * columns + j];
      sizes[j] += std::max(std::abs(value.real()), std::abs(value.imag())) / rows;
    }
  }
  // The mean serves where most sources are 0, and the median where a few are huge.
  const double mean = std::reduce(sizes.begin(), sizes.end()) / columns;
  const double median = sizes[largest(sizes, ceil_div(columns, 2)).back()];
  RelativeColumns result{
      std::vector<double>(2 * amplitude.size()), {}, std::max({median, mean / 8, 1e-300})};
  for (double &size : sizes) size = 1 / std::max(size, result.typical);
  for (Index i = 0, at = 0; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j, ++at) {
      result.parts[2 * at] = amplitude[at].real() * sizes[j];
      result.parts[2 * at + 1] = amplitude[at].imag() * sizes[j];
    }
  }
  result.scales = std::move(sizes);
  return result;
}

NormalColumns normalise_columns(std::span<Complex> block, Index columns, double error) {
  constexpr double kUnseenShare = 1e-3;
  const auto size = [](Complex z) { return std::max(std::abs(z.real()), std::abs(z.imag())); };
  std::vector<Complex> scales(columns);
  std::vector<double> tops(columns, std::numeric_limits<double>::min());
  for (Index at = 0; at < std::ssize(block); at += columns) {
    for (Index j = 0; j < columns; ++j) {
      if (size(block[at + j]) > tops[j]) tops[j] = size(scales[j] = block[at + j]);
    }
  }
  std::vector<Complex> inverses(columns);
  for (Index j = 0; j < columns; ++j) {
    const Complex unit = scales[j] / tops[j];
    if (unit != 0.0) inverses[j] = std::conj(unit) / linalg::square(unit) / tops[j];
  }
  bool real = true;
  for (Index at = 0; at < std::ssize(block); at += columns) {
    for (Index j = 0; j < columns; ++j) {
      block[at + j] = times(block[at + j], inverses[j]);
      real &= std::abs(block[at + j].imag()) <= kUnseenShare * error;
    }
  }
  return {std::move(scales), real ? 1 : 2};
}

KernelRanks sample_ranks(const Problem &problem, const Sites &x, const Sites &xi, double tolerance,
                         Team &team) {
  const simd::Loops<double> &loops = problem.loops<double>();
  KernelRanks ranks;
  std::vector<double> phase(x.count * xi.count);
  const double top = problem.phase(x, xi, phase.data());
  ranks.phase =
      estimate_rank(std::move(phase), xi.count,
                    std::max(kShare * tolerance / kTwoPi, 6 * top * 0x1p-52), loops, team);
  if (!problem.has_amplitude()) return ranks;
  std::vector<Complex> amplitude(x.count * xi.count);
  ranks.zero = problem.amplitude(x, xi, amplitude.data()) == 0;
  ranks.amplitude = estimate_rank(relative_columns(amplitude, xi.count).parts, 2 * xi.count,
                                  kShare * tolerance, loops, team);
  ranks.amplitude_parts = normalise_columns(amplitude, xi.count, kShare * tolerance).parts;
  return ranks;
}

HardPoints hard_points(const Problem &problem, const Sites &x, const Sites &xi, double tolerance,
                       Team &team) {
  HardPoints hard;
  const auto consider = [&](std::vector<double> matrix, Index width, double threshold) {
    const Skeleton<double> skeleton =
        skeleton_within(std::move(matrix), width * xi.count, threshold, kMostAmplitudeTerms,
                        problem.loops<double>(), team)
            .skeleton;
    if (skeleton.rank() < std::ssize(hard.rows)) return;
    hard = {};
    const auto add = [](Indices &to, Index i) {
      if (std::ranges::find(to, i) == to.end()) to.push_back(i);
    };
    for (Index t = skeleton.rank() - 1; t >= 0; --t) {
      add(hard.rows, skeleton.pivot_rows()[t]);
      add(hard.columns, skeleton.pivot_columns()[t] / width);
    }
  };
  std::vector<double> phase(x.count * xi.count);
  problem.phase(x, xi, phase.data());
  consider(std::move(phase), 1, kShare * tolerance / kTwoPi);
  if (!problem.has_amplitude()) return hard;
  std::vector<Complex> amplitude(x.count * xi.count);
  problem.amplitude(x, xi, amplitude.data());
  consider(relative_columns(amplitude, xi.count).parts, 2, kShare * tolerance);
  return hard;
}

KernelRanks estimate_ranks(const Problem &problem, const Sites &x, const Sites &xi,
                           double tolerance, Index most_phase_terms, Team &team) {
  KernelRanks ranks = sample_ranks(problem, x, xi, tolerance, team);
  if (ranks.phase <= kSimplePhase && ranks.amplitude <= kSimpleAmplitude) return ranks;
  Random random(23);
  const auto pool = [&](const PointSet &points, const Sites &sample) {
    Indices chosen = random.distinct(kPool, points.size());
    unite(chosen, sample.indices);
    return Subset(points).listed(std::move(chosen));
  };
  const auto renumbered = [](Sites sample, const Subset &among) {
    for (Index &i : sample.indices) i = among.count_under(i);
    return sample;
  };
  const Subset targets = pool(problem.targets(), x);
  const Subset sources = pool(problem.sources(), xi);
  const Problem pools = problem.unshared().restricted(targets, sources);
  const auto refine = [&](double &rank, double simple, const RealFactors::Goal &goal) {
    if (rank <= simple) return;
    const std::optional<RealFactors> factors =
        rank > 0.7 * static_cast<double>(goal.most_terms)
            ? std::nullopt
            : RealFactors::fit(pools, goal, renumbered(x, targets), renumbered(xi, sources), random,
                               team);
    // A rank that still grows with the points grows further beyond the pools.
    const double found = factors ? static_cast<double>(factors->rank()) : kUnboundedRank;
    const double beyond = std::log(problem.pairs() / pools.pairs()) /
                          std::log(pools.pairs() / static_cast<double>(x.count * xi.count) + 2);
    rank = std::min(kUnboundedRank, found + std::max(0.0, found - rank) * std::min(beyond, 1.0));
  };
  refine(ranks.phase, kSimplePhase,
         {RealFactors::Of::phase, kShare * tolerance / kTwoPi, most_phase_terms});
  refine(ranks.amplitude, kSimpleAmplitude,
         {RealFactors::Of::amplitude, kShare * tolerance, kMostAmplitudeTerms});
  return ranks;
}

}  // namespace mbfio
