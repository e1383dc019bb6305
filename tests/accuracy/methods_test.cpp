// What every method owes its users, with each one forced in turn and with the automatic choice.

#include <atomic>

#include "accuracy/expect.h"

namespace test {
namespace {

Complex symbol(const Point &x, const Point &xi) {
  return Complex(1 + x[0] / 2, x[1]) + x[0] * xi[0] / Complex(3 + length(xi), 1);
}

class EachMethod : public testing::TestWithParam<int> {
 protected:
  // An operator of the kind that the method is for.
  static Operator typical(const Shape &shape, int layout = MBFIO_LAYOUT_C) {
    const bool near_identity = GetParam() == MBFIO_METHOD_LOWRANK_FFT;
    const auto longest = static_cast<double>(std::ranges::max(shape));
    Operator op = periodic(shape, skewed_cone(near_identity ? 2 / longest : 0.3), layout);
    op.strict = GetParam() != MBFIO_METHOD_MULTISCALE;
    if (GetParam() == MBFIO_METHOD_MULTISCALE && shape.size() > 1) {
      // It would sum a periodic problem of this size directly, but not an oversampled one.
      op.periodic = false;
      op.sources = Units{{0.2, 0.2, 0.2}}.convert(op.sources);
    }
    return op;
  }

  // Large enough for several levels of a butterfly, unless the method has none.
  static Shape real_shape() {
    return GetParam() == MBFIO_METHOD_DIRECT ? Shape{30, 23} : Shape{72, 61};
  }

  static Plan plan(const Operator &op, double tolerance, int threads = 1) {
    Plan made(op, {.tolerance = tolerance, .method = GetParam(), .threads = threads});
    if (GetParam() != MBFIO_METHOD_AUTO) {
      EXPECT_EQ(made.method(), GetParam());
    }
    EXPECT_LE(made.info(MBFIO_INFO_ERROR), tolerance);
    return made;
  }
};

TEST_P(EachMethod, GivesTheIdentityAndAShift) {
  const Shape shape = GetParam() == MBFIO_METHOD_MULTISCALE ? Shape{1200, 2} : real_shape();
  const Index n = shape[0] * shape[1];
  const Vector f = white_noise(n);
  EXPECT_LE(relative_error(plan(periodic(shape, linear()), 1e-4).apply(f), f), 1e-4);

  const Point shift{3 / static_cast<double>(shape[0]), -1 / static_cast<double>(shape[1]), 0};
  Vector moved(n);
  for (Index i = 0; i < n; ++i) {
    moved[i] = f[(i / shape[1] + 3) % shape[0] * shape[1] + (i + shape[1] - 1) % shape[1]];
  }
  const Plan shifter = plan(periodic(shape, linear(shift)), 1e-3);
  EXPECT_LE(relative_error(shifter.apply(f), moved), 1e-3);
  EXPECT_LE(relative_error(shifter.adjoint(moved), f), 1e-3);
}

TEST_P(EachMethod, KeepsThePromiseInBothPrecisionsAndLayouts) {
  const Plan c_order = plan(typical(real_shape()), 1e-3);
  expect_promise<double>(c_order, 1e-3);
  expect_promise<float>(c_order, 1e-3);
  if (GetParam() != MBFIO_METHOD_DIRECT) {
    EXPECT_LT(work(c_order), 1) << c_order.describe();
  }
  Operator op = typical(real_shape(), MBFIO_LAYOUT_FORTRAN);
  op.kernel.amplitude = symbol;
  expect_promise<float>(plan(op, 1e-2), 1e-2);
  expect_promise(plan(typical({13, 10, 17}, MBFIO_LAYOUT_FORTRAN), 3e-2), 3e-2);
}

TEST_P(EachMethod, KeepsTightTolerancesAndTheFloorOfFloat) {
  for (const double tolerance : {2e-6, 1e-10}) {
    const Plan tight = plan(typical({700}), tolerance);
    expect_promise<double>(tight, tolerance);
    expect_promise<float>(tight, tolerance);
  }
}

TEST_P(EachMethod, ServesTinyOddAndPrimeSizes) {
  for (const Shape &shape : {Shape{1},
                             {2},
                             {3},
                             {257},
                             {1, 1},
                             {2, 3},
                             {1, 199},
                             {211, 1},
                             {17, 13},
                             {1, 1, 1},
                             {2, 2, 2},
                             {3, 1, 61},
                             {5, 7, 3}}) {
    SCOPED_TRACE(testing::PrintToString(shape));
    Operator op = typical(shape);
    if (shape.back() % 2 == 1) op.kernel.amplitude = symbol;
    expect_promise(plan(op, 1e-4), 1e-4);
  }
}

TEST_P(EachMethod, IsLinearOverBatchesAndWorksInPlace) {
  Operator op = typical(real_shape());
  op.kernel.amplitude = symbol;
  const Plan made = plan(op, 3e-2);
  const Index n = op.targets.size();
  // More vectors than go through together; the last two are zero and a sum of the first two.
  constexpr Index kCount = 11;
  const Complex weight(0.5, -2);
  Vector in = white_noise(kCount * n);
  for (Index i = 0; i < n; ++i) {
    in[(kCount - 2) * n + i] = 0;
    in[(kCount - 1) * n + i] = in[i] + weight * in[n + i];
  }
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Vector out = made.apply(in, direction);
    Vector sum(n);
    for (Index i = 0; i < n; ++i) sum[i] = out[i] + weight * out[n + i];
    EXPECT_LE(relative_error(part(out, kCount - 1, n), sum), 1e-13);
    EXPECT_EQ(norm(part(out, kCount - 2, n)), 0);
    EXPECT_LE(relative_error(made.apply(part(in, 5, n), direction), part(out, 5, n)), 1e-13);
    EXPECT_LE(relative_error(made.apply<float>(in, direction), out), 3e-2);

    Vector both = in;
    auto *scalars = reinterpret_cast<double *>(both.data());
    ASSERT_EQ(made.apply(direction, kCount, scalars, scalars), MBFIO_OK);
    EXPECT_TRUE(both == out);
  }
}

TEST_P(EachMethod, PlansRepeatAndThreadsChangeRoundingOnly) {
  Operator op = typical(real_shape());
  const Vector f = white_noise(op.targets.size());
  const Plan first = plan(op, 1e-2);
  const Plan again = plan(op, 1e-2);
  const Plan threaded = plan(op, 1e-2, 3);
  op.kernel.thread_safe = false;
  const Plan guarded = plan(op, 1e-2, 2);
  EXPECT_EQ(again.describe(), first.describe());
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Vector u = first.apply(f, direction);
    const Vector v = threaded.apply(f, direction);
    EXPECT_TRUE(again.apply(f, direction) == u);
    EXPECT_TRUE(threaded.apply(f, direction) == v);
    EXPECT_LE(relative_error(v, u), 1e-13);
    EXPECT_LE(relative_error(guarded.apply(f, direction), u), 1e-13);
  }
}

// A dot test with random vectors would hide a few wrong entries.
TEST_P(EachMethod, HasTheRightMatrixAndItsExactTranspose) {
  for (const auto &[shape, tolerance] : {std::pair{Shape{300}, 1e-5}, {Shape{75, 10}, 3e-2}}) {
    Operator op = typical(shape);
    op.periodic = GetParam() == MBFIO_METHOD_LOWRANK_FFT;
    if (shape.size() == 1) op.kernel.amplitude = symbol;
    const Plan made = plan(op, tolerance);
    const Index n = op.targets.size();
    Vector identity(n * n);
    for (Index i = 0; i < n; ++i) identity[i * n + i] = 1;
    const Vector columns = apply_kernel<double>(made, identity, MBFIO_FORWARD);
    const Vector rows = apply_kernel<double>(made, identity, MBFIO_ADJOINT);
    const Vector exact = entries(op.kernel, op.targets.list(), op.sources.list());

    const double typical_column = norm(exact) / std::sqrt(static_cast<double>(n));
    double total = 0;
    double worst_column = 0;
    double worst_entry = 0;
    for (Index j = 0; j < n; ++j) {
      Vector column(n);
      for (Index i = 0; i < n; ++i) {
        column[i] = exact[i * n + j];
        worst_entry = std::max(worst_entry, std::norm(columns[j * n + i] - conj(rows[i * n + j])));
      }
      const double miss = distance(part(columns, j, n), column);
      total = std::hypot(total, miss);
      worst_column = std::max(worst_column, miss / std::max(norm(column), typical_column));
    }
    EXPECT_LE(total / norm(exact), tolerance) << made.describe();
    EXPECT_LE(worst_column, kSingleSourceFactor * tolerance) << made.describe();
    EXPECT_TRUE(std::isfinite(norm(rows)));
    EXPECT_LE(std::sqrt(worst_entry), 1e-12) << made.describe();
  }
}

INSTANTIATE_TEST_SUITE_P(, EachMethod, testing::Range<int>(0, MBFIO_METHOD_LOWRANK_FFT + 1),
                         [](const auto &method) { return method_name(method.param); });

TEST(Planner, PicksFftsForAShortTimeStepAndAButterflyForTheEllipse) {
  const Plan step(periodic({96, 96}, wave(96)));
  EXPECT_EQ(step.method(), MBFIO_METHOD_LOWRANK_FFT) << step.describe();
  expect_promise(step, 1e-4);
  const Plan paper(periodic({96, 96}, ellipse()));
  EXPECT_EQ(paper.method(), MBFIO_METHOD_ADAPTIVE) << paper.describe();
  expect_promise(paper, 1e-4);
}

TEST(Planner, RefusesAForcedMethodThatDoesNotFit) {
  const auto status = [](const Operator &op, int method) {
    return status_of([&] { Plan(op, {.method = method}); });
  };
  Rng rng(1);
  Operator op = on_frequencies({40, 40}, ellipse());
  EXPECT_EQ(status(op, MBFIO_METHOD_LOWRANK_FFT), MBFIO_ERROR_UNSUPPORTED);
  op.sources = uneven(op.sources, rng);
  EXPECT_EQ(status(op, MBFIO_METHOD_MULTISCALE), MBFIO_ERROR_UNSUPPORTED);
  EXPECT_NE(status(periodic({40, 40}, ellipse()), MBFIO_METHOD_LOWRANK_FFT), MBFIO_OK);
}

// The points of one side move by up to a step at random, so only the other side is smooth.
Operator rough_on(int direction) {
  const auto jitter = [](double step) {
    return [step](const Point &p) {
      return Point{p[0] + step * noise_at(p), p[1] + step * noise_at(p, 1), 0};
    };
  };
  Operator op = on_frequencies({80, 80}, linear());
  op.sources = grid({80, 80}, {-20, -20}, {0.5, 0.5});
  op.kernel.phase = direction == MBFIO_FORWARD
                        ? op.kernel.phase.composed(jitter(1 / 80.0), jitter(0))
                        : op.kernel.phase.composed(jitter(0), jitter(0.5));
  return op;
}

TEST(Planner, SwapsTheSidesOfAPhaseThatIsRoughInX) {
  const Plan plan = adaptive_plan(rough_on(MBFIO_FORWARD), 1e-3);
  EXPECT_NE(plan.describe().find("sides swapped"), std::string::npos) << plan.describe();
  EXPECT_LT(work(plan), 0.5) << plan.describe();
}

TEST(Planner, NeedsNoSmoothnessInXi) {
  const Plan plan = adaptive_plan(rough_on(MBFIO_ADJOINT), 1e-3);
  EXPECT_LT(work(plan), 0.5) << plan.describe();
}

TEST(Planner, CallsBackAPhaseOfHighRankUnlessBlocksPay) {
  // The ripple has a rank of about 300.
  std::atomic<Index> calls = 0;
  const Kernel kernel{[&calls](const Point &x) {
    ++calls;
    return [x](const Point &xi) {
      return 200 * x[0] * xi[0] + 0.02 * std::sin(kTau * 300 * x[0] * xi[0]);
    };
  }};
  const Plan plan({unit_grid({5000}), unit_grid({1400}), kernel},
                  {.tolerance = 1e-3, .method = MBFIO_METHOD_ADAPTIVE, .applies = 100});
  expect_promise(plan, 1e-3);
  EXPECT_LT(work(plan), 0.5) << plan.describe();
  calls = 0;
  plan.apply(white_noise(1400));
  EXPECT_GT(calls, 0) << plan.describe();
  expect_batches(plan, 1e-3);
}

TEST(Adaptive, SweepsAWidePlaneInStripsOnAnyThreads) {
  // Its top grids are several strips wide, and too large for the cache.
  const Operator op = periodic({100, 420}, skewed_cone(0.1));
  const Plan plan(op, {.tolerance = 1e-2, .method = MBFIO_METHOD_ADAPTIVE, .threads = 3});
  expect_promise<float>(plan, 1e-2);
  expect_batches(plan, 1e-2);
}

TEST(Planner, KeepsThePromiseOnARidgeThatMovesWithTheSource) {
  const Kernel kernel{[](const Point &x, const Point &xi) {
    const double across = 300 * (x[0] - xi[0]);
    return 200 * x[0] * xi[0] + 0.3 / (1 + across * across);
  }};
  expect_promise(Plan({unit_grid({1400}), unit_grid({1000}), kernel}), 1e-4);
}

TEST(Planner, FallsBackToTheDirectSumForAPhaseThatIsRoughOnBothSides) {
  const Kernel kernel{[](const Point &x, const Point &xi) {
    return noise_at(x, dot(xi, {1, 0.3}));
  }};
  const Plan plan(on_frequencies({44, 44}, kernel));
  EXPECT_EQ(plan.method(), MBFIO_METHOD_DIRECT);
  EXPECT_LE(sampled_error(plan.op(), impulse(1936, 77), plan.apply(impulse(1936, 77))), 1e-4);
  const Plan large(on_frequencies({128, 128}, kernel));
  EXPECT_EQ(large.info(MBFIO_INFO_FALLBACK), 1) << large.describe();
  EXPECT_EQ(status_of([&] { Plan(on_frequencies({1024, 1024}, kernel)); }), MBFIO_ERROR_ACCURACY);
}

class Sweep : public testing::TestWithParam<int> {};

// bench/sweep runs the same cases and many more, and `sweep --seed` explains one.
TEST_P(Sweep, KeepsThePromise) {
  constexpr Index kSeeds = 8;
  for (Index seed = GetParam() * kSeeds; seed < (GetParam() + 1) * kSeeds; ++seed) {
    if (is_large(seed)) continue;
    const SweepCase trial(seed);
    SCOPED_TRACE(testing::Message() << "seed " << seed << ": " << trial.describe());
    const Plan plan(trial.op, trial.options);
    const Errors errors = trial.measure(plan);
    EXPECT_TRUE(errors.kept()) << errors << '\n' << plan.describe();
  }
}

INSTANTIATE_TEST_SUITE_P(, Sweep, testing::Range(0, 3));

// Its first fit takes many direct sums, and misses.
TEST(SweepOfOne, AForcedMethodTriesAgainAfterALongFit) {
  const SweepCase trial(433);
  const Plan plan(trial.op, trial.options);
  EXPECT_NE(plan.describe().find("attempts"), std::string::npos) << plan.describe();
  EXPECT_TRUE(trial.measure(plan).kept()) << plan.describe();
}

// The measure itself must notice a plan that is slightly wrong.
TEST(Promise, IsMissedByALooserPlan) {
  const Plan loose(periodic({32, 32}, wave(32)), {1e-2, MBFIO_METHOD_LOWRANK_FFT});
  const Errors errors = measure(loose, 1e-5);
  EXPECT_FALSE(errors.kept());
  EXPECT_NEAR(errors.forward / loose.info(MBFIO_INFO_ERROR), 1, 0.5);
  EXPECT_NEAR(errors.adjoint / errors.forward, 1, 0.2);
  EXPECT_GT(errors.source, errors.forward / 2);
}

}  // namespace
}  // namespace test
