#pragma once

#include <atomic>

#include "unit/problems.h"

namespace test {

// A problem whose phase counts its calls, and fails anywhere outside the grids.
class GridProblem {
 public:
  explicit GridProblem(
      Operator op, const mbfio::simd::InstructionSet &isa = mbfio::simd::choose_instruction_set())
      : op_(std::move(op)),
        problem_(point_set(op_.targets, op_.layout), point_set(op_.sources, op_.layout),
                 {{phase, nullptr, this}, {}, op_.kernel.thread_safe}, isa) {}

  const Operator &op() const { return op_; }
  const mbfio::Problem &problem() const { return problem_; }
  Index calls() const { return calls_; }
  Index pairs() const { return pairs_; }

 private:
  // Returns nothing if a point lies outside the grid.
  static std::vector<Point> unpack(const Points &grid, Index n, const double *coordinates) {
    std::vector<Point> points(n);
    for (int k = 0; k < grid.dim(); ++k) {
      const auto [low, high] = std::minmax(grid.coordinates[k].front(), grid.coordinates[k].back());
      for (Index i = 0; i < n; ++i) {
        points[i][k] = coordinates[k * n + i];
        if (points[i][k] < low || points[i][k] > high) return {};
      }
    }
    return points;
  }

  static int phase(void *user, Index nx, const double *x, Index nxi, const double *xi,
                   double *phi) {
    auto &self = *static_cast<GridProblem *>(user);
    const std::vector<Point> xs = unpack(self.op_.targets, nx, x);
    const std::vector<Point> xis = unpack(self.op_.sources, nxi, xi);
    if (xs.empty() || xis.empty()) return 2;
    ++self.calls_;
    self.pairs_ += nx * nxi;
    self.op_.kernel.phase.fill(xs, xis, phi);
    return 0;
  }

  Operator op_;
  mbfio::Problem problem_;
  std::atomic<Index> calls_ = 0;
  std::atomic<Index> pairs_ = 0;
};

// Singular at xi = 0, and different along every axis.
inline Kernel skewed() {
  return {[](const Point &x) {
    const double c = 0.4 + 0.04 * std::sin(kTau * x[0] + 2 * x[1] - x[2]);
    return [x, c](const Point &xi) {
      return dot(x, xi) + 0.1 * x[0] * xi[1] + c * length({xi[0], 0.8 * xi[1], 0.6 * xi[2]});
    };
  }};
}

}  // namespace test
