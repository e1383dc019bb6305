// The stack, with a trace's frequencies on one process or dealt among all of them.

#include <gtest/gtest.h>

#include "mpi/shared_plan.h"
#include "support/promise.h"

namespace test {
namespace {

Operator migration(int layout) {
  return {unit_grid({20, 15}),
          grid({130, 12}, {0, 2}, {0.008, 1}),
          {[](const Point &x, const Point &s) { return s[1] * std::hypot(x[1], x[0] - s[0]); },
           [](const Point &x, const Point &s) { return Complex(std::max(0.0, x[0] - s[0])); }},
          layout};
}

void expect_sums(const Operator &op, const Options &options, const Sharing &sharing) {
  const SharedPlan plan(op, options, sharing);
  EXPECT_EQ(plan.info(MBFIO_INFO_METHOD), MBFIO_METHOD_STACK);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Index n = op.inputs(direction).size();
    const Vector in = white_noise(2 * n);
    const Vector out = part(plan.apply(in, direction), 1, op.outputs(direction).size());
    EXPECT_LE(sampled_error(op, part(in, 1, n), out, direction, 128), options.tolerance);
  }
  EXPECT_LE(dot_mismatch<double>(plan), 1e-13);
}

TEST(Stack, ServesAnyOwnersWithAndWithoutTables) {
  Options options{.tolerance = 1e-5, .method = MBFIO_METHOD_STACK};
  expect_sums(migration(MBFIO_LAYOUT_C), options, {Deal::none_to_first, Deal::rising});
  options.applies = 1;
  expect_sums(migration(MBFIO_LAYOUT_FORTRAN), options, {Deal::all_to_last, Deal::even});
}

TEST(Stack, ServesUnevenFrequenciesAmongTheTargets) {
  Rng rng(2);
  const Operator op = migration(MBFIO_LAYOUT_C);
  const Kernel transposed{
      [op](const Point &s, const Point &x) { return op.kernel.phase.at(x, s); }};
  expect_sums({uneven(op.sources, rng), op.targets, transposed},
              {.tolerance = 1e-7, .method = MBFIO_METHOD_STACK}, {Deal::even, Deal::none_to_first});
}

// Its amplitude is no product at the targets of one column, down to a depth.
Operator flawed(double depth) {
  Operator op = migration(MBFIO_LAYOUT_C);
  op.kernel.amplitude = [depth](const Point &x, const Point &s) {
    return Complex(x[0] == 0.5 && x[1] <= depth ? std::cos(s[0] * s[1]) : 1);
  };
  return op;
}

TEST(Stack, IsMendedOnAllProcessesForAFlawThatOneSees) {
  const Operator op = flawed(0);
  const Options options{.tolerance = 1e-5, .method = MBFIO_METHOD_STACK};
  const SharedPlan plan(op, options);
  const Vector in = white_noise(op.sources.size());
  EXPECT_LE(relative_error(plan.apply(in), direct_sum(op, in)), options.tolerance);
}

TEST(Stack, IsRefusedOnAllProcessesForManyFlawsThatOneSees) {
  const Options options{.method = MBFIO_METHOD_STACK};
  EXPECT_EQ(status_of([&] { const SharedPlan plan(flawed(1), options); }), MBFIO_ERROR_UNSUPPORTED);
}

}  // namespace
}  // namespace test
