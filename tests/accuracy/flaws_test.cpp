// Flaws that no whole line of a sample meets: bad cells in tables, and notches in formulas. The
// flawed entries themselves are judged.

#include "accuracy/expect.h"
#include "support/bad_cells.h"
#include "support/check_limits.h"
#include "support/hard_kernels.h"

namespace test {
namespace {

constexpr double kTolerance = 1e-3;
// These matrices are then checked like ones of several billion entries.
constexpr double kScale = 1.0 / 256;

Plan plan_of(const Operator &op, int check = MBFIO_CHECK_AUTO, int method = MBFIO_METHOD_ADAPTIVE) {
  return Plan(
      op, with_scaled_check({.tolerance = kTolerance, .method = method, .check = check}, kScale));
}

// An entry's own error is allowed more than a whole column's.
void expect_entry(const Plan &plan, Index target, Index source) {
  const Vector one = impulse(plan.op().sources.size(), source);
  const Complex exact = direct_sum(plan.op(), one)[target];
  EXPECT_LE(std::abs(plan.apply(one)[target] - exact),
            30 * kTolerance * std::max(1.0, std::abs(exact)))
      << "target " << target << ", source " << source << '\n'
      << plan.describe();
  EXPECT_LT(plan.info(MBFIO_INFO_DIRECT_SHARE), 0.02) << plan.describe();
}

// Frequency x range, with the frequency along axis 1 of the sources.
Operator radar() {
  Operator op{grid({60, 60}, {-0.5, -0.5}, {1 / 60.0, 1 / 60.0}),
              grid({40, 48}, {-0.3, 30}, {0.015, 0.2}),
              {[](const Point &x, const Point &s) {
                return s[1] * length({x[0] + 4, x[1] - s[0], 2});
              }}};
  op.indexed = true;
  return op;
}

Operator diffraction() {
  Operator op{unit_grid({55, 55}), unit_grid({50, 50}), {[](const Point &x, const Point &s) {
                return 12 * length({x[0] - s[0], x[1] - s[1], 2});
              }}};
  op.indexed = true;
  return op;
}

TEST(BadCells, OfADelayOrWeightTableAreFoundByReadingEachPairOnce) {
  Rng rng(1);
  for (int trial = 0; trial < 6; ++trial) {
    Operator op = radar();
    const Index target = rng.below(op.targets.size());
    const Index source = rng.below(op.sources.size());
    spoil(op.kernel, {op.targets.at(target), op.sources.at(source), 1}, trial % 3 == 0,
          trial % 3 == 1 ? 0 : 100);
    Index asked = 0;
    op.kernel.phase = op.kernel.phase.watched([&](Index pairs) { asked += pairs; });
    const Plan plan = plan_of(op);
    EXPECT_LT(asked, op.targets.size() * op.sources.size() / 2);
    EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 0);
    expect_entry(plan, target, source);
  }
}

// The allowed error of a long sum would hide them, and they outnumber the lines that are followed.
TEST(BadCells, AreAllFoundAmongManyTracesAtALooseTolerance) {
  constexpr Index kTraces = 1500;
  constexpr Index kFrequencies = 64;
  constexpr int kCells = 20;
  for (const bool phase : {true, false}) {
    Rng rng(4);
    Operator op = radar();
    op.targets = grid({40, 40}, {-0.5, -0.5}, {1 / 40.0, 1 / 40.0});
    op.sources = grid({kTraces, kFrequencies}, {-0.3, 30}, {0.6 / kTraces, 0.15});
    std::vector<std::pair<Index, Index>> bad;
    for (int cell = 0; cell < kCells; ++cell) {
      const auto [target, source] =
          bad.emplace_back(rng.below(op.targets.size()), rng.below(op.sources.size()));
      spoil(op.kernel, {op.targets.at(target), op.sources.at(source), 1}, phase);
    }
    const Plan plan(
        op, with_scaled_check({.tolerance = 1e-2, .method = MBFIO_METHOD_FACTORISED}, kScale));
    for (const auto &[target, source] : bad) {
      const Vector one = impulse(op.sources.size(), source);
      EXPECT_LT(std::abs(plan.apply(one)[target] - direct_sum(op, one)[target]), 0.1)
          << "target " << target << ", source " << source << '\n'
          << plan.describe();
    }
  }
}

TEST(BadCells, AreFoundWhenTheFrequenciesAreAmongTheTargets) {
  Operator op = radar();
  spoil(op.kernel, {op.targets.at(1234), op.sources.at(777), 1}, true);
  Operator transposed{
      op.sources, op.targets, {[phase = op.kernel.phase](const Point &s, const Point &x) {
        return phase.at(x, s);
      }}};
  transposed.indexed = true;
  expect_entry(plan_of(transposed), 777, 1234);
}

TEST(BadCells, OfAnyOtherTableAreFoundByReadingEveryEntry) {
  Rng rng(2);
  for (const int cells : {1, 1, 12}) {
    Operator op = diffraction();
    std::vector<std::pair<Index, Index>> bad;
    for (int cell = 0; cell < cells; ++cell) {
      bad.emplace_back(rng.below(op.targets.size()), rng.below(op.sources.size()));
      spoil(op.kernel, {op.targets.at(bad.back().first), op.sources.at(bad.back().second)}, false);
    }
    const Plan plan = plan_of(op);
    EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 1);
    for (const auto &[target, source] : bad) expect_entry(plan, target, source);
  }
}

TEST(BadCells, AreNotLookedForIfASampleIsAskedFor) {
  Operator op = diffraction();
  Index asked = 0;
  op.kernel.phase = op.kernel.phase.watched([&](Index pairs) { asked += pairs; });
  const Plan plan = plan_of(op, MBFIO_CHECK_SAMPLE);
  EXPECT_LT(asked, op.targets.size() * op.sources.size() / 2);
  EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 0);
  expect_promise(plan, kTolerance);
}

// A formula may look its values up by rounding a coordinate.
TEST(BadCells, AreFoundInASmallMatrixWithAnAxisOfWholeNumbers) {
  Operator op = on_frequencies({2100}, skewed_cone());
  spoil(op.kernel, {op.targets.at(500), op.sources.at(1717)}, false);
  const Plan plan(op, {.tolerance = 1e-2, .method = MBFIO_METHOD_ADAPTIVE});
  EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 1);
  EXPECT_LT(std::abs(plan.apply(impulse(2100, 1717))[500]), 0.1) << plan.describe();
}

class Notches : public testing::TestWithParam<int> {};

// The sample is an eighth of the entries, as it is for 16,384 points a side without the scale.
TEST_P(Notches, TwoPointsWideAreFoundInAFormula) {
  constexpr Index kSize = 2048;
  Rng rng(3);
  for (int trial = 0; trial < 5; ++trial) {
    const Index source = 8 + rng.below(kSize - 16);
    Operator op{
        unit_grid({kSize}), grid({kSize}, {0.5}, {0.25}), {[](const Point &x, const Point &xi) {
          return (x[0] + 0.05 * std::sin(6 * x[0])) * xi[0];
        }}};
    op.kernel.amplitude = [x0 = op.targets.at(rng.below(kSize))[0], xi0 = op.sources.at(source)[0]](
                              const Point &x, const Point &xi) {
      return 1 - bump((x[0] - x0) * kSize, 2) * bump(4 * (xi[0] - xi0), 2);
    };
    const Plan plan(op, with_scaled_check({.method = GetParam()}, 1.0 / 64));
    EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 0);
    EXPECT_LT(plan.info(MBFIO_INFO_DIRECT_SHARE), 0.02) << plan.describe();
    for (Index near = source - 7; near <= source + 7; ++near) {
      const Vector one = impulse(kSize, near);
      EXPECT_LE(relative_error(plan.apply(one), direct_sum(op, one)), kSingleSourceFactor * 1e-4)
          << "source " << near << " of " << plan.describe();
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, Notches, testing::Values(MBFIO_METHOD_ADAPTIVE, MBFIO_METHOD_STACK),
                         [](const auto &method) { return method_name(method.param); });

}  // namespace
}  // namespace test
