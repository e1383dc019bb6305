// Lists, meshes and products whose points carry more coordinates than a method can organise.

#include "accuracy/expect.h"

namespace test {
namespace {

constexpr double kTolerance = 1e-3;

// From a track above and beside the unit square, with the frequency in component 1.
Kernel radar(double cycles) {
  return {[cycles](const Point &x, const Point &s) {
    return cycles * (8 + s[1]) * length({x[0] + 6, x[1] - s[0], x[2] - 4 - s[2]});
  }};
}

Points pulses(const Shape &shape, int layout) {
  return product(shape, layout, [](double s, double t) {
    return Point{0.7 * s, t, 0.002 * std::sin(25 * s)};
  });
}

Points ground(const Shape &shape, int layout, double roof) {
  return mesh(3, shape, layout, [roof](double s, double t) {
    const bool inside = std::abs(s - 0.71) < 0.04 && std::abs(t - 0.23) < 0.05;
    return Point{s, t, 0.02 * std::sin(3 * s + t) + (inside ? roof : 0)};
  });
}

Operator transposed(Operator op) {
  std::swap(op.targets, op.sources);
  op.kernel.phase = [phase = op.kernel.phase](const Point &x, const Point &xi) {
    return phase.at(xi, x);
  };
  return op;
}

Plan checked_plan(const Operator &op, int method) {
  Plan plan(op, {.tolerance = kTolerance, .method = method});
  expect_promise<float>(plan, kTolerance);
  return plan;
}

class PointDataInLayout : public testing::TestWithParam<int> {};

TEST_P(PointDataInLayout, EveryMethodServesAProductAndAMeshOnEitherSide) {
  const int layout = GetParam();
  Operator op{ground({31, 26}, layout, 0), pulses({28, 33}, layout), radar(5)};
  op.layout = layout;
  op.targets.form.coordinates = {Form::noisy, 2, 0, Form::constant, 1, 0, Form::smooth};
  op.sources.form.coordinates = {2, Form::noisy, 0, 1};
  for (const int method : {MBFIO_METHOD_DIRECT, MBFIO_METHOD_ADAPTIVE, MBFIO_METHOD_STACK}) {
    EXPECT_EQ(checked_plan(op, method).method(), method);
    EXPECT_EQ(checked_plan(transposed(op), method).method(), method);
  }
  checked_plan(op, MBFIO_METHOD_BLOCKS);
  EXPECT_EQ(status_of([&] { Plan(op, {.method = MBFIO_METHOD_MULTISCALE}); }),
            MBFIO_ERROR_UNSUPPORTED);
}

INSTANTIATE_TEST_SUITE_P(Each, PointDataInLayout,
                         testing::Values(MBFIO_LAYOUT_C, MBFIO_LAYOUT_FORTRAN));

TEST(PointData, AMeshMayBeStoredInTheOtherLayoutThanItsValues) {
  const auto at = [](double s, double t) { return Point{s + t * t, t, s * t}; };
  const Operator op{mesh(3, {5, 7}, MBFIO_LAYOUT_C, at), pulses({3, 4}, MBFIO_LAYOUT_C), radar(1)};
  Callbacks callbacks(op);
  const auto plan = create<mbfio_plan>(
      mbfio_plan_create, make_handle(mesh(3, {5, 7}, MBFIO_LAYOUT_FORTRAN, at)).get(),
      make_handle(op.sources).get(), callbacks.make_handle().get(), nullptr);
  const Vector in = white_noise(12);
  Vector out(35);
  check(mbfio_apply(plan.get(), 1, reinterpret_cast<const double *>(in.data()),
                    reinterpret_cast<double *>(out.data())));
  EXPECT_LT(relative_error(out, direct_sum(op, in)), 1e-4);
}

TEST(PointData, AListIsPlacedByThePhaseIfItsFirstCoordinatesSayNothing) {
  Rng rng(3);
  const Operator like = on_frequencies({44, 40}, skewed_cone());
  Operator op{like.targets, scattered(like.sources, Scatter::uniform, rng), like.kernel};
  const double plain = work(checked_plan(op, MBFIO_METHOD_ADAPTIVE));
  op.sources.form.coordinates = {Form::noisy, Form::noisy, Form::noisy, 1, 0};
  EXPECT_LT(work(checked_plan(op, MBFIO_METHOD_ADAPTIVE)), 2 * plain);
}

TEST(PointData, OneBuildingCostsASmallMultipleOfOpenGround) {
  Operator op{ground({96, 90}, MBFIO_LAYOUT_C, 0), pulses({88, 80}, MBFIO_LAYOUT_C), radar(40)};
  const double open = work(checked_plan(op, MBFIO_METHOD_ADAPTIVE));
  op.targets = ground({96, 90}, MBFIO_LAYOUT_C, 0.08);
  for (const Operator &built : {op, transposed(op)}) {
    const Plan plan = checked_plan(built, MBFIO_METHOD_ADAPTIVE);
    EXPECT_LT(work(plan), 3 * open) << plan.describe();
  }
}

}  // namespace
}  // namespace test
