// Points as their users hold them: clusters, surfaces, labels and lists. Each plan is held to the
// work of an easy twin, which has much the same matrix on plain points.

#include <functional>

#include "accuracy/expect.h"

namespace test {
namespace {

constexpr double kTolerance = 1e-3;

template <class Place>
Points placed(int dim, Index count, std::uint64_t seed, Place place) {
  Rng rng(seed);
  std::vector<Point> list(count);
  for (Index i = 0; i < count; ++i) {
    const Point t{rng.uniform(-1, 1), rng.uniform(-1, 1), rng.uniform(-1, 1)};
    list[i] = place(t, i);
  }
  return scattered(dim, list);
}

double cone(const Point &x, const Point &k) {
  return x[0] * k[0] + x[1] * k[1] + 0.1 * length({x[0] + 1, x[1]}) * length({k[0], k[1]});
}

// Butterflies must serve the whole matrix, with at most `most` times the twin's exponentials.
Plan expect_like(Operator op, const Plan &twin, double most) {
  op.strict = true;
  Plan plan(op, {.tolerance = kTolerance});
  EXPECT_NE(plan.describe().find("adaptive butterfly"), std::string::npos) << plan.describe();
  EXPECT_LT(plan.info(MBFIO_INFO_DIRECT_SHARE), 0.01) << plan.describe();
  EXPECT_LT(work(plan), most * work(twin)) << plan.describe() << '\n' << twin.describe();
  expect_promise(plan, kTolerance);
  return plan;
}

template <class Place>
Operator to_a_grid(int dim, Place place) {
  return {unit_grid({96, 96}), placed(dim, 9000, 1, place), {cone}};
}

Plan even_sources() {
  return Plan(to_a_grid(2,
                        [](const Point &t, Index) {
                          return Point{40 * t[0], 40 * t[1]};
                        }),
              {.tolerance = kTolerance});
}

TEST(PointsAsGiven, UnevenSourcesCostAboutWhatEvenOnesDo) {
  const Plan twin = even_sources();
  const auto clusters = [](const Point &t, Index i) {
    const auto turn = static_cast<double>(i % 5);
    return Point{38 * std::cos(turn) + 2 * t[0] * t[2], 38 * std::sin(turn) + 2 * t[1] * t[2]};
  };
  expect_like(to_a_grid(2, clusters), twin, 1.3);
  const auto dense_core = [](const Point &t, Index) {
    return Point{40 * t[0] * t[2] * t[2], 40 * t[1] * t[2] * t[2]};
  };
  expect_like(to_a_grid(2, dense_core), twin, 2.5);
  const auto idle_coordinate = [](const Point &t, Index) {
    return Point{40 * t[0], 40 * t[1], t[2]};
  };
  expect_like(to_a_grid(3, idle_coordinate), twin, 1.5);
}

Point on_bowl(const Point &t) {
  return {12 * t[0], 12 * t[1], 30 - std::sqrt(900 - 144 * (t[0] * t[0] + t[1] * t[1]))};
}

double distance_between(const Point &a, const Point &b) {
  return length({a[0] - b[0], a[1] - b[1], a[2] - b[2]});
}

TEST(PointsAsGiven, SourcesOnABowlCostWhatTheirParametersDo) {
  const Points screen = grid({90, 90, 1}, {-18, -18, 50}, {0.4, 0.4, 1});
  const Plan twin(
      {screen,
       placed(2, 9000, 2, [](const Point &t, Index) { return t; }),
       {[](const Point &x, const Point &t) { return distance_between(x, on_bowl(t)); }}},
      {.tolerance = kTolerance});
  expect_like({screen,
               placed(3, 9000, 2, [](const Point &t, Index) { return on_bowl(t); }),
               {distance_between}},
              twin, 1.3);
}

void expect_says(const Plan &plan, const std::string &words) {
  EXPECT_NE(plan.describe().find(words), std::string::npos) << plan.describe();
}

Point on_mirror(const Point &t) {
  return {3 * t[0] + 20 * t[1], 3 * t[0] - 20 * t[1], 60 + 9 * t[1] + 0.8 * t[0] * t[0]};
}

template <class Place>
Points each_at(int dim, std::uint64_t seed, Place place) {
  return placed(dim, 9000, seed, [&](const Point &t, Index) { return place(t); });
}

Operator mirror() { return {each_at(3, 3, on_mirror), each_at(3, 4, on_bowl), {distance_between}}; }

Plan mirror_by_parameters() {
  const auto phase = [](const Point &u, const Point &v) {
    return distance_between(on_mirror(u), on_bowl(v));
  };
  return Plan({each_at(2, 3, std::identity{}), each_at(2, 4, std::identity{}), {phase}},
              {.tolerance = kTolerance});
}

TEST(PointsAsGiven, SurfacesGetAGridInTheirOwnParameters) {
  const Plan twin = mirror_by_parameters();
  const Plan plan = expect_like(mirror(), twin, 2);
  expect_says(plan, "by 2 parameters with a model");
  expect_batches(plan, kTolerance);

  // Each target has a delay of its own and each source a normal, as in a table.
  Operator table = mirror();
  table.indexed = true;
  table.kernel.phase = [](const Point &x, const Point &xi) {
    return distance_between(x, xi) + 5 * std::sin(1e5 * x[0]) + 5 * std::sin(1e5 * xi[0]);
  };
  table.kernel.amplitude = [](const Point &x, const Point &xi) {
    const Point normal{0.1 * std::sin(1e5 * xi[1]), 0.1 * std::cos(1e5 * xi[0]), 1};
    const Point ray{x[0] - xi[0], x[1] - xi[1], x[2] - xi[2]};
    return Complex(0, dot(normal, ray) / dot(ray, ray));
  };
  expect_says(expect_like(table, twin, 3), "by 2 parameters with a model");
}

TEST(PointsAsGiven, TargetsOnACurveAreOneAxis) {
  const auto on_curve = [](const Point &t) {
    return Point{20 * t[0], 8 * t[0] * t[0], 50 + 5 * std::sin(t[0])};
  };
  const auto phase = [=](const Point &t, const Point &xi) {
    return distance_between(on_curve(t), xi);
  };
  const Plan twin({each_at(1, 5, std::identity{}), each_at(3, 4, on_bowl), {phase}},
                  {.tolerance = kTolerance});
  const Operator op{each_at(3, 5, on_curve), each_at(3, 4, on_bowl), {distance_between}};
  expect_says(expect_like(op, twin, 1.5), "targets by 1 parameter");
}

TEST(PointsAsGiven, NumbersForPointsGiveWayToTheirPhases) {
  const Plan twin = even_sources();
  const auto by_number = [](const Points &points) {
    return [list = points.list()](const Point &j) { return list[std::lround(j[0])]; };
  };
  const auto source = by_number(twin.op().sources);
  Operator op{twin.op().targets, grid({9000}, {0}, {1}), {}};
  op.kernel.phase = [&](const Point &x, const Point &j) { return cone(x, source(j)); };
  expect_says(expect_like(op, twin, 1.5), "sources placed by their phases");

  const auto target = by_number(each_at(2, 6, [](const Point &t) {
    return Point{(t[0] + 1) / 2, (t[1] + 1) / 2};
  }));
  op.targets = op.sources;
  op.kernel.phase = [&](const Point &i, const Point &j) { return dot(target(i), source(j)); };
  expect_says(expect_like(op, twin, 2), "with a model");
}

// The field is rough from voxel to voxel, so only the samples can be interpolated.
TEST(PointsAsGiven, AListOfShotsIsFoldedIntoRows) {
  constexpr Index kShots = 4;
  constexpr Index kSamples = 2000;
  const auto sample = [](const Point &at) {
    const double t = at[1] / kSamples;
    const Complex k = 40 * t * phasor((40 * t + at[0]) / kShots);
    return Point{k.real(), k.imag(), t};
  };
  const auto phase = [](const Point &k, const Point &x) {
    return k[0] * x[0] + k[1] * x[1] + k[2] * (2 * x[0] + 0.2 * std::sin(1e5 * (x[0] + 3 * x[1])));
  };
  const Points shots = grid({kShots, kSamples}, {}, {1, 1});
  const Plan twin({shots, unit_grid({96, 96}), {[=](const Point &at, const Point &x) {
                     return phase(sample(at), x);
                   }}},
                  {.tolerance = kTolerance});
  std::vector<Point> list = shots.list();
  for (Point &point : list) point = sample(point);
  const Plan plan = expect_like({scattered(3, list), unit_grid({96, 96}), {phase}}, twin, 1.2);
  expect_says(plan, "x4, targets in their order");
}

}  // namespace
}  // namespace test
