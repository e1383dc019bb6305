#include "lowrank/skeleton.h"

#include <algorithm>
#include <cmath>

namespace mbfio {
namespace {

// Rounding, as in a table of floats, leaves a residual that no further term reduces. A residual
// has stalled if kStallTerms terms lower it by less than kStallGain. Its peaks may then be
// kNoisePeak times the threshold, as long as its root mean square is within it.
constexpr Index kStallTerms = 4;
constexpr double kStallGain = 1.5;
constexpr double kNoisePeak = 8;

// Solves in place with a lower triangular matrix of entries lower(t, s), which the partners
// continue.
template <class Lower>
void substitute(const simd::Loops<double> &loops, Index rank, Index n, double *values,
                const Lower &lower, Partners partners) {
  std::vector<double> weights((rank + partners.count) * (rank + 1), 1);
  for (Index t = 0; t < rank; ++t) {
    const double inverse = weights[t * (rank + 1) + rank] = 1 / lower(t, t);
    for (Index s = 0; s < t; ++s) weights[t * (rank + 1) + s] = -lower(t, s) * inverse;
    for (Index p = 0; p < partners.count; ++p) {
      weights[(rank + p) * (rank + 1) + t] = -partners.factors[t * partners.stride + p];
    }
  }
  loops.substitute(rank + partners.count, n, rank, weights.data(), values);
}

}  // namespace

template <class Scalar>
Skeleton<Scalar>::Skeleton(std::span<Scalar> matrix, Index columns, const Stop &stop,
                           const simd::Loops<double> &loops, Team &team)
    : loops_(&loops) {
  constexpr bool kComplex = std::is_same_v<Scalar, Complex>;
  const Index rows = std::ssize(matrix) / columns;
  const Index width = kComplex ? 2 * columns : columns;
  const auto parts = [](Scalar *values) { return reinterpret_cast<double *>(values); };
  std::vector<double> tops(rows);
  for (Index i = 0; i < rows; ++i) tops[i] = loops.max_abs(width, parts(&matrix[i * columns]));
  std::vector<Scalar> turned(columns);  // the pivot row times i
  while (true) {
    team.advance();
    team.spend(static_cast<double>(rows * (width + 40)) * (kComplex ? 0.45 : 0.3));
    const Index row = std::ranges::max_element(tops) - tops.begin();
    residual_ = tops[row];
    if (stop(*this) || residual_ == 0 || !std::isfinite(residual_)) return;
    const std::span<Scalar> pivot_row = matrix.subspan(row * columns, columns);
    std::vector<Scalar> &right = right_.emplace_back(pivot_row.begin(), pivot_row.end());
    const auto is_top = [&](Scalar value) {
      return std::max(std::abs(std::real(value)), std::abs(std::imag(value))) == residual_;
    };
    const Index column = std::ranges::find_if(right, is_top) - right.begin();
    rows_.push_back(row);
    columns_.push_back(column);
    if constexpr (kComplex) {
      for (Index j = 0; j < columns; ++j) turned[j] = {-right[j].imag(), right[j].real()};
    }
    std::vector<Scalar> &left = left_.emplace_back(rows);
    for (Index i = 0; i < rows; ++i) {
      Scalar *rest = &matrix[i * columns];
      left[i] = i == row ? 1 : rest[column] / right[column];
      loops.axpy(width, -std::real(left[i]), parts(right.data()), parts(rest));
      if (kComplex) loops.axpy(width, -std::imag(left[i]), parts(turned.data()), parts(rest));
      rest[column] = 0;
      tops[i] = loops.max_abs(width, parts(rest));
    }
  }
}

template <class Scalar>
std::vector<double> Skeleton<Scalar>::left_sizes() const {
  std::vector<double> sizes;
  sizes.reserve(left_.size());
  for (const auto &left : left_) sizes.push_back(root_mean_square<Scalar>(left, *loops_));
  return sizes;
}

template <>
void Skeleton<double>::extend_left(Index n, double *values, Partners partners) const {
  const auto lower = [this](Index t, Index s) { return right(s, columns_[t]); };
  substitute(*loops_, rank(), n, values, lower, partners);
}

template <>
void Skeleton<double>::extend_right(Index n, double *values, Partners partners) const {
  const auto lower = [this](Index t, Index s) { return left(s, rows_[t]); };
  substitute(*loops_, rank(), n, values, lower, partners);
}

template class Skeleton<double>;
template class Skeleton<Complex>;

BoundedSkeleton skeleton_within(std::vector<double> matrix, Index columns, double threshold,
                                Index most_terms, const simd::Loops<double> &loops, Team &team) {
  bool within = false;
  const auto stop = [&](const Skeleton<double> &so_far) {
    const double top = so_far.residual();
    const bool stalled = so_far.rank() >= kStallTerms &&
                         top > std::abs(so_far.pivot(so_far.rank() - kStallTerms)) / kStallGain;
    within = top <= threshold || (stalled && top <= kNoisePeak * threshold &&
                                  root_mean_square<double>(matrix, loops) <= threshold);
    return within || so_far.rank() == most_terms;
  };
  Skeleton<double> skeleton(matrix, columns, stop, loops, team);
  return {std::move(skeleton), within};
}

}  // namespace mbfio
