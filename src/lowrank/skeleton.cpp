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

// Adds weight(t, s) times each earlier row s to row t, a block of rows at a time.
template <class Weight>
void substitute(const simd::Loops<double> &loops, Index rank, Index n, double *values,
                const Weight &weight) {
  std::vector<double> weights;
  const auto add = [&](Range to, Range from) {
    weights.clear();
    for (Index t = to.first; t < to.last; ++t) {
      for (Index s = from.first; s < from.last; ++s) weights.push_back(weight(t, s));
    }
    loops.combine(to.size(), n, from.size(), weights.data(), values + from.first * n,
                  values + to.first * n);
  };
  for (Index first = 0; first < rank; first += simd::kCombinedRows) {
    const Index last = std::min(first + simd::kCombinedRows, rank);
    if (first > 0) add({first, last}, {0, first});
    for (Index t = first + 1; t < last; ++t) add({t, t + 1}, {first, t});
  }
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
void Skeleton<double>::extend_left(Index n, double *values) const {
  substitute(*loops_, rank(), n, values,
             [this](Index t, Index s) { return -right(s, columns_[t]) / pivot(s); });
  for (Index t = 0; t < rank(); ++t) loops_->scale(n, 1 / pivot(t), values + t * n);
}

template <>
void Skeleton<double>::extend_right(Index n, double *values) const {
  substitute(*loops_, rank(), n, values, [this](Index t, Index s) { return -left(s, rows_[t]); });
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
