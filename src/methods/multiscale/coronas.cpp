#include "methods/multiscale/coronas.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mbfio {
namespace {

// A grid in units of its shortest step, in which every cut is a multiple of a power of two.
class Ruler {
 public:
  explicit Ruler(const PointSet &grid) : grid_(grid), unit_(shortest_step(grid)) {}

  double unit() const { return unit_; }

  // The points in [-radius, radius)^d.
  Box cube(double radius) const {
    Box box{{{0, 1}, {0, 1}, {0, 1}}};
    for (int k = 0; k < grid_.dim(); ++k) {
      const bool rising = grid_.step(k) >= 0;
      const auto cut = [&](double edge) {
        return first_not({0, grid_.extent(k)},
                         [&](Index i) { return (position(k, i) < edge) == rising; });
      };
      box[k] = rising ? Range{cut(-radius), cut(radius)} : Range{cut(radius), cut(-radius)};
    }
    return box;
  }

  // Cuts a box at the multiples of `width`.
  Partition cells(const Box &box, double width) const {
    Partition level;
    for (int k = 0; k < kMaxDim; ++k) {
      const auto cell = [&](Index i) { return std::floor(position(k, i) / width); };
      for (Index first = box[k].first; first < box[k].last; first = level.axes[k].back().last) {
        const auto same = [&](Index i) { return cell(i) == cell(first); };
        level.axes[k].push_back({first, first_not({first + 1, box[k].last}, same)});
      }
    }
    return level;
  }

 private:
  // The nudge keeps a point that is meant to lie on a cut from being rounded across it.
  double position(int k, Index i) const {
    return std::clamp(grid_.axis_coordinate(k, i) / unit_ + 1e-6, -1e300, 1e300);
  }

  template <class Test>
  static Index first_not(Range range, Test test) {
    while (range.size() > 0) {
      const Index middle = range.first + range.size() / 2;
      range = test(middle) ? Range{middle + 1, range.last} : Range{range.first, middle};
    }
    return range.first;
  }

  const PointSet &grid_;
  double unit_;
};

Index points_in(const Box &box) { return box[0].size() * box[1].size() * box[2].size(); }

}  // namespace

FrequencyDomain split_into_coronas(const PointSet &sources, int centre_side) {
  const Ruler ruler(sources);
  double radius = centre_side / 2.0;
  Box inner = ruler.cube(radius);
  FrequencyDomain domain{ruler.cells(inner, radius), {}};
  const double grid_side = grid_width(sources) / ruler.unit();
  double width = radius / 4;
  while (points_in(inner) < sources.size()) {
    radius *= 2;
    // A grid that is much smaller than its corona still gets several boxes.
    if (width * kBoxesAcross < grid_side) width *= 2;
    const Box outer = ruler.cube(radius);
    if (points_in(outer) > points_in(inner)) {
      Partition boxes = ruler.cells(outer, width);
      boxes.hole = inner;
      domain.coronas.push_back({std::move(boxes), width * ruler.unit()});
    }
    inner = outer;
  }
  return domain;
}

}  // namespace mbfio
