#include <gtest/gtest.h>

#include "problem/sampling.h"
#include "support/sweep.h"
#include "unit/problems.h"

namespace test {
namespace {

Point site(const mbfio::Sites &sites, Index i) {
  Point point{};
  for (int k = 0; k < sites.dim; ++k) point[k] = sites.at(k, i);
  return point;
}

// Every kind of point set in every dimension and layout.
template <class Check>
void for_each_set(const std::vector<Shape> &shapes, Check check) {
  Rng rng(1);
  for (const Shape &shape : shapes) {
    for (Index kind = 0; kind < std::ssize(kPointSets); ++kind) {
      const Points points =
          point_set_like(grid(shape, {-3.3, -1, -0.2}, {0.1, 0.07, 3}), kind, rng);
      for (const int layout : {MBFIO_LAYOUT_C, MBFIO_LAYOUT_FORTRAN}) {
        SCOPED_TRACE(testing::Message()
                     << kPointSets[kind] << ' ' << shape.size() << 'D' << layout);
        check(point_set(points, layout), points.list(layout));
      }
    }
  }
}

TEST(Points, GiveTheUsersOwnCoordinates) {
  // The last is too long for a grid to list its coordinates.
  const std::vector<Shape> shapes{{23}, {5, 7}, {4, 1, 6}, {1, 23}, {23, 1}, {1, 1, 23}, {2, 8200}};
  for_each_set(shapes, [](const mbfio::PointSet &set, const auto &list) {
    ASSERT_EQ(set.size(), std::ssize(list));
    const mbfio::Sites ranged = set.sites(mbfio::Range{3, set.size()}).slice({2, 20});
    for (Index i = 0; i < ranged.count; ++i) {
      EXPECT_EQ(ranged.indices[i], i + 5);
      EXPECT_EQ(site(ranged, i), list[i + 5]);
    }
    const Indices picked{22, 0, 9, 9};
    const mbfio::Sites listed = set.sites(picked);
    EXPECT_EQ(listed.indices, picked);
    for (Index i = 0; i < listed.count; ++i) EXPECT_EQ(site(listed, i), list[picked[i]]);

    for (int k = 0; k < set.dim(); ++k) {
      const auto component = [k](const Point &point) { return point[k]; };
      EXPECT_EQ(set.lower(k), std::ranges::min(list, {}, component)[k]);
      EXPECT_EQ(set.upper(k), std::ranges::max(list, {}, component)[k]);
      const Indices order = set.sorted_axis(k);
      EXPECT_TRUE(std::ranges::is_permutation(order, every_index(set.extent(k))));
      EXPECT_TRUE(
          std::ranges::is_sorted(order, {}, [&](Index i) { return set.axis_coordinate(k, i); }));
    }
  });
}

TEST(Locator, FindsTheNearestPoint) {
  for_each_set({Shape{23}, {5, 7}, {4, 3, 6}}, [](const mbfio::PointSet &set, const auto &list) {
    const mbfio::Locator locator(set);
    Rng rng(2);
    for (int trial = 0; trial < 20; ++trial) {
      const Point wanted{rng.uniform(-4, 0), rng.uniform(-1.1, -0.5), rng.uniform(-2, 16)};
      const auto gap = [&](const Point &point) {
        Point scaled{};
        for (int k = 0; k < set.dim(); ++k) {
          const double width = set.upper(k) - set.lower(k);
          if (width > 0) scaled[k] = (point[k] - wanted[k]) / width;
        }
        return length(scaled);
      };
      EXPECT_NEAR(gap(list[locator.nearest(wanted)]), gap(std::ranges::min(list, {}, gap)), 1e-12);
    }
  });
}

TEST(Sampling, GivesDistinctPointsWithTheLandmarks) {
  for_each_set({Shape{3000}, {70, 50}, {9, 20, 16}}, [](const mbfio::PointSet &set, const auto &) {
    mbfio::Random random(1);
    const Indices sample = sample_points(set, 200, random);
    EXPECT_EQ(std::ranges::adjacent_find(sample, std::greater_equal()), sample.end());
    EXPECT_GE(sample.front(), 0);
    EXPECT_LT(sample.back(), set.size());
    EXPECT_NEAR(static_cast<double>(sample.size()), 200, 50);
    EXPECT_TRUE(std::ranges::includes(sample, landmarks(set)));
    EXPECT_EQ(sample_points(set, set.size(), random), every_index(set.size()));
  });
}

TEST(Sampling, CrowdsTowardsTheOriginAndTheEdges) {
  const Points points = frequency_grid({1024, 1024});
  std::vector<Point> marks;
  for (const Index i : landmarks(point_set(points))) marks.push_back(points.at(i));
  const std::vector<Point> expected{{-512, -512}, {-512, 511}, {-1, 0},     {0, -1},   {0, 0},
                                    {0, 1},       {1, 0},      {511, -512}, {511, 511}};
  EXPECT_EQ(marks, expected);

  mbfio::Random random(1);
  std::array<int, 11> octaves{};
  int at_edge = 0;
  for (const Index i : sample_points(point_set(points), 600, random)) {
    const Point xi = points.at(i);
    ++octaves.at(static_cast<std::size_t>(std::log2(1 + length(xi))));
    if (std::max(std::abs(xi[0]), std::abs(xi[1])) > 507) ++at_edge;
  }
  for (int octave = 1; octave < 10; ++octave) EXPECT_GE(octaves[octave], 4) << octave;
  EXPECT_GE(at_edge, 40);
}

}  // namespace
}  // namespace test
