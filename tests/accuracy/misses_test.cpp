// Kernels whose flaws are confined to a few targets and a few sources, judged on every entry.

#include "accuracy/expect.h"
#include "support/hard_sweep.h"

namespace test {
namespace {

std::vector<double> evenly(double low, double high, Index n) {
  std::vector<double> values(n);
  for (Index i = 0; i < n; ++i) {
    values[i] = std::lerp(low, high, static_cast<double>(i) / static_cast<double>(n - 1));
  }
  return values;
}

void expect_right_everywhere(const EveryEntry &exact, const Plan &plan, double tolerance) {
  const Errors errors = exact.measure<float>(plan, tolerance);
  EXPECT_TRUE(errors.kept()) << errors << '\n' << plan.describe();
  // The reported error is true, up to the rounding of float.
  EXPECT_LE(errors.adjoint, 2 * plan.info(MBFIO_INFO_ERROR) + 1e-6) << plan.describe();
}

void expect_both_ways(const Operator &op, double tolerance) {
  const EveryEntry exact(op);
  for (const int method : {MBFIO_METHOD_AUTO, MBFIO_METHOD_ADAPTIVE}) {
    const Plan plan(op, {.tolerance = tolerance, .method = method, .applies = 100});
    EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 1);
    expect_right_everywhere(exact, plan, tolerance);
  }
}

TEST(Misses, MigrationWithAHardApertureAndIrregularTraces) {
  Rng rng(1);
  std::vector<double> traces(52);
  for (double &x : traces) x = rng.uniform(0, 2000);
  const Kernel kernel{[](const Point &x, const Point &s) {
                        return s[1] * length({x[0] - s[0], x[1], 0}) / 2500;
                      },
                      [](const Point &x, const Point &s) {
                        return std::abs(x[0] - s[0]) < 100 + 0.31 * x[1] ? 1 : 0;
                      }};
  expect_both_ways({axes({evenly(0, 2000, 50), evenly(100, 2000, 40)}),
                    axes({traces, evenly(2, 8, 40)}), kernel},
                   1e-4);
}

TEST(Misses, TheFirstOfTwoArrivals) {
  Rng rng(2);
  const Kernel kernel{[](const Point &x, const Point &s) {
    const double offset = std::abs(x[0] - s[0]);
    return 5 * (0.1 + 0.5 * s[1]) *
           std::min(length({offset, x[1] + 0.25, 0}), 0.1 + 0.8 * x[1] + 0.6 * offset);
  }};
  expect_both_ways({scattered(unit_grid({55, 55}), Scatter::clustered, rng),
                    axes({evenly(0, 1, 30), evenly(0, 1, 60)}), kernel},
                   1e-3);
}

TEST(Misses, ANarrowWindowOverClustersFarFromTheOrigin) {
  Rng rng(3);
  const Kernel kernel{hard_phase(0, 8, rng),
                      [](const Point &x, const Point &s) { return bump(x[0] - s[0], 0.025); }};
  const Units far{{60, 1, 1}, {1.8e9, 0, 0}};
  expect_both_ways(in_units({unit_grid({46, 45}),
                             scattered(unit_grid({45, 45}), Scatter::clustered, rng), kernel},
                            far, far),
                   1e-4);
}

// A feature `width` samples wide on both sides of a matrix that the check only samples.
class LocalFeature : public testing::TestWithParam<bool> {
 protected:
  static constexpr Index kSize = 16384;

  static Operator with_feature(double width, Index target, Index source) {
    Operator op = on_frequencies({kSize}, {});
    const auto feature = [=, x0 = op.targets.at(target)[0], xi0 = op.sources.at(source)[0]](
                             const Point &x, const Point &xi) {
      const double along = bump((x[0] - x0) * kSize, width);
      return along == 0 ? 0 : along * bump(xi[0] - xi0, width);
    };
    const bool in_phase = GetParam();
    op.kernel.phase = [=](const Point &x) {
      return [=, warped = x[0] + 0.05 * std::sin(6 * x[0])](const Point &xi) {
        return warped * xi[0] + (in_phase ? 0.2 * feature(x, xi) : 0);
      };
    };
    if (!in_phase)
      op.kernel.amplitude = [=](const Point &x, const Point &xi) { return 1 - feature(x, xi); };
    return op;
  }
};

TEST_P(LocalFeature, IsFoundByTheFitWhereNoWholeLineMeetsIt) {
  Rng rng(4);
  for (const Index width : {6, 6, 6, 10, 15}) {
    const Index source = 3 * width + rng.below(kSize - 6 * width);
    const Plan plan(with_feature(static_cast<double>(width), rng.below(kSize), source),
                    with_scaled_check({.method = MBFIO_METHOD_ADAPTIVE}, 0));
    EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 0);
    EXPECT_LT(work(plan), 0.02) << plan.describe();
    for (Index near = source - 3 * width; near <= source + 3 * width; ++near) {
      const Vector one = impulse(kSize, near);
      EXPECT_LE(relative_error(plan.apply(one), direct_sum(plan.op(), one)),
                kSingleSourceFactor * 1e-4)
          << "source " << near << " of " << plan.describe();
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, LocalFeature, testing::Bool(), [](const auto &in_phase) {
  return in_phase.param ? "phase" : "amplitude";
});

TEST(FullCheck, FindsOneWrongEntryInAHundredMillion) {
  constexpr Index kSize = 10000;
  constexpr Index kSource = 7001;
  Operator op = on_frequencies({kSize}, {});
  op.kernel.phase = [x0 = op.targets.at(1234)[0], xi0 = op.sources.at(kSource)[0]](const Point &x) {
    return [=](const Point &xi) { return x[0] * xi[0] + (x[0] == x0 && xi[0] == xi0 ? 0.5 : 0); };
  };
  const Plan plan(op, {.method = MBFIO_METHOD_ADAPTIVE, .check = MBFIO_CHECK_FULL});
  EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 1);
  EXPECT_LT(work(plan), 0.02) << plan.describe();
  const Vector one = impulse(kSize, kSource);
  EXPECT_LE(relative_error(plan.apply(one), direct_sum(op, one)), kSingleSourceFactor * 1e-4);
}

TEST(ReportedError, IsThatOfTheDirectSumsPolynomials) {
  const Operator op = on_frequencies({300}, skewed_cone());
  const Plan plan(op, {.tolerance = 0.1, .method = MBFIO_METHOD_DIRECT});
  const double error = EveryEntry(op).measure<float>(plan, 0.1).adjoint;
  EXPECT_NEAR(plan.info(MBFIO_INFO_ERROR) / error, 1, 0.5);
}

TEST(ReportedError, IsThatOfTheOrderWhateverTheTolerance) {
  const Operator op = on_frequencies({512}, skewed_cone(0.1));
  const Plan plan(op, {.tolerance = 0.1, .order = 14});
  const double error = EveryEntry(op).measure<double>(plan, 0.1).adjoint;
  EXPECT_LT(error, 1e-7);
  EXPECT_NEAR(plan.info(MBFIO_INFO_ERROR) / error, 1, 0.5);
}

// Seed 160 has a patch that whole lines pass by. The others have a mute, along whose edge a fit
// leaves single wrong entries, of which a sample shows only some.
TEST(Misses, PatchesAndEdgesUnderASmallSample) {
  for (const Index seed : {160, 190, 291}) {
    const HardCase trial(seed);
    const int method = seed == 160 ? trial.forced_method() : int{MBFIO_METHOD_AUTO};
    const Plan plan(trial.op, trial.options(method, 100, 0.002));
    const Errors errors = trial.measure(EveryEntry(trial.op), plan);
    EXPECT_TRUE(errors.kept()) << "seed " << seed << ": " << errors << '\n' << plan.describe();
    EXPECT_NE(plan.method(), MBFIO_METHOD_DIRECT) << "seed " << seed;
  }
}

class HardSweep : public testing::TestWithParam<int> {};

// bench/hard_sweep runs many more cases, with more points. Every other one gets a sampled check.
TEST_P(HardSweep, KeepsThePromise) {
  constexpr Index kSeeds = 8;
  int served = 0;
  for (Index seed = GetParam() * kSeeds; seed < (GetParam() + 1) * kSeeds; ++seed) {
    const HardCase trial(seed, 1200);
    SCOPED_TRACE(testing::Message() << "seed " << seed << ": " << trial.describe());
    const EveryEntry exact(trial.op);
    for (const int method : {int{MBFIO_METHOD_AUTO}, trial.forced_method()}) {
      const int status = status_of([&] {
        const Plan plan(trial.op, trial.options(method, 100, seed % 2 == 0 ? 1 : 1.0 / 256));
        const Errors errors = trial.measure(exact, plan);
        EXPECT_TRUE(errors.kept()) << errors << '\n' << plan.describe();
        served += plan.method() != MBFIO_METHOD_DIRECT ? 1 : 0;
      });
      const bool refused = status == MBFIO_ERROR_ACCURACY || status == MBFIO_ERROR_UNSUPPORTED;
      EXPECT_TRUE(status == MBFIO_OK || (refused && method != MBFIO_METHOD_AUTO))
          << mbfio_last_error();
    }
  }
  EXPECT_GE(served, kSeeds);
}

INSTANTIATE_TEST_SUITE_P(, HardSweep, testing::Range(0, 2));

}  // namespace
}  // namespace test
