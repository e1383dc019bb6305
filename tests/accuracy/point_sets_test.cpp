// Points as their users hold them: clusters, surfaces, labels and lists. Each plan is held to the
// work of an easy twin, which has much the same matrix on plain points.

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

// One butterfly must serve the whole matrix, with at most `most` times the twin's exponentials.
Plan expect_like(Operator op, const Plan &twin, double most) {
  op.strict = true;
  Plan plan(op, {.tolerance = kTolerance});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_ADAPTIVE) << plan.describe();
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

}  // namespace
}  // namespace test
