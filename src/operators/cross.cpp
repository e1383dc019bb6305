#include "operators/cross.h"

#include <algorithm>
#include <cmath>

namespace mbfio {
namespace {

constexpr double kPeak = 8;
constexpr int kStallTerms = 4;

// Rounding, as in a table of floats, leaves a residual that no further term reduces. Its peaks
// may pass the threshold as long as its root mean square does not.
bool is_noise(const std::vector<double> &residual, double threshold,
              const simd::Loops<double> &loops) {
  const Index n = std::ssize(residual);
  return std::sqrt(loops.dot(n, residual.data(), residual.data()) / static_cast<double>(n)) <=
         threshold;
}

}  // namespace

std::optional<Cross> Cross::of(std::vector<double> matrix, Index columns, double threshold,
                               Index most_terms, const simd::Loops<double> &loops, Team &team) {
  const Index rows = std::ssize(matrix) / columns;
  Cross cross;
  cross.loops_ = &loops;
  std::vector<double> tops(rows);
  for (Index i = 0; i < rows; ++i) tops[i] = loops.max_abs(columns, &matrix[i * columns]);
  std::vector<double> history;
  while (true) {
    team.advance();
    const Index row = std::max_element(tops.begin(), tops.end()) - tops.begin();
    cross.residual_ = tops[row];
    history.push_back(tops[row]);
    const bool stalled =
        history.size() > kStallTerms && tops[row] > history.end()[-1 - kStallTerms] / 1.5;
    if (tops[row] <= threshold ||
        (stalled && tops[row] <= kPeak * threshold && is_noise(matrix, threshold, loops)))
      return cross;
    if (cross.rank() == most_terms) return std::nullopt;
    const auto first = matrix.begin() + row * columns;
    const std::vector<double> &right = cross.right_.emplace_back(first, first + columns);
    const Index column = std::find_if(right.begin(), right.end(),
                                      [&](double value) { return std::abs(value) == tops[row]; }) -
                         right.begin();
    cross.rows_.push_back(row);
    cross.columns_.push_back(column);
    std::vector<double> &left = cross.left_.emplace_back(rows);
    for (Index i = 0; i < rows; ++i) {
      double *residual = &matrix[i * columns];
      left[i] = residual[column] / right[column];
      loops.axpy(columns, -left[i], right.data(), residual);
      residual[column] = 0;
      tops[i] = loops.max_abs(columns, residual);
    }
  }
}

std::vector<double> Cross::left_sizes() const {
  std::vector<double> sizes;
  for (const std::vector<double> &left : left_) {
    const Index n = std::ssize(left);
    sizes.push_back(std::sqrt(loops_->dot(n, left.data(), left.data()) / static_cast<double>(n)));
  }
  return sizes;
}

void Cross::extend_left(Index n, double *values) const {
  std::vector<double> weights(rank());
  for (Index t = 0; t < rank(); ++t) {
    for (Index s = 0; s < t; ++s) weights[s] = -right_[s][columns_[t]];
    loops_->combine(n, t, weights.data(), values, 1 / pivot(t), values + t * n);
  }
}

void Cross::extend_right(Index n, double *values) const {
  std::vector<double> weights(rank());
  for (Index t = 1; t < rank(); ++t) {
    for (Index s = 0; s < t; ++s) weights[s] = -left_[s][rows_[t]];
    loops_->combine(n, t, weights.data(), values, 1, values + t * n);
  }
}

}  // namespace mbfio
