// Gradients in the geometry over the sweep's operators, against differences of the plain sum.

#include <gtest/gtest.h>

#include "support/sweep.h"

namespace test {
namespace {

constexpr Index kComparedPoints = 24;
// Differences of a sum in double are no better than a tenth of this.
constexpr double kFinestTolerance = 1e-9;

// Re sum conj(v) * op(g), as a function of one point.
class PlainSum {
 public:
  PlainSum(const Operator &op, const Vector &g, Vector v, bool of_targets)
      : op_(op),
        g_(op.periodic ? spectrum(op, g) : g),
        v_(std::move(v)),
        of_targets_(of_targets),
        others_((of_targets ? op.sources : op.targets).list(op.layout)) {}

  // By the central difference of order 8.
  double slope(Index point, int k, double step) const {
    constexpr std::array kWeights{4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280};
    double sum = 0;
    for (int m = 1; m <= 4; ++m) {
      sum += kWeights[m - 1] * (moved(point, k, m * step) - moved(point, k, -m * step));
    }
    return sum / step;
  }

 private:
  double moved(Index point, int k, double by) const {
    Point at = (of_targets_ ? op_.targets : op_.sources).at(point, op_.layout);
    at[k] += by;
    if (!of_targets_) return (inner(v_, entries(op_.kernel, others_, {&at, 1})) * g_[point]).real();
    const Vector row = entries(op_.kernel, {&at, 1}, others_);
    return (std::conj(v_[point]) *
            std::inner_product(row.begin(), row.end(), g_.begin(), Complex()))
        .real();
  }

  const Operator &op_;
  Vector g_;
  Vector v_;
  bool of_targets_;
  std::vector<Point> others_;
};

template <class T>
std::vector<double> gradient_of(const Plan &plan, int wrt, const Vector &g, const Vector &v) {
  const Points &side = wrt == MBFIO_WRT_TARGETS ? plan.op().targets : plan.op().sources;
  const std::vector<std::complex<T>> input(g.begin(), g.end());
  const std::vector<std::complex<T>> cotangent(v.begin(), v.end());
  const auto *f = reinterpret_cast<const T *>(input.data());
  const auto *u = reinterpret_cast<const T *>(cotangent.data());
  std::vector<double> gradient(side.size() * side.dim(), NAN);
  if constexpr (std::is_same_v<T, float>) {
    check(mbfio_gradient_f32(plan.get(), wrt, 1, f, u, nullptr, gradient.data()));
  } else {
    check(mbfio_gradient(plan.get(), wrt, 1, f, u, nullptr, gradient.data()));
  }
  return gradient;
}

// A power of two that moves the phase by about a hundredth of a cycle.
double step_for(const Operator &op, const Points &side, int k) {
  double cycles = 100;
  for (const Index i : some_indices(16, op.targets.size())) {
    for (const Index j : some_indices(16, op.sources.size(), 3)) {
      cycles = std::max(cycles, std::abs(op.kernel.phase.at(op.targets.at(i), op.sources.at(j))));
    }
  }
  const auto [lowest, highest] = std::ranges::minmax(side.coordinates[k]);
  const double scale = highest > lowest ? highest - lowest : (highest != 0 ? std::abs(highest) : 1);
  return std::ldexp(1.0, std::ilogb(scale / cycles / 100));
}

void expect_gradient(const Plan &plan, int wrt, bool single, double tolerance) {
  const Operator &op = plan.op();
  const Points &side = wrt == MBFIO_WRT_TARGETS ? op.targets : op.sources;
  const Vector g = white_noise(op.sources.size(), 5);
  const Vector v = white_noise(op.targets.size(), 6);
  const std::vector<double> found =
      single ? gradient_of<float>(plan, wrt, g, v) : gradient_of<double>(plan, wrt, g, v);
  const PlainSum sum(op, g, v, wrt == MBFIO_WRT_TARGETS);
  const double allowed = 5 * (single ? std::max(tolerance, 1e-6) : tolerance);
  for (int k = 0; k < side.dim(); ++k) {
    const std::span own(&found[k * side.size()], side.size());
    const double typical = std::sqrt(std::inner_product(own.begin(), own.end(), own.begin(), 0.0) /
                                     static_cast<double>(own.size()));
    const double step = step_for(op, side, k);
    double miss = 0;
    double size = 0;
    double compared = 0;
    for (const Index point : some_indices(kComparedPoints, side.size(), 7 + k)) {
      const double exact = sum.slope(point, k, step);
      // Beside the tip of a cone, the differences of the plain sum do not settle.
      const double unsettled = std::abs(sum.slope(point, k, step / 2) - exact);
      if (unsettled > allowed / 10 * std::max(typical, std::abs(exact))) continue;
      miss = std::hypot(miss, own[point] - exact);
      size = std::hypot(size, exact);
      ++compared;
    }
    EXPECT_GE(compared, kComparedPoints / 2) << "wrt " << wrt << ", coordinate " << k;
    // A steep amplitude puts the norm of a gradient on a few points, which the sample may lack.
    EXPECT_LE(miss, allowed * std::max(size, typical * std::sqrt(compared)))
        << "wrt " << wrt << ", coordinate " << k << '\n'
        << plan.describe();
  }
}

void expect_gradients_of_case(int seed) {
  SweepCase trial(seed);
  trial.op.strict = trial.op.indexed = false;
  trial.options.tolerance = std::max(trial.options.tolerance, kFinestTolerance);
  SCOPED_TRACE(trial.describe());
  const Plan plan(trial.op, trial.options);
  expect_gradient(plan, MBFIO_WRT_TARGETS, trial.single, trial.options.tolerance);
  // Those weights are random numbers of the source's position, with no derivative to compare.
  if (trial.describe().find("amplitude weights") != std::string::npos) return;
  expect_gradient(plan, MBFIO_WRT_SOURCES, trial.single, trial.options.tolerance);
}

class GradientSweep : public testing::TestWithParam<int> {};

TEST_P(GradientSweep, EachCoordinateKeepsFiveTolerances) { expect_gradients_of_case(GetParam()); }

INSTANTIATE_TEST_SUITE_P(, GradientSweep, testing::Range(0, 7));

// .ci/release runs it.
TEST(LongGradientSweep, DISABLED_EachCoordinateKeepsFiveTolerances) {
  for (int seed = 7; seed < 60; ++seed) expect_gradients_of_case(seed);
}

}  // namespace
}  // namespace test
