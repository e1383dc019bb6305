#pragma once

#include "problem/points.h"
#include "support/random.h"

namespace mbfio {

// Finds the user's point nearest to a position, in units of the bounding box. Among many
// scattered points it searches a fixed subset.
class Locator {
 public:
  explicit Locator(const PointSet &points);
  Index nearest(const Point &position) const;

 private:
  const PointSet &points_;
  std::array<Indices, kMaxDim> sorted_;
  Sites subset_;
};

// The point nearest to the origin, or to where the bounding box comes nearest to it.
Index nearest_to_origin(const PointSet &points);

// A point some steps from it along every axis. A feature that reaches it covers many points.
Index beside_origin(const PointSet &points);

// The corners, the point nearest the origin and its neighbours: where kernels are hardest.
Indices landmarks(const PointSet &points);

// About `count` different points, ascending: the landmarks, points that crowd geometrically
// towards the origin and the edges, and uniformly random ones. All of them if there are few.
Indices sample_points(const PointSet &points, Index count, Random &random);

// How many random points of the other side each point meets in a test of a low-rank approximation.
Index partners_of_each(const PointSet &points, const PointSet &others);

// A longer side is tested in part first, which shows most of its misses.
inline constexpr Index kLongSide = 1 << 15;

}  // namespace mbfio
