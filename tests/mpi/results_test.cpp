// Every rank runs every test, so none may leave one early by itself.

#include <gtest/gtest.h>

#include "mpi/shared_plan.h"
#include "support/promise.h"

namespace test {
namespace {

constexpr double kTolerance = 1e-3;
const Options kAdaptive{.tolerance = kTolerance, .method = MBFIO_METHOD_ADAPTIVE};

// `mark` is a part of the description that shows which path ran.
void expect_promise(const SharedPlan &plan, const std::string &mark) {
  EXPECT_NE(plan.describe().find(mark), std::string::npos) << plan.describe();
  const Errors errors = measure(plan, kTolerance);
  EXPECT_TRUE(errors.kept()) << errors << "\n" << plan.describe();
}

Kernel warp() {
  return {[](const Point &x) {
    const Point y{x[0] + 0.05 * std::sin(kTau * x[0]), x[1] + 0.1 * x[0] * x[0], x[2]};
    return [y](const Point &xi) { return 0.3 * dot(y, xi); };
  }};
}

TEST(Results, AGridInBothPrecisions) {
  const SharedPlan plan(on_frequencies({96, 48}, ellipse()), kAdaptive);
  expect_promise(plan, "adaptive");
  const Errors errors = measure<float>(plan, kTolerance);
  EXPECT_TRUE(errors.kept()) << errors;
  EXPECT_EQ(plan.info(MBFIO_INFO_INPUT_SIZE), plan.own(MBFIO_FORWARD));
  EXPECT_EQ(plan.info(MBFIO_INFO_OUTPUT_SIZE), plan.own(MBFIO_ADJOINT));
}

// So loose a tolerance needs no reading, and is checked on random lines and the mesh.
TEST(Results, UnderASampledCheck) {
  const SharedPlan plan(
      on_frequencies({128, 128}, warp()),
      {.tolerance = 0.02, .method = MBFIO_METHOD_ADAPTIVE, .check = MBFIO_CHECK_SAMPLE});
  EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 0) << plan.describe();
  const Errors errors = measure(plan, 0.02);
  EXPECT_TRUE(errors.kept()) << errors << "\n" << plan.describe();
  EXPECT_NEAR(plan.info(MBFIO_INFO_ERROR) / errors.forward, 1, 0.5) << errors;
}

TEST(Results, AreThoseOfOneProcessForAnyOwnersAndThreads) {
  const Operator op = on_frequencies({160, 40}, warp(), MBFIO_LAYOUT_FORTRAN);
  const Plan alone(op, kAdaptive);
  const Vector input = white_noise(2 * op.sources.size());
  for (const auto &[deal, threads] : {std::pair(Deal::even, 3), {Deal::all_to_last, 2}}) {
    Options options = kAdaptive;
    options.threads = threads;
    const SharedPlan plan(op, options, {Deal::none_to_first, deal});
    EXPECT_LT(relative_error(plan.apply(input), alone.apply(input)), 1e-13);
    EXPECT_LT(relative_error(plan.adjoint(input), alone.adjoint(input)), 1e-13);
  }
}

TEST(Results, ThreeDimensionsWithTooFewRowsForAllRanks) {
  expect_promise(SharedPlan(on_frequencies({20, 18, 16}, sphere()), kAdaptive),
                 ranks() == 4 ? "2 groups" : "adaptive");
}

TEST(Results, AMeshAndAProductWithMoreCoordinates) {
  Operator op{mesh(2, {56, 40}, MBFIO_LAYOUT_C,
                   [](double s, double t) {
                     return Point{s + t * t / 9, t};
                   }),
              product({48, 40}, MBFIO_LAYOUT_C,
                      [](double s, double t) {
                        return Point{40 * s, 30 * t, s * s};
                      }),
              warp()};
  op.targets.form.coordinates = {Form::noisy, 0, Form::constant, 1};
  expect_promise(SharedPlan(op, kAdaptive), "mesh with 4 coordinates");
}

TEST(Results, UnevenAxesAndScatteredPoints) {
  Rng rng(1);
  const Operator like = on_frequencies({56, 40}, warp());
  expect_promise(SharedPlan({uneven(like.targets, rng), uneven(like.sources, rng), warp()},
                            kAdaptive, {Deal::even, Deal::none_to_first}),
                 "adaptive");
  expect_promise(SharedPlan({scattered(like.targets, Scatter::uniform, rng),
                             scattered(like.sources, Scatter::clustered, rng), warp()},
                            kAdaptive),
                 "adaptive");
}

TEST(Results, ATableThatIsRoughInX) {
  Operator op{unit_grid({72, 64}), grid({72, 64}, {-18, -16}, {0.5, 0.5}), {}};
  op.kernel.phase = [](const Point &x) {
    const Point y{x[0] + noise_at(x) / 72, x[1] + noise_at(x, 1) / 64, 0};
    return [y](const Point &xi) { return dot(y, xi); };
  };
  op.indexed = true;
  expect_promise(SharedPlan(op, kAdaptive), "sides swapped");
}

TEST(Results, Amplitudes) {
  Operator op{unit_grid({2000}), frequency_grid({1000}), warp()};
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return Complex(1, x[0]) / (1 + x[0] * noise_at(xi));
  };
  expect_promise(SharedPlan(op, kAdaptive, {Deal::none_to_first}), ", amplitude of rank");
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return Complex(noise_at(x), 1) * std::exp(-xi[0] * xi[0] / 400) * noise_at(xi);
  };
  expect_promise(SharedPlan(op, kAdaptive, {Deal::none_to_first}), "; amplitude of rank 1");
}

TEST(Results, TheMultiscaleMethod) {
  Operator op = on_frequencies({512}, warp());
  op.kernel.amplitude = [](const Point &x, const Point &xi) { return Complex(x[0], xi[0] / 256); };
  expect_promise(SharedPlan(op, {.tolerance = kTolerance, .method = MBFIO_METHOD_MULTISCALE},
                            {Deal::none_to_first}),
                 "multiscale");
}

TEST(Results, TheDirectSumOfFewOrManyPoints) {
  for (const auto &[m, n] : {std::pair<Index, Index>(1, 1), {2, 3}, {3, 70000}}) {
    const Operator op{unit_grid({m}), frequency_grid({n}), warp()};
    const SharedPlan plan(op, {.tolerance = 1e-9}, {Deal::even, Deal::all_to_last});
    for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const Vector input = white_noise(op.inputs(direction).size());
      EXPECT_LT(relative_error(plan.apply(input, direction), direct_sum(op, input, direction)),
                1e-9);
    }
    EXPECT_EQ(over_ranks(plan.info(MBFIO_INFO_EVALUATIONS), MPI_SUM), m * n);
  }
}

TEST(Results, TinyValuesKeepTheirDigitsBesideRanksWithZeros) {
  const Operator op = on_frequencies({64}, warp());
  Vector input = impulse(64, 63);
  const Vector exact = direct_sum(op, input);
  input[63] = 0x1p-1030;
  Vector output = SharedPlan(op, {.tolerance = 1e-9}).apply(input);
  for (Complex &value : output) value = value * 0x1p515 * 0x1p515;
  EXPECT_LT(relative_error(output, exact), 1e-9);
}

// A phase of high rank is called during the apply, so the work can be counted from outside.
TEST(Work, IsSharedAsReported) {
  if (ranks() != 2) GTEST_SKIP() << "planning such a phase is slow";
  Index pairs = 0;
  const Kernel kernel{[&pairs](const Point &x, const Point &xi) {
    ++pairs;
    return 200 * x[0] * xi[0] + 0.02 * std::sin(kTau * 300 * x[0] * xi[0]);
  }};
  const SharedPlan plan({unit_grid({5000}), unit_grid({1400}), kernel}, kAdaptive);
  const Vector input = white_noise(1400);
  pairs = 0;
  const Vector output = plan.apply(input);
  const auto called = static_cast<double>(pairs);
  const double reported = plan.info(MBFIO_INFO_EVALUATIONS);
  EXPECT_LT(sampled_error(plan.op(), input, output), kTolerance);
  EXPECT_GE(called, reported);
  EXPECT_LE(called, 2 * reported);
  EXPECT_LE(called, 1.25 * over_ranks(called, MPI_SUM) / ranks()) << plan.describe();
}

TEST(Communicators, MayBeHalvesAndFreedAndCarryOtherMessages) {
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, rank() % 2, -rank(), &half);
  int message = 0;
  MPI_Request pending = MPI_REQUEST_NULL;
  MPI_Irecv(&message, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, half, &pending);
  const Operator op = on_frequencies({30 + rank() % 2}, warp());
  const Vector input = white_noise(op.sources.size());
  const SharedPlan plan(op, {}, {Deal::even, Deal::even, half});
  EXPECT_LT(relative_error(plan.apply(input), direct_sum(op, input)), 1e-4);
  const int sent = 42;
  MPI_Send(&sent, 1, MPI_INT, rank(half), 0, half);
  MPI_Wait(&pending, MPI_STATUS_IGNORE);
  EXPECT_EQ(message, sent);
  Vector values(plan.own(MBFIO_FORWARD));
  MPI_Comm_free(&half);
  auto *data = reinterpret_cast<double *>(values.data());
  EXPECT_EQ(plan.apply(MBFIO_FORWARD, 1, data, data), MBFIO_OK);
}

TEST(Communicators, MayBeFortranHandles) {
  const Operator op = on_frequencies({Index{4} * ranks()}, linear());
  Callbacks callbacks(op);
  mbfio_mpi_plan *plan = nullptr;
  check(mbfio_mpi_plan_create_fortran(MPI_Comm_c2f(MPI_COMM_WORLD), make_handle(op.targets).get(),
                                      4, make_handle(op.sources).get(), 4,
                                      callbacks.make_handle().get(), nullptr, &plan));
  const Vector input = white_noise(op.sources.size());
  Vector values = part(input, rank(), 4);
  auto *data = reinterpret_cast<double *>(values.data());
  check(mbfio_mpi_apply(plan, 1, data, data));
  EXPECT_LT(relative_error(values, part(direct_sum(op, input), rank(), 4)), 1e-4);
  mbfio_mpi_plan_destroy(plan);
}

TEST(Ranks, UseTheNarrowestInstructionSetAmongThem) {
  if (rank() == ranks() - 1) setenv("MBFIO_ISA", "baseline", 1);
  const SharedPlan plan({unit_grid({1500}), frequency_grid({1000}), warp()}, kAdaptive);
  unsetenv("MBFIO_ISA");
  expect_promise(plan, "machine: baseline");
}

}  // namespace
}  // namespace test
