#include "lowrank/cross.h"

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

// Adds weight(t, s) times each earlier row s to row t, a block of rows at a time.
template <class Weight>
void Cross::substitute(Index n, double *values, const Weight &weight) const {
  std::vector<double> weights;
  const auto add = [&](Range to, Range from) {
    weights.clear();
    for (Index t = to.first; t < to.last; ++t) {
      for (Index s = from.first; s < from.last; ++s) weights.push_back(weight(t, s));
    }
    loops_->combine(to.size(), n, from.size(), weights.data(), values + from.first * n,
                    values + to.first * n);
  };
  for (Index first = 0; first < rank(); first += simd::kCombinedRows) {
    const Index last = std::min(first + simd::kCombinedRows, rank());
    if (first > 0) add({first, last}, {0, first});
    for (Index t = first + 1; t < last; ++t) add({t, t + 1}, {first, t});
  }
}

void Cross::extend_left(Index n, double *values) const {
  substitute(n, values, [this](Index t, Index s) { return -right_[s][columns_[t]] / pivot(s); });
  for (Index t = 0; t < rank(); ++t) loops_->scale(n, 1 / pivot(t), values + t * n);
}

void Cross::extend_right(Index n, double *values) const {
  substitute(n, values, [this](Index t, Index s) { return -left_[s][rows_[t]]; });
}

}  // namespace mbfio
