#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "methods/adaptive/target_axes.h"
#include "simd/band_matrix.h"
#include "support/buffer.h"

namespace mbfio {

// Consecutive rows of one axis's matrix, few enough that their results stay in cache. Before the
// last axis, a row that is a copy is read where it lies, and the matrices leave it out.
struct Piece {
  Range out;
  Range in;
  simd::BandMatrix forward{};
  simd::BandMatrix transposed{};        // not on the last axis
  std::vector<std::int32_t> origins{};  // nor these: each row's input, or ~(its row in `forward`)
  Index computed = 0;
};

// Consecutive fine points, with a pair of bundles at each. If there is a band, `pairs` are still
// coarse along the last axis, and the visitor applies the band, or adds its transpose.
template <class T>
struct Run {
  Range points;
  T *pairs;
  const simd::Band<T> *band = nullptr;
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

  static constexpr Index kLongestRun = 128;  // of those with a band

  GridTransfer() = default;
  // An axis without rows is the same on both grids. With `strips`, a wide plane is swept one
  // strip after another, so that the rows of a window stay in cache.
  GridTransfer(int dim, const MultiIndex &coarse, const std::array<Rows, kMaxDim> &rows,
               bool strips = false);
  GridTransfer(int dim, const MultiIndex &coarse, PointWeights points);

  // Work is shared out by pieces of the first axis.
  Index pieces() const { return std::ssize(pieces_[0]); }
  Range pieces_covering(Range fine_rows) const;
  Range fine_rows(Range pieces) const;
  Range coarse_rows(Range pieces) const;

  // Multiply-adds, and values moved, for one real number at each point.
  double operations() const;
  // What a multiply-add in a window costs. It waits for its value, unless neighbours share that.
  static double window_cost(double points, double nodes) {
    return 1 + 1 / std::clamp(2 * points / nodes, 1.0, 1.0 * simd::kBlockRows);
  }
  // Points of scratch space that a sweep takes.
  Index scratch_points() const { return scratch_points_; }
  double bytes() const;

  // In strips, the run after one lies a whole row on; otherwise runs follow each other.
  bool in_strips() const { return strips_; }
  // The last end of a run with a band, at or before a fine point.
  Index run_boundary(Index point) const;

  // Forward: calls visit(run) for all fine points. Adjoint: the visitor gives their values, and
  // their transposed interpolation overwrites coarse_rows(pieces). `coarse` starts at the first
  // of those rows.
  template <class T, class Visit>
  void sweep(const simd::Loops<T> &loops, Direction direction, Range pieces, T *coarse, T *scratch,
             const Visit &visit) const {
    if (pieces.size() == 0) return;
    const Index item = 4 * Index{loops.lanes};
    Sweep<T, Visit> pass{*this, loops, direction == Direction::forward, item, visit};
    if (!points_.first.empty()) {
      pass.scattered(pieces, coarse, scratch);
    } else if (changes_) {
      pass.tensor(pieces, coarse, scratch);
    } else {
      const Range rows = fine_rows(pieces);
      visit(Run<T>{{rows.first * fine_after_[0], rows.last * fine_after_[0]}, coarse});
    }
  }

 private:
  template <class T, class Visit>
  struct Sweep;

  static constexpr Index kMostShift = 2;  // between windows that are read as one

  // The first few of some scattered points, whose windows nearly coincide.
  Range neighbours(Range points) const;
  void cut(int axis, const Rows &rows);
  Range inputs(int axis, Range pieces) const;
  Range all_pieces(int axis) const { return {0, std::ssize(pieces_[axis])}; }
  Index coarse_after(int axis) const;
  Index count_scratch() const;

  int dim_ = 1;
  bool changes_ = true;
  bool strips_ = false;
  Index scratch_points_ = 0;
  MultiIndex coarse_{1, 1, 1};
  MultiIndex fine_after_{1, 1, 1};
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
  std::array<Range, kMaxDim> pieces{};  // that this strip takes of each axis
  std::array<Range, kMaxDim> used{};    // and their inputs

  void tensor(Range rows, T *coarse, T *scratch) {
    for (int axis = 0; axis < kMaxDim; ++axis) {
      pieces[axis] = axis == 0 ? rows : self.all_pieces(axis);
      used[axis] = self.inputs(axis, pieces[axis]);
    }
    const Index strips = self.strips_ ? pieces[1].size() : 1;
    Range fresh;  // the inputs on axis 1 that no earlier strip has touched
    for (Index strip = 0; strip < strips; ++strip) {
      if (self.strips_) used[1] = self.inputs(1, pieces[1] = {strip, strip + 1});
      fresh = {fresh.last, std::max(fresh.last, used[1].last)};
      Index cleared = used[0].first;
      for (Index p = rows.first; p < rows.last; ++p) {
        const Piece &piece = self.pieces_[0][p];
        // As late as possible, so that the sums find the zeros in cache.
        if (!forward && cleared < piece.in.last) {
          clear({cleared, piece.in.last}, fresh, coarse);
          cleared = piece.in.last;
        }
        through(0, piece, coarse, 0, scratch);
      }
    }
  }

  void clear(Range rows, Range columns, T *coarse) const {
    const Index unit = self.coarse_after(1) * item;
    const Index stride = self.coarse_[1] * unit;
    coarse += (rows.first - used[0].first) * stride;
    if (columns.size() == self.coarse_[1]) {
      std::fill_n(coarse, rows.size() * stride, T{0});
      return;
    }
    for (Index row = 0; row < rows.size(); ++row) {
      std::fill_n(coarse + row * stride + columns.first * unit, columns.size() * unit, T{0});
    }
  }

  // `coarse` starts at the first input that the strip uses on this axis.
  void through(int axis, const Piece &piece, T *coarse, Index first_point, T *scratch) const {
    const Index stride = self.coarse_after(axis) * item;
    T *window = coarse + (piece.in.first - used[axis].first) * stride;
    const simd::Band<T> band = piece.forward.band<T>();
    if (axis + 1 == self.dim_) {
      visit(Run<T>{{first_point + piece.out.first, first_point + piece.out.last}, window, &band});
      return;
    }
    const int next = axis + 1;
    const Index unit = self.coarse_after(next) * item;
    const Index inner = used[next].size() * unit;
    window += used[next].first * unit;
    if (!forward) {
      std::fill_n(scratch, piece.computed * inner, T{0});
    } else if (piece.computed > 0) {
      loops.contract(band, inner, {window, stride}, {scratch, inner}, false);
    }
    first_point += piece.out.first * self.fine_after_[axis];
    for (const Index origin : piece.origins) {
      T *row = origin >= 0 ? window + origin * stride : scratch + ~origin * inner;
      for (Index p = pieces[next].first; p < pieces[next].last; ++p) {
        through(next, self.pieces_[next][p], row, first_point, scratch + piece.computed * inner);
      }
      first_point += self.fine_after_[axis];
    }
    if (!forward && piece.computed > 0) {
      loops.contract(piece.transposed.band<T>(), inner, {scratch, inner}, {window, stride}, true);
    }
  }

  void scattered(Range some, T *coarse, T *scratch) const {
    const Range rows = self.inputs(0, some);
    if (!forward) std::fill_n(coarse, rows.size() * self.coarse_after(0) * item, T{0});
    for (Index p = some.first; p < some.last; ++p) {
      const Run<T> run{self.pieces_[0][p].out, scratch};
      if (!forward) visit(run);
      for (Range near{0, run.points.first}; near.last < run.points.last;) {
        near = self.neighbours({near.last, run.points.last});
        through_window(near, coarse, rows.first, scratch + (near.first - run.points.first) * item);
      }
      if (forward) visit(run);
    }
  }

  // The window is lines of nodes along the last axis, each with the product of the other weights.
  void through_window(Range points, T *coarse, Index first_row, T *values) const {
    const PointWeights &all = self.points_;
    const int last = self.dim_ - 1;
    const std::int32_t *first = &all.first[points.first * self.dim_];
    const Index middle = last == 2 ? all.width[1] : 1;
    const Index leading = all.width[0] + (last == 2 ? middle : 0);
    const Index stride = leading + all.width[last];
    const double *weights = &all.weights[points.first * stride];
    const auto shift = [&](Index t) { return first[t * self.dim_ + last] - first[last]; };
    T across[simd::kBlockRows * simd::kMaxWindow];
    T along[simd::kBlockRows * simd::kMaxWindow];
    for (Index t = 0; t < points.size(); ++t) {
      T *own = &along[t * simd::kMaxWindow];
      std::fill_n(own, kMostShift, T{0});
      std::fill_n(own + all.width[last], kMostShift, T{0});
      std::copy_n(weights + t * stride + leading, all.width[last], own + shift(t));
    }
    const simd::Window<T> window{points.size(), across,
                                 all.width[0],  self.coarse_after(0) * item,
                                 along,         all.width[last] + shift(points.size() - 1)};
    Index corner = -first_row * self.coarse_after(0);
    for (int axis = 0; axis <= last; ++axis) corner += first[axis] * self.coarse_after(axis);
    for (Index j = 0; j < middle; ++j) {
      for (Index t = 0; t < points.size(); ++t) {
        const double *own = weights + t * stride;
        const double factor = last == 2 ? own[all.width[0] + j] : 1;
        for (Index i = 0; i < all.width[0]; ++i)
          across[t * simd::kMaxWindow + i] = static_cast<T>(own[i] * factor);
      }
      T *nodes = coarse + (corner + j * self.coarse_[2]) * item;
      if (forward) {
        loops.gather(window, nodes, values, j > 0);
      } else {
        loops.scatter(window, values, nodes);
      }
    }
  }
};

}  // namespace mbfio
