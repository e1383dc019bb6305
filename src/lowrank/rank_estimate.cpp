#include "lowrank/rank_estimate.h"

#include <algorithm>
#include <cmath>

namespace mbfio {
namespace {

// Elimination runs out of rows before the matrix runs out of rank, so later pivots fall too fast.
constexpr double kTrustedShare = 0.625;
constexpr Index kSmallestExtrapolated = 32;  // rows or columns; fewer are all that there are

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
  const Index most = size < kSmallestExtrapolated ? size : std::lround(kTrustedShare * size);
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

KernelRanks estimate_ranks(const Problem &problem, const Sites &x, const Sites &xi,
                           double tolerance, Team &team) {
  constexpr double kShare = 0.35;  // of the tolerance, about as the fitters take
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
  return ranks;
}

}  // namespace mbfio
