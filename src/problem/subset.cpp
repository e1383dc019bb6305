#include "problem/subset.h"

#include <algorithm>
#include <utility>

namespace mbfio {

Subset::Subset(PointSet points, Indices indices, const Subset &outer) : points_(std::move(points)) {
  for (Index &i : indices) i = outer.index(i);
  indices_ = std::make_shared<const Indices>(std::move(indices));
}

Subset Subset::listed(Indices indices) const {
  const Sites sites = points_.sites(indices);
  return {PointSet::scattered(sites.dim, sites.count, sites.coordinates.data()), std::move(indices),
          *this};
}

Subset Subset::cut(int k, double low, double high, bool inside) const {
  const auto kept = [&](Index along) {
    const double coordinate = points_.axis_coordinate(k, along);
    return (coordinate >= low && coordinate < high) == inside;
  };
  Indices indices;
  const Index run = points_.stride(k);
  for (Index first = 0, along = 0; first < size(); first += run) {
    for (Index i = 0, count = kept(along) ? run : 0; i < count; ++i) indices.push_back(first + i);
    if (++along == points_.extent(k)) along = 0;
  }
  indices.shrink_to_fit();
  if (!points_.is_tensor()) return listed(std::move(indices));

  const int dim = points_.dim();
  MultiIndex shape{};
  std::vector<double> coordinates;
  for (int m = 0; m < dim; ++m) {
    for (Index i = 0; i < points_.extent(m); ++i) {
      if (m == k && !kept(i)) continue;
      coordinates.push_back(points_.axis_coordinate(m, i));
      ++shape[m];
    }
  }
  const Layout layout = points_.stride(0) < points_.stride(dim - 1) ? Layout::fortran : Layout::c;
  return {PointSet::axes(std::span(shape).first(dim), coordinates.data()).with_layout(layout),
          std::move(indices), *this};
}

Index Subset::count_under(Index index) const {
  return whole() ? index : std::ranges::lower_bound(*indices_, index) - indices_->begin();
}

double Subset::bytes() const {
  return whole() ? 0 : points_.bytes() + static_cast<double>(size()) * sizeof(Index);
}

Subset Subset::within(const Subset &outer) const {
  if (outer.whole()) return *this;
  return whole() ? outer.relabelled(points_) : Subset(points_, *indices_, outer);
}

Subset Subset::relabelled(PointSet points) const {
  Subset other = *this;
  other.points_ = std::move(points);
  return other;
}

}  // namespace mbfio
