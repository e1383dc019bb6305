#include "problem/sampling.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace mbfio {
namespace {

constexpr Index kSubsetSize = 2048;
constexpr Index kPointsPerBlock = 1000;

double width(const PointSet &points, int k) { return points.upper(k) - points.lower(k); }

// The squared distances of some sites from a position, in units of the bounding box.
void squared_distances(const PointSet &points, const Sites &sites, const Point &position,
                       std::vector<double> &squares) {
  squares.assign(sites.count, 0);
  for (int k = 0; k < points.dim(); ++k) {
    const double scale =
        width(points, k) < std::numeric_limits<double>::min() ? 0 : 1 / width(points, k);
    const double *along = &sites.coordinates[k * sites.count];
    for (Index i = 0; i < sites.count; ++i) {
      const double gap = (along[i] - position[k]) * scale;
      squares[i] += gap * gap;
    }
  }
}

// The scattered points nearest to a position, nearest first.
struct Neighbours {
  Point position;
  Index count;
  std::vector<std::pair<double, Index>> found{};  // with their squared distances

  Indices indices() const {
    Indices all;
    for (const auto &[square, index] : found) all.push_back(index);
    return all;
  }
};

// One pass over the points serves all searches.
void find_neighbours(const PointSet &points, std::span<Neighbours> searches) {
  std::vector<double> squares;
  for (Index first = 0; first < points.size(); first += kPointsPerBlock) {
    const Sites some = points.sites(Range{first, std::min(first + kPointsPerBlock, points.size())});
    for (Neighbours &search : searches) {
      squared_distances(points, some, search.position, squares);
      auto &found = search.found;
      const Index count = search.count;
      const auto farthest = [&] {
        return std::ssize(found) < count ? std::numeric_limits<double>::infinity()
                                         : found.back().first;
      };
      double bound = farthest();
      for (Index i = 0; i < some.count; ++i) {
        if (squares[i] >= bound) continue;
        const std::pair entry(squares[i], first + i);
        found.insert(std::ranges::upper_bound(found, entry), entry);
        if (std::ssize(found) > count) found.pop_back();
        bound = farthest();
      }
    }
  }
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

// The points nearest to each corner, and at least `at_origin` nearest to the origin.
Indices scattered_landmarks(const PointSet &points, Index at_origin) {
  std::vector<Neighbours> searches{
      {clamped_origin(points), std::max<Index>(at_origin, 2 * points.dim() + 1)}};
  for (int which = 0; which < 1 << points.dim(); ++which) {
    searches.push_back({corner(points, which), 1});
  }
  find_neighbours(points, searches);
  Indices found;
  for (const Neighbours &search : searches) unite(found, search.indices());
  return found;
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
  std::vector<double> squares;
  squared_distances(points_, subset_, position, squares);
  return subset_.indices[std::ranges::min_element(squares) - squares.begin()];
}

Index nearest_to_origin(const PointSet &points) {
  const Point origin = clamped_origin(points);
  if (points.is_tensor()) return Locator(points).nearest(origin);
  Neighbours search{origin, 1};
  find_neighbours(points, {&search, 1});
  return search.found[0].second;
}

Index beside_origin(const PointSet &points) {
  constexpr double kSteps = 4;
  Point position = clamped_origin(points);
  for (int k = 0; k < points.dim(); ++k)
    position[k] += (position[k] < points.upper(k) ? kSteps : -kSteps) * spacing(points, k);
  return Locator(points).nearest(position);
}

Indices landmarks(const PointSet &points) {
  if (!points.is_tensor()) return scattered_landmarks(points, 0);
  Indices found;
  const Point origin = clamped_origin(points);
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
  Indices sample = points.is_tensor() ? landmarks(points) : scattered_landmarks(points, count / 16);
  const Locator locator(points);
  for (Index i = 0; i < count / 2; ++i) {
    sample.push_back(locator.nearest(crowded_position(points, random)));
  }
  unite(sample);
  unite(sample, random.distinct(std::max(count - std::ssize(sample), count / 4), points.size()));
  return sample;
}

// A small flaw is met in proportion to the pairs tested, so a short side gets more while they are
// few, both in all and against the whole matrix.
Index partners_of_each(const PointSet &points, const PointSet &others) {
  constexpr Index kFewest = 16;
  constexpr Index kMost = 64;
  constexpr Index kCheapPairs = 1 << 20;
  constexpr Index kPairsPerTested = 256;
  const Index cheap = std::min(kCheapPairs / points.size(), others.size() / kPairsPerTested);
  return std::min(others.size(), std::clamp(cheap, kFewest, kMost));
}

}  // namespace mbfio
