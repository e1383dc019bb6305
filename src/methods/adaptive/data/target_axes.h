#pragma once

// The positions along the targets' axes, and the grids of nodes that are chosen among them.

#include <array>
#include <vector>

#include "problem/points.h"

namespace mbfio::adaptive {

// Where one level of a butterfly holds its values: a tensor grid of positions on the target axes,
// or the scattered targets themselves. Either way its points come in rows.
struct NodeGrid {
  std::array<Indices, kMaxDim> nodes{{{0}, {0}, {0}}};
  Indices scattered;

  Index extent(int axis) const { return std::ssize(nodes[axis]); }
  MultiIndex shape() const { return {extent(0), extent(1), extent(2)}; }
  Index rows() const { return scattered.empty() ? extent(0) : std::ssize(scattered); }
  Index row_size() const { return extent(1) * extent(2); }
  Index size() const { return rows() * row_size(); }
};

// The positions from which nodes are chosen: the user's own axes, sorted, or for scattered points
// fine uniform axes across their bounding box. Axes without extent are dropped and the longest
// comes first.
class TargetAxes {
 public:
  explicit TargetAxes(const PointSet &points);

  const PointSet &points() const { return points_; }
  int dim() const { return dim_; }
  // Whether the positions are those of such fine axes, rather than the user's.
  bool auxiliary_grid() const { return auxiliary_grid_; }
  int component(int axis) const { return component_[axis]; }  // of the points
  Index extent(int axis) const { return std::ssize(coordinates_[axis]); }
  double coordinate(int axis, Index position) const { return coordinates_[axis][position]; }
  void resample(int axis, Index count);
  void lead_with(int axis);  // in place of the longest

  // Where a user's point lies along an auxiliary axis, counted in positions.
  double position(int axis, Index flat) const;
  MultiIndex nearest(Index flat) const;
  MultiIndex nearest(const Sites &sites, Index i) const;

  NodeGrid whole() const;
  // The given nodes of one axis, on each line through a position in turn.
  Sites lines(int axis, std::span<const Index> nodes, std::span<const MultiIndex> through) const;
  Sites sites(std::span<const MultiIndex> positions) const;
  Sites sites(const NodeGrid &grid, Range points) const;
  // The user's flat indices of some points of a grid whose points are the user's.
  void flat_indices(const NodeGrid &grid, Range points, Index *flat) const;

 private:
  Sites blank_sites(Index count) const;
  void set_site(const MultiIndex &position, Index i, Sites &sites) const;

  PointSet points_;
  int dim_ = 0;
  bool auxiliary_grid_;
  std::array<int, kMaxDim> component_{};
  std::array<std::vector<double>, kMaxDim> coordinates_;
  std::array<Indices, kMaxDim> offsets_{{{0}, {0}, {0}}};  // position -> part of the flat index
  std::array<Indices, kMaxDim> position_of_;               // the user's axis index -> position
};

}  // namespace mbfio::adaptive
