#pragma once

// The skeleton decomposition of a real or complex matrix, by Gaussian elimination with complete
// pivoting that stops early. LAPACK has no such routine.

#include <functional>
#include <span>
#include <vector>

#include "simd/loops.h"
#include "support/indices.h"
#include "support/team.h"

namespace mbfio {

// Some rows or columns, whose factors are factors[term * stride + partner].
struct Partners {
  Index count = 0;
  const double *factors = nullptr;
  Index stride = 0;
};

// A matrix as the sum over t of left(t, i) * right(t, j). The terms shrink as t grows, and both
// factors extend to any other row or column from its entries in the pivot columns or rows. A
// complex entry's size is that of its larger part, so |left| is at most 1, or sqrt(2) if complex.
template <class Scalar>
class Skeleton {
 public:
  using Stop = std::function<bool(const Skeleton &)>;

  // Adds terms until stop(*this) holds or nothing is left. `matrix` is row-major, and holds the
  // residual whenever `stop` is asked.
  Skeleton(std::span<Scalar> matrix, Index columns, const Stop &stop,
           const simd::Loops<double> &loops, Team &team);

  Index rank() const { return std::ssize(rows_); }
  const Indices &pivot_rows() const { return rows_; }
  const Indices &pivot_columns() const { return columns_; }
  Scalar left(Index term, Index row) const { return left_[term][row]; }
  Scalar right(Index term, Index column) const { return right_[term][column]; }
  Scalar pivot(Index term) const { return right(term, columns_[term]); }
  // The size of the largest entry that the terms leave.
  double residual() const { return residual_; }
  // The root mean square of each left factor.
  std::vector<double> left_sizes() const;

  // For real matrices, in place: values[t][i], row i's entry in pivot column t, becomes left(t, i).
  // The entries in any partner columns follow, and become what the terms leave of them.
  void extend_left(Index n, double *values, Partners partners = {}) const;
  // The same: values[t][j], column j's entry in pivot row t, becomes right(t, j).
  void extend_right(Index n, double *values, Partners partners = {}) const;

 private:
  const simd::Loops<double> *loops_;
  double residual_ = 0;
  Indices rows_;
  Indices columns_;
  std::vector<std::vector<Scalar>> left_;
  std::vector<std::vector<Scalar>> right_;
};

template <>
void Skeleton<double>::extend_left(Index n, double *values, Partners partners) const;
template <>
void Skeleton<double>::extend_right(Index n, double *values, Partners partners) const;

template <class Scalar>
double root_mean_square(std::span<const Scalar> values, const simd::Loops<double> &loops) {
  const auto *parts = reinterpret_cast<const double *>(values.data());
  return std::sqrt(loops.dot(values.size_bytes() / sizeof(double), parts, parts) /
                   static_cast<double>(values.size()));
}

// A skeleton that leaves no entry above `threshold`, or only rounding noise whose root mean square
// is within it. If that needs more than `most_terms`, it has that many and is not `within`.
struct BoundedSkeleton {
  Skeleton<double> skeleton;
  bool within;
};
BoundedSkeleton skeleton_within(std::vector<double> matrix, Index columns, double threshold,
                                Index most_terms, const simd::Loops<double> &loops, Team &team);

}  // namespace mbfio
