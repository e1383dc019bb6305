#include "methods/adaptive/fit/least_squares.h"

#include <algorithm>
#include <cmath>
#include <memory>

namespace mbfio::adaptive {

// Modified Gram-Schmidt, which is backward stable when the right-hand sides ride along.
RidgeSolution ridge_least_squares(std::span<const double *const> columns, Index unknowns,
                                  Index length, double ridge, const simd::Loops<double> &loops) {
  const Index count = std::ssize(columns);
  const Index n = round_up(length + unknowns, 4 * Index{loops.lanes});
  // Not a Buffer: an aligned block leaves a hole that is just too small for the next one, and
  // thousands of these between the small results would swell the heap.
  std::size_t bytes = (count * n + 8) * sizeof(double);
  const auto storage = std::make_unique_for_overwrite<char[]>(bytes);
  void *start = storage.get();
  auto *work = static_cast<double *>(std::align(64, count * n * sizeof(double), start, bytes));
  std::vector<double> squares(count);
  std::vector<double> multiples(count * unknowns);
  for (Index j = 0; j < count; ++j) {
    double *column = &work[j * n];
    std::fill(std::copy_n(columns[j], length, column), column + n, 0);
    if (j < unknowns) column[length + j] = ridge;
    for (Index k = 0; k < std::min(j, unknowns); ++k) {
      const double multiple = loops.dot(n, &work[k * n], column) / squares[k];
      loops.axpy(n, -multiple, &work[k * n], column);
      multiples[j * unknowns + k] = multiple;
    }
    squares[j] = loops.dot(n, column, column);
  }
  RidgeSolution solution{{multiples.begin() + unknowns * unknowns, multiples.end()}, {}};
  for (Index j = unknowns; j < count; ++j) {
    double *weights = &solution.weights[(j - unknowns) * unknowns];
    for (Index k = unknowns - 1; k > 0; --k) {
      for (Index m = 0; m < k; ++m) weights[m] -= weights[k] * multiples[k * unknowns + m];
    }
    solution.residuals.push_back(std::sqrt(squares[j]));
  }
  return solution;
}

}  // namespace mbfio::adaptive
