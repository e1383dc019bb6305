#include "methods/multiscale/block.h"

#include <algorithm>

namespace mbfio {
namespace {

struct Strides {
  Index row;
  Index column;
};

// Copies a matrix, a cache line of columns at a time.
template <class T>
void copy_matrix(Index rows, Index columns, const T *in, Strides from, T *out, Strides to) {
  constexpr Index kLine = 8;
  for (Index first = 0; first < columns; first += kLine) {
    const Index last = std::min(first + kLine, columns);
    for (Index i = 0; i < rows; ++i) {
      for (Index j = first; j < last; ++j) {
        out[i * to.row + j * to.column] = in[i * from.row + j * from.column];
      }
    }
  }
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
  target_rows_ = switch_.target_nodes(std::ssize(targets.at_switch()) - 1).last * 2 * batch_;
  pairs_.reserve(target_rows_ * std::ssize(sources.at_switch()));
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
  const std::span<const Box> rest = std::span(sources.at_switch()).subspan(first);
  const std::span<const Box> boxes = rest.first(std::min(lanes, std::ssize(rest)));
  switch_.set_sources(sources.interpolation, boxes);
  source_rows_ = switch_.source_nodes() * 2 * batch_;
  const Index size = std::ssize(targets.at_switch()) * source_rows_ * lanes;
  std::fill_n(source_bundles_.reserve(size), size, T{0});
  std::fill_n(target_bundles_.reserve(target_rows_ * lanes), target_rows_ * lanes, T{0});
  return boxes;
}

template <class T>
void BlockRunner<T>::forward(const Forest &targets, const Forest &sources,
                             const std::complex<T> *in, std::complex<T> *out) {
  const Index lanes = switch_.lanes();
  const Index n_targets = std::ssize(targets.at_switch());
  const Index n_sources = std::ssize(sources.at_switch());
  for (Index first = 0; first < n_sources; first += lanes) {
    const std::span<const Box> boxes = begin_lanes(targets, sources, first);
    for (Index lane = 0; lane < std::ssize(boxes); ++lane) {
      const Index rows = node_count(sources.interpolation.nodes(boxes[lane])) * 2 * batch_;
      const T *column =
          transfer_.from_points(column_of(swapped_, sources, boxes[lane], targets), in);
      copy_matrix(rows, n_targets, column, {n_targets, 1}, &source_bundles_[lane],
                  {lanes, source_rows_ * lanes});
    }
    switch_.add_product(Direction::forward, source_bundles_.data(), target_bundles_.data());
    copy_matrix(target_rows_, std::ssize(boxes), target_bundles_.data(), {lanes, 1}, &pairs_[first],
                {n_sources, 1});
  }
  for (Index a = 0; a < n_targets; ++a) {
    transfer_.to_points(column_of(problem_, targets, targets.at_switch()[a], sources),
                        &pairs_[switch_.target_nodes(a).first * 2 * batch_ * n_sources], out);
  }
}

template <class T>
void BlockRunner<T>::adjoint(const Forest &targets, const Forest &sources,
                             const std::complex<T> *in, std::complex<T> *out) {
  const Index lanes = switch_.lanes();
  const Index n_targets = std::ssize(targets.at_switch());
  const Index n_sources = std::ssize(sources.at_switch());
  for (Index a = 0; a < n_targets; ++a) {
    const Range nodes = switch_.target_nodes(a);
    const Index row = 2 * batch_ * n_sources;
    std::copy_n(
        transfer_.from_points(column_of(problem_, targets, targets.at_switch()[a], sources), in),
        nodes.size() * row, &pairs_[nodes.first * row]);
  }
  for (Index first = 0; first < n_sources; first += lanes) {
    const std::span<const Box> boxes = begin_lanes(targets, sources, first);
    copy_matrix(target_rows_, std::ssize(boxes), &pairs_[first], {n_sources, 1},
                target_bundles_.data(), {lanes, 1});
    switch_.add_product(Direction::adjoint, target_bundles_.data(), source_bundles_.data());
    for (Index lane = 0; lane < std::ssize(boxes); ++lane) {
      const Index rows = node_count(sources.interpolation.nodes(boxes[lane])) * 2 * batch_;
      copy_matrix(rows, n_targets, &source_bundles_[lane], {lanes, source_rows_ * lanes},
                  column_.reserve(rows * n_targets), {n_targets, 1});
      transfer_.to_points(column_of(swapped_, sources, boxes[lane], targets), column_.data(), out);
    }
  }
}

template class BlockRunner<float>;
template class BlockRunner<double>;

}  // namespace mbfio
