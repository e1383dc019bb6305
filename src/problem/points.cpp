#include "problem/points.h"

#include <algorithm>
#include <utility>

#include "problem/user_points.h"
#include "support/error.h"

namespace mbfio {

Sites Sites::slice(Range range) const {
  Sites part(dim, range.size());
  for (int k = 0; k < dim; ++k) {
    std::copy_n(coordinates.begin() + k * count + range.first, part.count,
                part.coordinates.begin() + k * part.count);
  }
  if (!indices.empty()) {
    part.indices.assign(indices.begin() + range.first, indices.begin() + range.last);
  }
  return part;
}

Sites Sites::pick(std::span<const Index> which) const {
  Sites part(dim, std::ssize(which));
  for (Index i = 0; i < part.count; ++i) {
    for (int k = 0; k < dim; ++k) part.at(k, i) = at(k, which[i]);
    if (!indices.empty()) part.indices.push_back(indices[which[i]]);
  }
  return part;
}

Sites Sites::followed_by(const Sites &more) const {
  Sites all(dim, count + more.count);
  for (int k = 0; k < dim; ++k) {
    for (Index i = 0; i < all.count; ++i)
      all.at(k, i) = i < count ? at(k, i) : more.at(k, i - count);
  }
  if (std::ssize(indices) + std::ssize(more.indices) == all.count) {
    all.indices = indices;
    all.indices.insert(all.indices.end(), more.indices.begin(), more.indices.end());
  }
  return all;
}

PointSet::PointSet(Kind kind, std::span<const Index> shape)
    : kind_(kind), dim_(static_cast<int>(shape.size())) {
  std::copy(shape.begin(), shape.end(), shape_.begin());
  if (!is_tensor()) {
    size_ = shape_[0];
    return;
  }
  for (int k = dim_ - 1; k >= 0; --k) {
    stride_[k] = size_;
    size_ *= shape_[k];
  }
}

void PointSet::adopt(const double *coordinates) {
  Index total = 0;
  for (int k = 0; k < dim_; ++k) {
    offset_[k] = total;
    total += shape_[k];
    const auto [low, high] = std::minmax_element(coordinates + offset_[k], coordinates + total);
    lower_[k] = *low;
    upper_[k] = *high;
  }
  coordinates_ = std::make_shared<const std::vector<double>>(coordinates, coordinates + total);
}

PointSet PointSet::grid(std::span<const Index> shape, const double *origin, const double *step) {
  PointSet points(Kind::grid, shape);
  for (int k = 0; k < points.dim_; ++k) {
    points.origin_[k] = origin[k];
    points.step_[k] = step[k];
    const double end = points.axis_coordinate(k, shape[k] - 1);
    points.lower_[k] = std::min(origin[k], end);
    points.upper_[k] = std::max(origin[k], end);
  }
  // Portable code has no instruction for a fused multiply-add, so short axes are listed.
  constexpr Index kLongestListedAxis = 8192;
  if (std::ranges::max(shape) > kLongestListedAxis) return points;
  std::vector<double> listed;
  for (int k = 0; k < points.dim_; ++k) {
    for (Index i = 0; i < shape[k]; ++i) listed.push_back(points.axis_coordinate(k, i));
  }
  points.adopt(listed.data());
  return points;
}

PointSet PointSet::axes(std::span<const Index> shape, const double *coordinates) {
  PointSet points(Kind::axes, shape);
  points.adopt(coordinates);
  return points;
}

PointSet PointSet::scattered(int dim, Index count, const double *coordinates) {
  const MultiIndex shape{count, count, count};
  PointSet points(Kind::scattered, std::span(shape).first(dim));
  points.adopt(coordinates);
  return points;
}

PointSet PointSet::with_layout(Layout layout) const {
  PointSet points = *this;
  Index stride = 1;
  for (int i = 0; is_tensor() && i < dim_; ++i) {
    const int k = layout == Layout::fortran ? i : dim_ - 1 - i;
    points.stride_[k] = stride;
    stride *= shape_[k];
  }
  return points;
}

PointSet PointSet::carrying(std::shared_ptr<const UserPoints> users) const {
  PointSet points = *this;
  points.users_ = std::move(users);
  return points;
}

int PointSet::users_dim() const { return users_ ? users_->dim() : dim_; }

Indices PointSet::sorted_axis(int k) const {
  Indices order = all_indices(shape_[k]);
  const auto before = [&](Index a, Index b) {
    return std::pair(axis_coordinate(k, a), a) < std::pair(axis_coordinate(k, b), b);
  };
  const bool ascending =
      kind_ == Kind::grid ? step_[k] >= 0 : std::ranges::is_sorted(order, before);
  if (!ascending) std::ranges::sort(order, before);
  return order;
}

Sites PointSet::sites(std::span<const Index> flat) const {
  Sites sites(dim_, std::ssize(flat));
  sites.indices.assign(flat.begin(), flat.end());
  const bool fortran = stride_[0] < stride_[dim_ - 1];
  for (Index i = 0; i < sites.count; ++i) {
    // From the slowest axis to the fastest, which needs no division.
    Index rest = flat[i];
    for (int turn = 0; turn < dim_; ++turn) {
      const int k = fortran ? dim_ - 1 - turn : turn;
      const Index along = shape_[k] == 1 ? 0 : stride_[k] == 1 ? rest : rest / stride_[k];
      sites.at(k, i) = axis_coordinate(k, along);
      if (is_tensor()) rest -= along * stride_[k];
    }
  }
  return sites;
}

Sites PointSet::sites(Range flat) const {
  Sites sites(dim_, flat.size());
  sites.indices.resize(flat.size());
  std::iota(sites.indices.begin(), sites.indices.end(), flat.first);
  for (int k = 0; k < dim_; ++k) {
    Index along = axis_index(k, flat.first);
    if (coordinates_ && stride_[k] == 1) {
      for (Index i = 0; i < sites.count; i += shape_[k] - std::exchange(along, 0)) {
        std::copy_n(&(*coordinates_)[offset_[k] + along],
                    std::min(shape_[k] - along, sites.count - i), &sites.at(k, i));
      }
      continue;
    }
    // Runs of equal coordinates save a division for every point.
    Index run = stride_[k] - flat.first % stride_[k];
    for (Index i = 0; i < sites.count; i += run, run = stride_[k]) {
      std::fill_n(&sites.at(k, i), std::min(run, sites.count - i), axis_coordinate(k, along));
      if (++along == shape_[k]) along = 0;
    }
  }
  return sites;
}

std::string PointSet::describe() const {
  if (users_) return users_->describe();
  if (!is_tensor()) return text(size_, " scattered points in ", dim_, "D");
  std::string shape = text(shape_[0]);
  for (int k = 1; k < dim_; ++k) shape += text(" x ", shape_[k]);
  return shape + (kind_ == Kind::grid ? " grid" : " axes");
}

std::string PointSet::place(Index flat) const {
  std::string place = text(axis_index(0, flat));
  for (int k = 1; k < axes(); ++k) place += text(", ", axis_index(k, flat));
  return place;
}

std::string PointSet::contents() const {
  std::string bytes = describe();
  for (int k = 0; k < dim_; ++k) {
    const bool uniform = kind_ == Kind::grid;
    for (Index i = 0; i < (uniform ? 2 : shape_[k]); ++i) {
      const double value = uniform && i > 0 ? step_[k] : axis_coordinate(k, i);
      bytes.append(reinterpret_cast<const char *>(&value), sizeof value);
    }
  }
  if (users_) users_->append_contents(bytes);
  return bytes;
}

double PointSet::bytes() const {
  return (coordinates_ ? static_cast<double>(coordinates_->size() * sizeof(double)) : 0) +
         (users_ ? users_->bytes() : 0);
}

}  // namespace mbfio
