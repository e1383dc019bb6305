#pragma once

// Boxes of a uniform grid's points, and their trees. A box reaches from its first point to its
// last, and an axis is only halved where it is too wide, so a grid of any shape has a tree.

#include <algorithm>
#include <array>
#include <limits>
#include <span>
#include <vector>

#include "problem/points.h"

namespace mbfio {

// The paper's b: the roots of a tree are this many boxes across.
inline constexpr double kBoxesAcross = 8;

// Indices along each axis; {0, 1} on axes beyond the grid's dimension.
using Box = std::array<Range, kMaxDim>;

// The distance from the first to the last of `count` points on axis k.
double axis_width(const PointSet &grid, int k, Index count);
// The widest axis of the whole grid.
double grid_width(const PointSet &grid);
// The shortest step that parts any two points, or 1 if there is none.
double shortest_step(const PointSet &grid);

// Each range in turn: whole if it is narrower than `width`, and otherwise in halves.
std::vector<Range> halved(const PointSet &grid, int k, std::span<const Range> ranges, double width);

// Appends the flat indices of a box's points, last axis fastest.
void append_points(const PointSet &grid, const Box &box, Indices &flat);

// Fractional indices along each axis, counted from a box's first point.
using Offsets = std::array<std::span<const double>, kMaxDim>;

// Writes their tensor product, last axis fastest, to the sites first, first + stride, ...
void place_sites(const PointSet &grid, const Box &box, const Offsets &offsets, Sites &sites,
                 Index first = 0, Index stride = 1);

// One level of a tree: the products of its axes' ranges, less those that lie in the hole.
struct Partition {
  // Cuts every axis into equal parts narrower than `width`.
  static Partition even(const PointSet &grid, double width);

  // The next level, whose boxes are narrower than `width` if these are narrower than twice that.
  Partition refined(const PointSet &grid, double width) const;
  std::vector<Box> boxes() const;
  // The points of all boxes, counting at most `most` along each axis of a box: 1 counts boxes.
  double count(Index most = std::numeric_limits<Index>::max()) const;
  // The most points of a box along axis k, or along any.
  Index longest(int k) const;
  Index longest() const { return std::max({longest(0), longest(1), longest(2)}); }

  std::array<std::vector<Range>, kMaxDim> axes;
  Box hole{};
};

// Some boxes of one level of a tree, in an order that links them to their parents by long runs.
struct Generation {
  // `size` consecutive boxes whose parents are consecutive too. The first run has every parent.
  struct Run {
    Index box;
    Index parent;
    Index size;
  };

  Generation(const PointSet &grid, std::vector<Box> members);
  Generation children(const PointSet &grid, double width) const;
  Index size() const { return centres.count; }

  std::vector<Box> boxes;
  Sites centres;
  std::vector<Run> runs;
};

}  // namespace mbfio
