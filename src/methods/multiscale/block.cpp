#include "methods/multiscale/block.h"

#include <algorithm>

namespace mbfio {
namespace {

struct Strides {
  Index row;
  Index column;
};

// Copies a matrix down its columns, in strips that stay in the first-level cache.
template <class T>
void copy_matrix(Index rows, Index columns, const T *in, Strides from, T *out, Strides to) {
  constexpr Index kStrip = 16;
  Index first = 0;
  const auto copy_strip = [&](Index height) {
    for (Index j = 0; j < columns; ++j) {
      for (Index i = first; i < first + height; ++i) {
        out[i * to.row + j * to.column] = in[i * from.row + j * from.column];
      }
    }
  };
  for (; first + kStrip <= rows; first += kStrip) copy_strip(kStrip);
  copy_strip(rows - first);
}

Column column_of(const Problem &problem, const Forest &own, const Box &box, const Forest &other) {
  return {problem, own.interpolation, box, other.generations};
}

}  // namespace

template <class T>
BlockRunner<T>::BlockRunner(const Problem &problem, Index batch, double phasor_error, Team &team)
    : problem_(problem),
      swapped_(problem.swapped()),
      batch_(batch),
      phasors_(phasor_error, team),
      transfer_(batch, phasors_),
      switch_(problem, batch, phasors_) {}

template <class T>
void BlockRunner<T>::add_product(Direction direction, const Forest &targets, const Forest &sources,
                                 const std::complex<T> *in, std::complex<T> *out) {
  switch_.set_targets(targets.interpolation, targets.at_switch());
  target_rows_ = switch_.target_nodes() * 2 * batch_;
  target_bundles_.reserve(target_rows_ * round_up(sources.size(), switch_.lanes()));
  if (direction == Direction::forward) {
    forward(targets, sources, in, out);
  } else {
    adjoint(targets, sources, in, out);
  }
}

template <class T>
std::span<const Box> BlockRunner<T>::begin_lanes(const Forest &targets, const Forest &sources,
                                                 Index first) {
  const Index lanes = switch_.lanes();
  const auto boxes = sources.at_switch().subspan(first, std::min(lanes, sources.size() - first));
  switch_.set_sources(sources.interpolation, boxes);
  source_rows_ = switch_.source_nodes() * 2 * batch_;
  const Index size = targets.size() * source_rows_ * lanes;
  std::fill_n(source_bundles_.reserve(size), size, T{0});
  return boxes;
}

template <class T>
void BlockRunner<T>::forward(const Forest &targets, const Forest &sources,
                             const std::complex<T> *in, std::complex<T> *out) {
  const Index lanes = switch_.lanes();
  for (Index first = 0; first < sources.size(); first += lanes) {
    const std::span<const Box> boxes = begin_lanes(targets, sources, first);
    T *lane = source_bundles_.data();
    for (const Box &box : boxes) {
      const T *column = transfer_.from_points(column_of(swapped_, sources, box, targets), in);
      copy_matrix(rows_of(sources, box), targets.size(), column, {targets.size(), 1}, lane++,
                  {lanes, source_rows_ * lanes});
    }
    T *sums = &target_bundles_[first * target_rows_];
    std::fill_n(sums, target_rows_ * lanes, T{0});
    switch_.add_product(Direction::forward, source_bundles_.data(), sums);
  }
  const T *bundles = target_bundles_.data();
  for (const Box &box : targets.at_switch()) {
    const Index rows = rows_of(targets, box);
    T *column = column_.reserve(rows * sources.size());
    for (Index first = 0; first < sources.size(); first += lanes) {
      copy_matrix(rows, std::min(lanes, sources.size() - first), bundles + first * target_rows_,
                  {lanes, 1}, column + first, {sources.size(), 1});
    }
    bundles += rows * lanes;
    transfer_.to_points(column_of(problem_, targets, box, sources), column, out);
  }
}

template <class T>
void BlockRunner<T>::adjoint(const Forest &targets, const Forest &sources,
                             const std::complex<T> *in, std::complex<T> *out) {
  const Index lanes = switch_.lanes();
  T *bundles = target_bundles_.data();
  // The last lanes may be spare.
  std::fill_n(bundles + (sources.size() - 1) / lanes * lanes * target_rows_, target_rows_ * lanes,
              T{0});
  for (const Box &box : targets.at_switch()) {
    const Index rows = rows_of(targets, box);
    const T *column = transfer_.from_points(column_of(problem_, targets, box, sources), in);
    for (Index first = 0; first < sources.size(); first += lanes) {
      copy_matrix(rows, std::min(lanes, sources.size() - first), column + first,
                  {sources.size(), 1}, bundles + first * target_rows_, {lanes, 1});
    }
    bundles += rows * lanes;
  }
  for (Index first = 0; first < sources.size(); first += lanes) {
    const std::span<const Box> boxes = begin_lanes(targets, sources, first);
    switch_.add_product(Direction::adjoint, &target_bundles_[first * target_rows_],
                        source_bundles_.data());
    const T *lane = source_bundles_.data();
    for (const Box &box : boxes) {
      const Index rows = rows_of(sources, box);
      T *column = column_.reserve(rows * targets.size());
      copy_matrix(rows, targets.size(), lane++, {lanes, source_rows_ * lanes}, column,
                  {targets.size(), 1});
      transfer_.to_points(column_of(swapped_, sources, box, targets), column, out);
    }
  }
}

template class BlockRunner<float>;
template class BlockRunner<double>;

}  // namespace mbfio
