#pragma once

#include <array>
#include <vector>

#include "geometry/target_axes.h"
#include "simd/band_matrix.h"
#include "support/buffer.h"

namespace mbfio {

// Consecutive rows of one axis's matrix, few enough that their results stay in cache.
struct Piece {
  Range out;
  Range in;
  simd::BandMatrix forward;
  simd::BandMatrix transposed;
};

// Each scattered point's window on a coarse grid: its first node and weights, axis after axis.
struct PointWeights {
  MultiIndex width{1, 1, 1};
  std::vector<std::int32_t> first;
  std::vector<double> weights;
};

// From the values on one NodeGrid to those on a finer one, one axis at a time.
class GridTransfer {
 public:
  using Rows = simd::BandMatrix::Rows;

  GridTransfer() = default;
  // An axis without rows is the same on both grids.
  GridTransfer(int dim, const MultiIndex &coarse, const std::array<Rows, kMaxDim> &rows);
  GridTransfer(int dim, const MultiIndex &coarse, PointWeights points);

  // Work is shared out by pieces of the first axis.
  Index pieces() const { return std::ssize(pieces_[0]); }
  Range pieces_covering(Range fine_rows) const;
  Range fine_rows(Range pieces) const;
  Range coarse_rows(Range pieces) const;

  // Multiply-adds, and values moved, for one real number at each point.
  double operations() const;
  // Points of scratch space that a sweep takes.
  Index scratch_points() const;
  double bytes() const;

  // Forward: calls visit(points, values) for ascending runs of fine points. Adjoint: the visitor
  // writes those values, and their transposed interpolation overwrites coarse_rows(pieces).
  // `coarse` starts at the first of those rows, and each point holds `item` numbers.
  template <class T, class Visit>
  void sweep(const simd::Loops<T> &loops, Direction direction, Range pieces, Index item, T *coarse,
             T *scratch, const Visit &visit) const {
    if (pieces.size() == 0) return;
    const Sweep<T, Visit> pass{*this, loops, direction == Direction::forward, item, visit};
    if (points_.first.empty()) {
      pass.along(0, pieces, coarse, 0, scratch);
    } else {
      pass.scattered(pieces, coarse, scratch);
    }
  }

 private:
  template <class T, class Visit>
  struct Sweep;

  void cut(int axis, const Rows &rows);
  Range inputs(int axis, Range pieces) const;
  Index coarse_after(int axis) const;

  int dim_ = 1;
  int last_changed_ = 0;
  MultiIndex coarse_{1, 1, 1};
  MultiIndex fine_after_{1, 1, 1};
  MultiIndex longest_piece_{};  // 0 on an axis that stays the same
  std::array<std::vector<Piece>, kMaxDim> pieces_;
  PointWeights points_;
};

template <class T, class Visit>
struct GridTransfer::Sweep {
  const GridTransfer &self;
  const simd::Loops<T> &loops;
  bool forward;
  Index item;
  const Visit &visit;

  void along(int axis, Range pieces, T *coarse, Index first_point, T *scratch) const {
    const Index inner = self.coarse_after(axis) * item;
    const Index stride = self.fine_after_[axis];
    const bool changes = self.longest_piece_[axis] > 0;
    const Range used = self.inputs(axis, pieces);
    const bool overlap = changes && pieces.size() > 1;
    if (overlap && !forward) std::fill_n(coarse, used.size() * inner, T{0});
    for (Index p = pieces.first; p < pieces.last; ++p) {
      const Piece &piece = self.pieces_[axis][p];
      T *window = coarse + (piece.in.first - used.first) * inner;
      T *rows = changes ? scratch : window;
      if (changes && forward) loops.contract(piece.forward.band<T>(), inner, window, rows, false);
      if (axis >= self.last_changed_) {
        visit(Range{first_point + piece.out.first * stride, first_point + piece.out.last * stride},
              rows);
      } else {
        for (Index row = 0; row < piece.out.size(); ++row) {
          along(axis + 1, {0, std::ssize(self.pieces_[axis + 1])}, rows + row * inner,
                first_point + (piece.out.first + row) * stride,
                scratch + self.longest_piece_[axis] * inner);
        }
      }
      if (changes && !forward) {
        loops.contract(piece.transposed.band<T>(), inner, rows, window, overlap);
      }
    }
  }

  void scattered(Range pieces, T *coarse, T *scratch) const {
    const Range used = self.inputs(0, pieces);
    if (!forward) std::fill_n(coarse, used.size() * self.coarse_after(0) * item, T{0});
    for (Index p = pieces.first; p < pieces.last; ++p) {
      const Range points = self.pieces_[0][p].out;
      if (!forward) visit(points, scratch);
      for (Index i = 0; i < points.size(); ++i) {
        one_point(points.first + i, coarse, used.first, scratch + i * item);
      }
      if (forward) visit(points, scratch);
    }
  }

  // The window is lines of nodes along the last axis, each with the product of the other weights.
  void one_point(Index point, T *coarse, Index first_row, T *value) const {
    const PointWeights &all = self.points_;
    const int last = self.dim_ - 1;
    const std::int32_t *first = &all.first[point * self.dim_];
    const double *weights =
        &all.weights[point * (all.width[0] + all.width[1] + (last == 2 ? all.width[2] : 0))];
    const Index middle = last == 2 ? all.width[1] : 1;
    T across[simd::kMaxWindow];
    T along_last[simd::kMaxWindow];
    std::copy_n(weights + all.width[0] + (last == 2 ? middle : 0), all.width[last], along_last);
    Index corner = -first_row * self.coarse_after(0);
    for (int axis = 0; axis <= last; ++axis) corner += first[axis] * self.coarse_after(axis);
    for (Index j = 0; j < middle; ++j) {
      const double factor = last == 2 ? weights[all.width[0] + j] : 1;
      for (Index i = 0; i < all.width[0]; ++i) across[i] = static_cast<T>(weights[i] * factor);
      const simd::Window<T> window{across, all.width[0], self.coarse_after(0) * item, along_last,
                                   all.width[last]};
      T *nodes = coarse + (corner + j * self.coarse_[2]) * item;
      if (forward) {
        loops.gather(window, item, nodes, value, j > 0);
      } else {
        loops.scatter(window, item, value, nodes);
      }
    }
  }
};

}  // namespace mbfio
