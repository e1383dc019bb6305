// The adaptive method on data as they come: any point sets, tables, units and local trouble.

#include "accuracy/expect.h"

namespace test {
namespace {

constexpr double kTolerance = 1e-3;

// The sources oversample the kernel twice, so even this few points save most of the direct sum.
Operator base(Kernel kernel = skewed_cone()) {
  return {unit_grid({70, 62}), grid({60, 66}, {-15, -16.5}, {0.5, 0.5}), std::move(kernel)};
}

// base() with `extra` added to its phase.
template <class Extra>
Operator disturbed(Extra extra) {
  return base({[extra](const Point &x) {
    return [=](const Point &xi) {
      return dot(x, xi) + 0.2 * length(xi) * (1 + x[0] * x[1]) + extra(x, xi);
    };
  }});
}

void expect_fast(const Plan &plan, double most = 0.5) {
  EXPECT_LT(work(plan), most) << plan.describe();
}

using Mix = std::tuple<Index, Index>;  // places in kPointSets

class PointSets : public testing::TestWithParam<Mix> {};

TEST_P(PointSets, AreServedFastByCoordinatesOrFromATable) {
  const auto [targets, sources] = GetParam();
  Rng rng(8 * targets + sources);
  Operator op = base();
  op.targets = point_set_like(op.targets, targets, rng);
  op.sources = point_set_like(op.sources, sources, rng);
  op.layout = (targets + sources) % 2 == 0 ? MBFIO_LAYOUT_C : MBFIO_LAYOUT_FORTRAN;
  const Plan plan = adaptive_plan(op, kTolerance);
  expect_fast(plan);
  if (sources == 2) expect_batches(plan, kTolerance);

  op.indexed = true;
  op.kernel.phase = skewed_cone(0.1).phase;
  // With scattered targets the phase has to be smooth in xi, so the cone's tip is left out.
  if (op.targets.kind == Points::Kind::scattered) op.kernel = linear();
  expect_fast(adaptive_plan(op, kTolerance));
}

// Each kind of set on each side, and each pair of grid, axes and scattered points.
INSTANTIATE_TEST_SUITE_P(, PointSets,
                         testing::Values(Mix{1, 1}, Mix{0, 2}, Mix{2, 0}, Mix{2, 2}, Mix{0, 4},
                                         Mix{2, 7}, Mix{3, 0}, Mix{4, 2}, Mix{5, 3}, Mix{6, 5},
                                         Mix{7, 6}),
                         [](const auto &mix) {
                           return std::string(kPointSets[std::get<0>(mix.param)]) + "_from_" +
                                  kPointSets[std::get<1>(mix.param)];
                         });

TEST(Geometry, SidesMayDifferInSizeAndDimension) {
  const Kernel kernel{[](const Point &x, const Point &xi) {
    return dot({x[0] + 0.3 * x[2], x[1] + x[0] * x[0] / 2, x[2] - x[1] / 2}, xi) + x[1] * xi[0] / 3;
  }};
  const std::array targets{unit_grid({2500}), unit_grid({75, 50}), unit_grid({14, 17, 15})};
  const std::array sources{grid({3100}, {-20}, {0.013}), grid({40, 55}, {-8, 3}, {0.4, 0.2}),
                           grid({15, 12, 16}, {-3, -2, 0}, {0.4, 0.4, 0.3})};
  for (const auto &[m, n] : {std::pair{0, 2}, {2, 0}, {1, 0}, {1, 2}, {2, 1}}) {
    SCOPED_TRACE(testing::Message() << m + 1 << "D from " << n + 1 << "D");
    adaptive_plan({targets[m], sources[n], kernel}, kTolerance);
  }
}

// The far field of a body in all directions.
TEST(Geometry, ClosedSurfacesTakeTheirAnglesAsParameters) {
  Rng rng(9);
  const auto surface = [&](const Point &radii) {
    std::vector<Point> list(9000);
    for (Point &point : list) {
      const double z = rng.uniform(-1, 1), across = std::sqrt(1 - z * z);
      const Complex turn = across * phasor(rng.uniform(0, 1));
      point = {radii[0] * turn.real(), radii[1] * turn.imag(), radii[2] * z};
    }
    return scattered(3, list);
  };
  const Operator op{surface({1, 1, 1}), surface({4, 3, 2}), linear()};
  const Plan plan = adaptive_plan(op, kTolerance);
  EXPECT_NE(plan.describe().find("by 2 parameters"), std::string::npos) << plan.describe();
  expect_fast(plan, 0.05);
}

TEST(Geometry, OneSideMayBeASinglePoint) {
  const Points single = scattered(2, {{0.3, 0.7}});
  const Points same = scattered(2, std::vector<Point>(500, {0.3, 0.7}));
  for (const Points &few : {single, same, axes({{0.3, 0.3, 0.3}, {0.7, 0.1, 0.7, 0.2}})}) {
    adaptive_plan({few, base().sources, skewed_cone()}, kTolerance);
    adaptive_plan({base().targets, few, skewed_cone()}, kTolerance);
  }
}

TEST(Geometry, TablesMayHoldAnAmplitude) {
  Operator op = base();
  op.indexed = true;
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return Complex(noise_at(x), 1) * (1 + noise_at(xi)) + x[0] * xi[1] / 16;
  };
  expect_fast(adaptive_plan(op, kTolerance));
}

TEST(Geometry, UnitsDoNotMatter) {
  // Ranges from an antenna that moves along xi[1], at the frequency xi[0].
  const Kernel radar{[](const Point &x, const Point &xi) {
    return xi[0] * (length({x[0] + 4, x[1] - xi[1], 2}) - length({4, xi[1], 2}));
  }};
  const Operator op{grid({64, 70}, {-0.5, -0.5}, {1 / 64.0, 1 / 70.0}),
                    grid({60, 72}, {90, -0.6}, {0.5, 1 / 60.0}), radar};
  const Plan plain = adaptive_plan(op, kTolerance);
  const Plan metric =
      adaptive_plan(in_units(op, {{1e3, 1e3, 1}, {5e5, -4e6, 0}}, {{1e9, 1e-3, 1}}), kTolerance);
  expect_fast(plain);
  EXPECT_NEAR(work(metric) / work(plain), 1, 0.25);
  const Vector g = white_noise(op.sources.size());
  EXPECT_LE(relative_error(metric.apply(g), plain.apply(g)), 2 * kTolerance);
}

// Every point costs some 30 exponentials at any bandwidth, which would hide this on a small grid.
TEST(Geometry, WorkFollowsTheBandwidth) {
  const auto with_bands = [](double first, double second) {
    const Points sources = grid({160, 160}, {-first / 2, -second / 2}, {first / 160, second / 160});
    return adaptive_plan({unit_grid({160, 160}), sources, skewed_cone()}, kTolerance);
  };
  const double full = work(with_bands(160, 160));
  EXPECT_LT(work(with_bands(160, 1)), full / 2);
  EXPECT_LT(work(with_bands(1, 160)), full / 2);
  EXPECT_LT(work(with_bands(2, 2)), full / 4);
}

TEST(Geometry, ShapesMayBeLopsided) {
  expect_fast(adaptive_plan(on_frequencies({1200, 4}, skewed_cone()), kTolerance));
  Operator op = base();
  op.targets = unit_grid({3, 1500});
  op.sources = grid({900, 5}, {-20, -30}, {0.05, 15});
  expect_fast(adaptive_plan(op, kTolerance));
}

// Migration: frequency times the distance to a place on the surface.
Operator migration(double rounding = 0) {
  const Kernel kernel{[rounding](const Point &x) {
    return [x, rounding](const Point &xi) {
      const double time = std::hypot(x[0] - xi[0], 0.015 + 0.3 * x[1]);
      return 40 * xi[1] * (rounding > 0 ? std::round(time / rounding) * rounding : time);
    };
  }};
  return {unit_grid({180, 60}), unit_grid({150, 48}), kernel};
}

TEST(Geometry, APhaseOfHighRankHasFewTermsAtEachPlaceOnASourceAxis) {
  const Plan plan = adaptive_plan(migration(), 1e-3);
  EXPECT_NE(plan.describe().find(" in each family"), std::string::npos) << plan.describe();
  expect_promise<float>(plan, 1e-3);
  expect_batches(plan, 1e-3);
}

// Its hard pairs are shallow targets under their own sources, which a plain sample passes by.
TEST(Geometry, AnErrorConfinedToANarrowBandOfTheMatrixIsFound) {
  for (const double tolerance : {1e-4, 1e-7}) {
    const Plan plan = adaptive_plan(migration(), tolerance);
    EXPECT_LE(noise_error<double>(plan, MBFIO_FORWARD, 4, 4096).relative, tolerance);
  }
}

TEST(Geometry, RoundingInThePhaseCostsFewNodes) {
  const Plan clean = adaptive_plan(migration(), 1e-2);
  const Plan rounded = adaptive_plan(migration(4e-5), 1e-2);
  EXPECT_LT(work(rounded), 2 * work(clean)) << rounded.describe() << clean.describe();
}

TEST(LocalTrouble, AKink) {
  const auto kink = [](const Point &x, const Point &xi) {
    return std::abs(x[0] - 0.43) * xi[1] / 3;
  };
  expect_fast(adaptive_plan(disturbed(kink), kTolerance));
}

TEST(LocalTrouble, AConePoint) {
  const auto cone = [](const Point &x, const Point &xi) {
    return length({x[0] - 0.3, x[1] - 0.5, 0}) * xi[0] / 3;
  };
  expect_fast(adaptive_plan(disturbed(cone), kTolerance));
}

TEST(LocalTrouble, AJump) {
  const auto jump = [](const Point &x, const Point &xi) { return x[1] > 0.61 ? xi[0] / 7 : 0; };
  expect_fast(adaptive_plan(disturbed(jump), kTolerance));
}

TEST(LocalTrouble, AJumpAlongACurve) {
  const auto jump = [](const Point &x, const Point &xi) {
    return x[1] > 0.5 + 0.2 * std::sin(5 * x[0]) ? xi[0] / 7 : 0;
  };
  adaptive_plan(disturbed(jump), kTolerance);
}

TEST(LocalTrouble, AJumpAmongScatteredTargets) {
  Operator op =
      disturbed([](const Point &x, const Point &xi) { return x[1] > 0.61 ? xi[0] / 7 : 0; });
  Rng rng(4);
  op.targets = scattered(op.targets, Scatter::uniform, rng);
  adaptive_plan(op, kTolerance);
}

// Of 4,000 lines, a single wrong one is an error of 1e-2, which white noise from the other side
// shows at every output.
TEST(LocalTrouble, OneOddTarget) {
  for (const Index odd : {1907, 3001}) {
    const auto extra = [at = base().targets.at(odd)](const Point &x, const Point &xi) {
      return x == at ? noise_at(xi) : 0;
    };
    expect_fast(adaptive_plan(disturbed(extra), kTolerance));
  }
}

TEST(LocalTrouble, OneOddSource) {
  for (const Index odd : {811, 2600}) {
    const auto extra = [at = base().sources.at(odd)](const Point &x, const Point &xi) {
      return xi == at ? noise_at(x) : 0;
    };
    expect_fast(adaptive_plan(disturbed(extra), kTolerance, {odd}), 0.15);
  }
}

TEST(LocalTrouble, OneSlightlyOddSource) {
  // Too faint for the Frobenius norm, but not for the promise on single sources.
  constexpr Index kOdd = 1234;
  const auto extra = [at = base().sources.at(kOdd)](const Point &x, const Point &xi) {
    return xi == at ? 0.01 * noise_at(x) : 0;
  };
  expect_fast(adaptive_plan(disturbed(extra), kTolerance, {kOdd}));
}

TEST(LocalTrouble, OneOddGridLine) {
  const auto target_line = [at = base().targets.coordinates[1][23]](const Point &x,
                                                                    const Point &xi) {
    return x[1] == at ? xi[0] / 9 + 0.3 : 0;
  };
  expect_fast(adaptive_plan(disturbed(target_line), kTolerance));
  const auto source_line = [at = base().sources.coordinates[0][41]](const Point &x,
                                                                    const Point &xi) {
    return xi[0] == at ? 5 * x[1] + 0.3 : 0;
  };
  expect_fast(adaptive_plan(disturbed(source_line), kTolerance, {41 * 66 + 7}));
}

TEST(LocalTrouble, OneOddAmplitude) {
  constexpr Index kOdd = 3111;
  Operator op = base();
  op.kernel.amplitude = [x0 = op.targets.at(kOdd), xi0 = op.sources.at(kOdd)](const Point &x,
                                                                              const Point &xi) {
    return (x == x0 ? 30 * noise_at(xi) : 1) + (xi == xi0 ? noise_at(x) : 0) + x[0] * xi[0] / 40;
  };
  expect_fast(adaptive_plan(op, kTolerance, {kOdd}));
}

}  // namespace
}  // namespace test
