#pragma once

// Some points of one side, as a point set of their own.

#include <memory>

#include "problem/points.h"

namespace mbfio {

// Copies are cheap. The points keep their order.
class Subset {
 public:
  explicit Subset(PointSet all) : points_(std::move(all)) {}

  // The points with these ascending indices, as scattered ones.
  Subset listed(Indices indices) const;
  // Those whose coordinate k lies in [low, high), or else the others; there must be some. A tensor
  // grid stays one.
  Subset cut(int k, double low, double high, bool inside) const;

  const PointSet &points() const { return points_; }
  Index size() const { return points_.size(); }
  bool whole() const { return indices_ == nullptr; }
  // The index of a point among all.
  Index index(Index point) const { return whole() ? point : (*indices_)[point]; }
  // How many of the points have an index under this one.
  Index count_under(Index index) const;
  double bytes() const;

  // The same subset, of a set that is itself the subset `outer`.
  Subset within(const Subset &outer) const;
  // The same points under other coordinates.
  Subset relabelled(PointSet points) const;

 private:
  Subset(PointSet points, Indices indices, const Subset &outer);

  PointSet points_;
  std::shared_ptr<const Indices> indices_;
};

}  // namespace mbfio
