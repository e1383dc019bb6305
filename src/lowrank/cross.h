#pragma once

#include <optional>
#include <vector>

#include "simd/loops.h"
#include "support/indices.h"
#include "support/team.h"

namespace mbfio {

// A real matrix as a sum of products left[t][i] * right[t][j], by elimination with full pivoting.
// The terms shrink as t grows, |left| <= 1, and both factors extend to any other row or column
// from its entries in the pivot columns or rows. LAPACK has no such routine that stops early.
class Cross {
 public:
  // Stops once the residual is within `threshold`; gives nothing if that needs more than
  // `most_terms`. `matrix` is row-major.
  static std::optional<Cross> of(std::vector<double> matrix, Index columns, double threshold,
                                 Index most_terms, const simd::Loops<double> &loops, Team &team);

  Index rank() const { return std::ssize(rows_); }
  double pivot(Index term) const { return right_[term][columns_[term]]; }
  double residual() const { return residual_; }  // the largest in the matrix
  const Indices &pivot_rows() const { return rows_; }
  const Indices &pivot_columns() const { return columns_; }

  // The root mean square of each left factor.
  std::vector<double> left_sizes() const;
  double left(Index term, Index row) const { return left_[term][row]; }

  // In place: values[t][i], from row i's entry in pivot column t, becomes left[t][i].
  void extend_left(Index n, double *values) const;
  // In place: values[t][j], from column j's entry in pivot row t, becomes right[t][j].
  void extend_right(Index n, double *values) const;

 private:
  template <class Weight>
  void substitute(Index n, double *values, const Weight &weight) const;

  const simd::Loops<double> *loops_ = nullptr;
  double residual_ = 0;
  Indices rows_;
  Indices columns_;
  std::vector<std::vector<double>> left_;
  std::vector<std::vector<double>> right_;
};

}  // namespace mbfio
