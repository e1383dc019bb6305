#include "problem/sampling.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mbfio {
namespace {

constexpr Index kSubsetSize = 2048;

double width(const PointSet &points, int k) { return points.upper(k) - points.lower(k); }

double distance(const PointSet &points, int k, double a, double b) {
  return width(points, k) > 0 ? std::abs(a - b) / width(points, k) : 0;
}

// The scattered points nearest to `position`, nearest first.
Indices nearest_scattered(const PointSet &points, const Point &position, Index count) {
  std::vector<float> closeness(points.size());
  for (int k = 0; k < points.dim(); ++k) {
    for (Index i = 0; i < points.size(); ++i) {
      const double gap = distance(points, k, points.axis_coordinate(k, i), position[k]);
      closeness[i] -= static_cast<float>(gap * gap);
    }
  }
  return largest(closeness, count);
}

Point corner(const PointSet &points, int which) {
  Point position{};
  for (int k = 0; k < points.dim(); ++k) {
    position[k] = (which >> k) % 2 == 0 ? points.lower(k) : points.upper(k);
  }
  return position;
}

Point clamped_origin(const PointSet &points) {
  Point position{};
  for (int k = 0; k < points.dim(); ++k) {
    position[k] = std::clamp(0.0, points.lower(k), points.upper(k));
  }
  return position;
}

double spacing(const PointSet &points, int k) {
  const auto size = static_cast<double>(points.extent(k));
  return width(points, k) /
         std::max(1.0, (points.is_tensor() ? size : std::pow(size, 1.0 / points.dim())) - 1);
}

// A position at a log-uniform distance from the origin, or from an edge, on some of its axes.
Point crowded_position(const PointSet &points, Random &random) {
  const bool at_origin = random.below(2) == 0;
  const double depth = random.uniform();
  const Point centre =
      at_origin ? clamped_origin(points) : corner(points, static_cast<int>(random.below(8)));
  Point position{};
  for (int k = 0; k < points.dim(); ++k) {
    const double reach =
        std::pow(width(points, k), 1 - depth) * std::pow(spacing(points, k), depth);
    position[k] = random.below(at_origin ? 6 : 3) == 0
                      ? points.lower(k) + width(points, k) * random.uniform()
                      : centre[k] + reach * (random.uniform() - 0.5) * 2;
  }
  return position;
}

}  // namespace

Locator::Locator(const PointSet &points) : points_(points) {
  if (points.is_tensor()) {
    for (int k = 0; k < points.dim(); ++k) sorted_[k] = points.sorted_axis(k);
  } else {
    subset_ = points.sites(Random(1).distinct(kSubsetSize, points.size()));
  }
}

Index Locator::nearest(const Point &position) const {
  Index flat = 0;
  if (points_.is_tensor()) {
    for (int k = 0; k < points_.dim(); ++k) {
      const auto offset = [&](Index i) { return points_.axis_coordinate(k, i) - position[k]; };
      auto at = std::partition_point(sorted_[k].begin(), sorted_[k].end() - 1,
                                     [&](Index i) { return offset(i) < 0; });
      if (at != sorted_[k].begin() && -offset(at[-1]) < offset(*at)) --at;
      flat += *at * points_.stride(k);
    }
    return flat;
  }
  double best = std::numeric_limits<double>::infinity();
  for (Index i = 0; i < subset_.count; ++i) {
    double square = 0;
    for (int k = 0; k < points_.dim(); ++k) {
      const double gap = distance(points_, k, subset_.at(k, i), position[k]);
      square += gap * gap;
    }
    if (square < best) {
      best = square;
      flat = subset_.indices[i];
    }
  }
  return flat;
}

Index nearest_to_origin(const PointSet &points) {
  const Point origin = clamped_origin(points);
  return points.is_tensor() ? Locator(points).nearest(origin)
                            : nearest_scattered(points, origin, 1)[0];
}

Indices landmarks(const PointSet &points) {
  Indices found;
  const Point origin = clamped_origin(points);
  if (!points.is_tensor()) {
    found = nearest_scattered(points, origin, 2 * points.dim() + 1);
    for (int which = 0; which < 1 << points.dim(); ++which) {
      unite(found, nearest_scattered(points, corner(points, which), 1));
    }
    return found;
  }
  const Locator locator(points);
  found.push_back(locator.nearest(origin));
  for (int k = 0; k < points.dim(); ++k) {
    for (const double side : {-1.0, 1.0}) {
      Point beside = origin;
      beside[k] += side * spacing(points, k);
      found.push_back(locator.nearest(beside));
    }
  }
  for (int which = 0; which < 1 << points.dim(); ++which) {
    found.push_back(locator.nearest(corner(points, which)));
  }
  unite(found);
  return found;
}

Indices sample_points(const PointSet &points, Index count, Random &random) {
  if (points.size() <= count) return all_indices(points.size());
  Indices sample = landmarks(points);
  const Locator locator(points);
  for (Index i = 0; i < count / 2; ++i) {
    sample.push_back(locator.nearest(crowded_position(points, random)));
  }
  if (!points.is_tensor()) {
    unite(sample, nearest_scattered(points, clamped_origin(points), count / 16));
  }
  unite(sample);
  unite(sample, random.distinct(std::max(count - std::ssize(sample), count / 4), points.size()));
  return sample;
}

}  // namespace mbfio
