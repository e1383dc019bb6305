#include "lowrank/pivots.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mbfio {

Pivots::Pivots(linalg::Matrix matrix, double enough, Index most, Team &team)
    : a_(std::move(matrix)), order_{all_indices(a_.rows()), all_indices(a_.columns())} {
  for (Index k = 0;; ++k) {
    const Largest pivot = scan(k);
    if (k >= most || !(residuals_.back() > enough)) return;
    team.advance();
    eliminate(k, pivot);
  }
}

// Records the residual that starts at row and column `first`, and finds its largest entry.
Pivots::Largest Pivots::scan(Index first) {
  Largest largest;
  double top = 0;
  double sum = 0;
  for (Index i = first; i < a_.rows(); ++i) {
    const Complex *row = &a_(i, 0);
    for (Index j = first; j < a_.columns(); ++j) {
      const double square = linalg::square(row[j]);
      sum += square;
      if (square > top) [[unlikely]] {
        top = square;
        largest = {i, j};
      }
    }
  }
  residuals_.push_back(std::sqrt(sum / static_cast<double>(a_.size())));
  return largest;
}

void Pivots::eliminate(Index k, Largest pivot) {
  const Index n = a_.columns();
  std::swap(order_[0][k], order_[0][pivot.row]);
  std::swap(order_[1][k], order_[1][pivot.column]);
  for (Index j = 0; j < n; ++j) std::swap(a_(k, j), a_(pivot.row, j));
  for (Index i = 0; i < a_.rows(); ++i) std::swap(a_(i, k), a_(i, pivot.column));
  const Complex inverse = 1.0 / a_(k, k);
  const Complex *pivot_row = &a_(k, 0);
  for (Index i = k + 1; i < a_.rows(); ++i) {
    Complex *row = &a_(i, 0);
    const Complex multiplier = row[k] = times(row[k], inverse);
    for (Index j = k + 1; j < n; ++j) row[j] -= times(multiplier, pivot_row[j]);
  }
}

Index Pivots::needed(double enough) const {
  const auto reached = [enough](double residual) { return residual <= enough; };
  return std::ranges::find_if(residuals_, reached) - residuals_.begin();
}

linalg::Matrix Pivots::triangle(int side) const {
  linalg::Matrix lower(count(), count());
  for (Index i = 0; i < count(); ++i) {
    for (Index j = 0; j < i; ++j) lower(i, j) = side == 0 ? a_(j, i) : a_(i, j);
    lower(i, i) = side == 0 ? a_(i, i) : 1;
  }
  return lower;
}

}  // namespace mbfio
