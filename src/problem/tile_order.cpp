#include "problem/tile_order.h"

#include <bit>

namespace mbfio {
namespace {

// Halves a box of the grid until its pieces are tiles. Those that an edge has cut short go to the
// end, so that they do not shift the others.
class Tiler {
 public:
  Tiler(const MultiIndex &strides, Range wanted) : strides_(strides), wanted_(wanted) {
    whole_.reserve(wanted.size());
  }

  void add(Index corner, MultiIndex shape) {
    if (shape[0] * shape[1] * shape[2] <= simd::kTile) return add_tile(corner, shape);
    int axis = 0;
    for (int k = 1; k < kMaxDim; ++k) {
      if (std::pair(shape[k], strides_[k]) > std::pair(shape[axis], strides_[axis])) axis = k;
    }
    const Index size = shape[axis];
    shape[axis] = static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(size - 1)));
    add(corner, shape);
    corner += shape[axis] * strides_[axis];
    shape[axis] = size - shape[axis];
    add(corner, shape);
  }

  Indices order() && {
    whole_.insert(whole_.end(), short_.begin(), short_.end());
    return std::move(whole_);
  }

 private:
  void add_tile(Index corner, const MultiIndex &shape) {
    std::array<Index, simd::kTile> targets{};
    Index count = 0;
    for (Index i = 0; i < shape[0]; ++i) {
      for (Index j = 0; j < shape[1]; ++j) {
        for (Index k = 0; k < shape[2]; ++k) {
          const Index target = corner + i * strides_[0] + j * strides_[1] + k * strides_[2];
          if (wanted_.holds(target)) targets[count++] = target;
        }
      }
    }
    Indices &list = count == simd::kTile ? whole_ : short_;
    list.insert(list.end(), targets.begin(), targets.begin() + count);
  }

  MultiIndex strides_;
  Range wanted_;
  Indices whole_;
  Indices short_;
};

}  // namespace

TileOrder::TileOrder(const PointSet &points, Range targets) : targets_(targets) {
  if (!points.is_tensor() || points.dim() == 1) return;
  MultiIndex shape{1, 1, 1};
  MultiIndex strides{};
  for (int k = 0; k < points.dim(); ++k) {
    shape[k] = points.extent(k);
    strides[k] = points.stride(k);
  }
  Tiler tiler(strides, targets);
  tiler.add(0, shape);
  order_ = std::move(tiler).order();
}

Sites TileOrder::sites(const PointSet &points, Range tiles) const {
  const Range places{tiles.first * simd::kTile, tiles.last * simd::kTile};
  if (order_.empty() && places.last <= size()) {
    return points.sites(Range{at(places.first), at(places.first) + places.size()});
  }
  Indices targets(places.size());
  for (Index i = 0; i < places.size(); ++i) targets[i] = at(places.first + i);
  return points.sites(targets);
}

Indices TileOrder::places() const {
  Indices places(size());
  for (Index place = 0; place < size(); ++place) places[at(place) - targets_.first] = place;
  return places;
}

}  // namespace mbfio
