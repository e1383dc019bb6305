#pragma once

#include <complex>
#include <span>

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// Some points of one side: those listed, some consecutive ones, or all of them.
class Selection {
 public:
  Selection(const PointSet &points) : points_(points), size_(points.size()) {}  // NOLINT
  Selection(const PointSet &points, Range range)
      : points_(points), first_(range.first), size_(range.size()) {}
  Selection(const PointSet &points, std::span<const Index> listed)
      : points_(points), listed_(listed), size_(std::ssize(listed)) {}

  Index size() const { return size_; }
  Sites sites(Range range) const {
    return listed_.empty() ? points_.sites(Range{first_ + range.first, first_ + range.last})
                           : points_.sites(listed_.subspan(range.first, range.size()));
  }

 private:
  const PointSet &points_;
  std::span<const Index> listed_;
  Index first_ = 0;
  Index size_;
};

// The exact product of a submatrix, or of its conjugate transpose, with `count` vectors that hold
// one value for each selected point. Phasors are accurate to `error`.
template <class T>
void direct_sum(const Problem &problem, const Selection &targets, const Selection &sources,
                Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
                Team &team, double error = 0);

}  // namespace mbfio
