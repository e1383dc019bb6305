#include "methods/multiscale/switch.h"

#include <algorithm>

namespace mbfio {
namespace {

constexpr Index kBlockPairs = 8192;  // phases and phasors stay in the second-level cache
constexpr Index kTileRows = 4;       // the most that Loops::multiply sums at once

}  // namespace

template <class T>
void Switch<T>::set_targets(const Interpolation &grids, std::span<const Box> boxes) {
  starts_.assign(1, 0);
  for (const Box &box : boxes) starts_.push_back(starts_.back() + node_count(grids.nodes(box)));
  targets_ = Sites(problem_.targets().dim(), starts_.back());
  for (Index i = 0; i < std::ssize(boxes); ++i) {
    place_sites(problem_.targets(), boxes[i], grids.nodes(boxes[i]), targets_, starts_[i]);
  }
}

template <class T>
void Switch<T>::set_sources(const Interpolation &grids, std::span<const Box> boxes) {
  const PointSet &grid = problem_.sources();
  Index nodes = 0;
  for (const Box &box : boxes) nodes = std::max(nodes, node_count(grids.nodes(box)));
  sources_ = Sites(grid.dim(), nodes * lanes());
  for (int k = 0; k < grid.dim(); ++k) {
    // Spare lanes need a point at which the phase may be called.
    std::fill_n(&sources_.at(k, 0), sources_.count, grid.axis_coordinate(k, boxes[0][k].first));
  }
  for (Index lane = 0; lane < std::ssize(boxes); ++lane) {
    place_sites(grid, boxes[lane], grids.nodes(boxes[lane]), sources_, lane, lanes());
  }
}

template <class T>
void Switch<T>::add_product(Direction direction, const T *in, T *out) {
  const bool adjoint = direction == Direction::adjoint;
  const Index node = 2 * batch_ * lanes();
  const Index rows = round_up(ceil_div(kBlockPairs, sources_.count), kTileRows);
  Index box = 0;
  for (Index first = 0; first < targets_.count; first += rows) {
    const Index last = std::min(first + rows, targets_.count);
    const simd::Phasors<T> e = phasors_.evaluate(problem_, targets_.slice({first, last}), sources_);
    for (Index row = first; row < last;) {
      if (row == starts_[box + 1]) ++box;
      const Index end = std::min(last, starts_[box + 1]);
      const Index skipped = (row - first) * sources_.count;
      const Index at_targets = row * node;
      const Index at_sources = box * source_nodes() * node;
      problem_.loops<T>().multiply({e.cosine + skipped, e.sine + skipped, end - row},
                                   source_nodes(), batch_, in + (adjoint ? at_targets : at_sources),
                                   out + (adjoint ? at_sources : at_targets), adjoint);
      row = end;
    }
  }
}

template class Switch<float>;
template class Switch<double>;

}  // namespace mbfio
