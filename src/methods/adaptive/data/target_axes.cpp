#include "methods/adaptive/data/target_axes.h"

#include <algorithm>
#include <cmath>

namespace mbfio::adaptive {
namespace {

constexpr Index kFirstAuxiliaryExtent = 257;

// Calls visit(i, position) for some points of a tensor grid, in order.
template <class Visit>
void for_each_position(const NodeGrid &grid, Range points, const Visit &visit) {
  MultiIndex at{points.first / grid.row_size(), points.first / grid.extent(2) % grid.extent(1),
                points.first % grid.extent(2)};
  for (Index i = 0; i < points.size(); ++i) {
    visit(i, MultiIndex{grid.nodes[0][at[0]], grid.nodes[1][at[1]], grid.nodes[2][at[2]]});
    for (int axis = kMaxDim - 1; ++at[axis] == grid.extent(axis) && axis > 0; --axis) at[axis] = 0;
  }
}

}  // namespace

TargetAxes::TargetAxes(const PointSet &points) : points_(points) {
  for (int k = 0; k < points.dim(); ++k) {
    if (points.is_tensor() ? points.extent(k) > 1 : points.upper(k) > points.lower(k)) {
      component_[dim_++] = k;
    }
  }
  dim_ = std::max(dim_, 1);
  // Scattered points that vary along one axis only are that axis.
  auxiliary_grid_ = !points.is_tensor() && dim_ > 1;
  std::stable_sort(component_.begin(), component_.begin() + dim_, [&](int a, int b) {
    return std::pair(points.extent(a), points.stride(a)) >
           std::pair(points.extent(b), points.stride(b));
  });
  for (int axis = 0; axis < dim_; ++axis) {
    if (auxiliary_grid_) {
      resample(axis, kFirstAuxiliaryExtent);
      continue;
    }
    const int k = component_[axis];
    offsets_[axis] = points.sorted_axis(k);
    position_of_[axis].resize(points.extent(k));
    for (Index &index : offsets_[axis]) {
      position_of_[axis][index] = extent(axis);
      coordinates_[axis].push_back(points.axis_coordinate(k, index));
      index *= points.stride(k);
    }
  }
}

void TargetAxes::resample(int axis, Index count) {
  const int k = component_[axis];
  coordinates_[axis].resize(count);
  for (Index i = 0; i < count; ++i) {
    coordinates_[axis][i] = std::lerp(points_.lower(k), points_.upper(k),
                                      static_cast<double>(i) / static_cast<double>(count - 1));
  }
}

void TargetAxes::lead_with(int axis) {
  const auto move = [=](auto &all) {
    std::rotate(all.begin(), all.begin() + axis, all.begin() + axis + 1);
  };
  move(component_);
  move(coordinates_);
  move(offsets_);
  move(position_of_);
}

double TargetAxes::position(int axis, Index flat) const {
  const int k = component_[axis];
  return (points_.axis_coordinate(k, flat) - points_.lower(k)) /
         (points_.upper(k) - points_.lower(k)) * static_cast<double>(extent(axis) - 1);
}

MultiIndex TargetAxes::nearest(Index flat) const {
  MultiIndex at{};
  for (int axis = 0; axis < dim_; ++axis) {
    at[axis] = auxiliary_grid_ ? std::llround(position(axis, flat))
                               : position_of_[axis][points_.axis_index(component_[axis], flat)];
  }
  return at;
}

MultiIndex TargetAxes::nearest(const Sites &sites, Index i) const {
  if (!sites.indices.empty()) return nearest(sites.indices[i]);
  MultiIndex at{};
  for (int axis = 0; axis < dim_; ++axis) {
    const std::vector<double> &all = coordinates_[axis];
    at[axis] =
        std::lower_bound(all.begin(), all.end() - 1, sites.at(component_[axis], i)) - all.begin();
  }
  return at;
}

NodeGrid TargetAxes::whole() const {
  NodeGrid grid;
  for (int axis = 0; axis < dim_; ++axis) grid.nodes[axis] = all_indices(extent(axis));
  return grid;
}

Sites TargetAxes::blank_sites(Index count) const {
  Sites sites(points_.dim(), count);
  for (int k = 0; k < sites.dim; ++k) {
    std::fill_n(sites.coordinates.begin() + k * count, count, points_.lower(k));
  }
  if (!auxiliary_grid_) sites.indices.resize(count);
  return sites;
}

void TargetAxes::set_site(const MultiIndex &position, Index i, Sites &sites) const {
  for (int axis = 0; axis < dim_; ++axis) {
    sites.at(component_[axis], i) = coordinates_[axis][position[axis]];
    if (!auxiliary_grid_) sites.indices[i] += offsets_[axis][position[axis]];
  }
}

Sites TargetAxes::lines(int axis, std::span<const Index> nodes,
                        std::span<const MultiIndex> through) const {
  Sites sites = blank_sites(std::ssize(nodes) * std::ssize(through));
  Index i = 0;
  for (MultiIndex position : through) {
    for (const Index node : nodes) {
      position[axis] = node;
      set_site(position, i++, sites);
    }
  }
  return sites;
}

Sites TargetAxes::sites(std::span<const MultiIndex> positions) const {
  Sites sites = blank_sites(std::ssize(positions));
  for (Index i = 0; i < sites.count; ++i) set_site(positions[i], i, sites);
  return sites;
}

Sites TargetAxes::sites(const NodeGrid &grid, Range points) const {
  if (!grid.scattered.empty()) {
    return points_.sites(std::span(grid.scattered).subspan(points.first, points.size()));
  }
  Sites sites = blank_sites(points.size());
  for_each_position(grid, points, [&](Index i, const MultiIndex &at) { set_site(at, i, sites); });
  return sites;
}

void TargetAxes::flat_indices(const NodeGrid &grid, Range points, Index *flat) const {
  if (!grid.scattered.empty()) {
    std::copy_n(grid.scattered.begin() + points.first, points.size(), flat);
    return;
  }
  // Runs along the last axis, because an apply does this for every target and group of boxes.
  const int last = dim_ - 1;
  for (Index point = points.first; point < points.last;) {
    Index base = 0;
    Index rest = point / grid.extent(last);
    for (int axis = last - 1; axis >= 0; rest /= grid.extent(axis--)) {
      base += offsets_[axis][grid.nodes[axis][rest % grid.extent(axis)]];
    }
    const Index first = point % grid.extent(last);
    const Index run = std::min(grid.extent(last) - first, points.last - point);
    for (Index i = 0; i < run; ++i) *flat++ = base + offsets_[last][grid.nodes[last][first + i]];
    point += run;
  }
}

}  // namespace mbfio::adaptive
