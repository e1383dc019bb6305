#pragma once

// Point sets as plain values. Nothing in this folder shares code with the library.

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <utility>
#include <vector>

#include "mbfio.h"

namespace test {

using Index = std::int64_t;
using Complex = std::complex<double>;
using Vector = std::vector<Complex>;
using Shape = std::vector<Index>;
using Point = std::array<double, 3>;  // unused components are 0

inline constexpr double kTau = 2 * std::numbers::pi;

// The same stream under every standard library, which <random>'s distributions do not give.
class Rng {
 public:
  explicit Rng(std::uint64_t seed) : state_(seed * 0x2545f4914f6cdd1dU + 1) { next(); }

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * static_cast<double>(next() >> 11U) * 0x1p-53;
  }
  Index below(Index n) { return static_cast<Index>(uniform() * static_cast<double>(n)); }
  bool chance(double probability) { return uniform() < probability; }
  Complex gaussian() {
    const double radius = std::sqrt(-std::log(1 - uniform()));
    return std::polar(radius, uniform(0, kTau));
  }

 private:
  std::uint64_t next() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    const std::uint64_t word = (state_ ^ (state_ >> 32U)) * 0xd6e8feb86659fd93U;
    return word ^ (word >> 32U);
  }

  std::uint64_t state_;
};

// How scattered points are handed to the library, if not as a plain list.
struct Form {
  // A coordinate is one of the point's components, or one that no kernel reads.
  enum Extra { constant = -1, smooth = -2, noisy = -3 };

  std::vector<int> coordinates{};
  Shape shape{};  // of a mesh or a product, over which the points are listed in this layout
  int layout = MBFIO_LAYOUT_C;
  bool product = false;  // of a list and an axis, which holds the last coordinate

  // A list with at most three different coordinates may be asked anywhere in its bounding box.
  bool has_points_between() const {
    const auto extras = std::ranges::count_if(coordinates, [](int c) { return c < constant; });
    return shape.empty() && std::ranges::max(coordinates) + 1 + extras <= 3;
  }

  double coordinate(int k, Point point) const {
    if (coordinates[k] >= 0) return point[coordinates[k]];
    if (product) point[coordinates.back()] = 0;
    const double mix = point[0] + 0.7 * point[1] * point[1] + 0.3 * point[2];
    return coordinates[k] == constant ? 7 : std::sin((coordinates[k] == noisy ? 1e6 : 1) * mix + k);
  }
};

struct Points {
  enum class Kind { grid, axes, scattered };

  Kind kind = Kind::grid;
  // A grid's or axes' coordinates along each axis, or each component of the scattered points.
  std::vector<std::vector<double>> coordinates;
  Point origin{};  // grids only
  Point step{};    // grids only
  Form form{};     // scattered points only

  int dim() const { return static_cast<int>(coordinates.size()); }

  Shape shape() const {
    Shape extents;
    for (const auto &axis : coordinates) extents.push_back(std::ssize(axis));
    return extents;
  }

  Index size() const {
    if (kind == Kind::scattered) return std::ssize(coordinates[0]);
    Index n = 1;
    for (const auto &axis : coordinates) n *= std::ssize(axis);
    return n;
  }

  Point at(Index flat, int layout = MBFIO_LAYOUT_C) const {
    Point point{};
    for (int i = 0; i < dim(); ++i) {
      const int k = layout == MBFIO_LAYOUT_FORTRAN ? i : dim() - 1 - i;
      point[k] = coordinates[k][flat % std::ssize(coordinates[k])];
      if (kind != Kind::scattered) flat /= std::ssize(coordinates[k]);
    }
    return point;
  }

  std::vector<Point> list(int layout = MBFIO_LAYOUT_C) const {
    std::vector<Point> points(size());
    for (Index i = 0; i < size(); ++i) points[i] = at(i, layout);
    return points;
  }
};

inline Points grid(const Shape &shape, const Point &origin, const Point &step) {
  Points points{Points::Kind::grid, {}, origin, step};
  for (std::size_t k = 0; k < shape.size(); ++k) {
    std::vector<double> &axis = points.coordinates.emplace_back(shape[k]);
    for (Index i = 0; i < shape[k]; ++i) {
      axis[i] = std::fma(static_cast<double>(i), step[k], origin[k]);
    }
  }
  return points;
}

inline Points axes(std::vector<std::vector<double>> coordinates) {
  return {Points::Kind::axes, std::move(coordinates)};
}

inline Points scattered(int dim, const std::vector<Point> &list) {
  Points points{Points::Kind::scattered, std::vector<std::vector<double>>(dim)};
  for (const Point &point : list) {
    for (int k = 0; k < dim; ++k) points.coordinates[k].push_back(point[k]);
  }
  return points;
}

// x = n / shape, as in a periodic plan.
inline Points unit_grid(const Shape &shape) {
  Point step{};
  for (std::size_t k = 0; k < shape.size(); ++k) step[k] = 1 / static_cast<double>(shape[k]);
  return grid(shape, {}, step);
}

// Ascending integers from -floor(shape / 2), as in a periodic plan.
inline Points frequency_grid(const Shape &shape) {
  Point lowest{};
  for (std::size_t k = 0; k < shape.size(); ++k) {
    lowest[k] = -std::floor(static_cast<double>(shape[k]) / 2);
  }
  return grid(shape, lowest, {1, 1, 1});
}

// The remaining functions cover the same box as the grid `like`, with as many points.

// The same points, from the last to the first.
inline Points descending(const Points &like) {
  Point origin{};
  Point step{};
  for (int k = 0; k < like.dim(); ++k) {
    origin[k] = like.coordinates[k].back();
    step[k] = -like.step[k];
  }
  return grid(like.shape(), origin, step);
}

// Unsorted axes with uneven steps, a gap and a repeated value.
inline Points uneven(const Points &like, Rng &rng) {
  Points points = axes(like.coordinates);
  for (std::vector<double> &axis : points.coordinates) {
    const Index n = std::ssize(axis);
    const double low = axis.front();
    const double width = axis.back() - low;
    const double gap = rng.uniform(0.1, 0.8);
    for (Index i = 0; i < n; ++i) {
      const double t = 0.9 * (static_cast<double>(i) + rng.uniform()) / static_cast<double>(n);
      axis[i] = low + width * (t < gap ? t : t + 0.1);
    }
    const double repeated = axis[rng.below(n)];
    axis[rng.below(n)] = repeated;
    for (Index i = n - 1; i > 0; --i) std::swap(axis[i], axis[rng.below(i + 1)]);
  }
  return points;
}

enum class Scatter { uniform, clustered, duplicated, collinear, on_edges };

inline Points scattered(const Points &like, Scatter how, Rng &rng) {
  const auto anywhere = [&] { return Point{rng.uniform(), rng.uniform(), rng.uniform()}; };
  const std::array centres{anywhere(), anywhere(), anywhere()};
  std::vector<Point> list(like.size());
  for (Index i = 0; i < like.size(); ++i) {
    Point &t = list[i] = anywhere();
    if (how == Scatter::clustered && i % 8 != 0) {
      const double radius = std::pow(10.0, rng.uniform(-4, -1));
      for (int k = 0; k < 3; ++k) t[k] = centres[i % 3][k] * (1 - radius) + t[k] * radius;
    } else if (how == Scatter::duplicated && i % 3 != 0) {
      t = list[rng.below(i % 2 == 0 ? i : 1)];
    } else if (how == Scatter::collinear) {
      t = {t[0], 1 - t[0], 0.25};
    } else if (how == Scatter::on_edges) {
      // Dyadic fractions are where a tree of boxes would cut.
      const Index k = rng.below(like.dim());
      t[k] = static_cast<double>(rng.below(9)) / 8;
    }
  }
  for (Point &t : list) {
    for (int k = 0; k < like.dim(); ++k) {
      t[k] = std::lerp(like.coordinates[k].front(), like.coordinates[k].back(), t[k]);
    }
  }
  return scattered(like.dim(), list);
}

// The points at(s, t) of an n1 x n2 mesh, where s and t run from 0 to 1.
template <class At>
Points mesh(int dim, const Shape &shape, int layout, const At &at) {
  std::vector<Point> list = unit_grid(shape).list(layout);
  for (Point &point : list) point = at(point[0], point[1]);
  Points points = scattered(dim, list);
  points.form = {std::vector<int>(dim), shape, layout};
  std::iota(points.form.coordinates.begin(), points.form.coordinates.end(), 0);
  return points;
}

// The same, as the product of a path in components 0 and 2 with an axis in component 1.
template <class At>
Points product(const Shape &shape, int layout, const At &at) {
  Points points = mesh(3, shape, layout, at);
  points.form.coordinates = {0, 2, 1};
  points.form.product = true;
  return points;
}

}  // namespace test
