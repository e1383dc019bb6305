#pragma once

// Interpolates pairs of boxes from one grid to a finer one, or applies the transpose. It goes one
// axis at a time, in pieces that stay in cache, and hands the fine points to a visitor in runs.

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "methods/adaptive/cpu/tiling.h"
#include "methods/adaptive/data/butterfly_data.h"
#include "simd/band_matrix.h"
#include "support/buffer.h"

namespace mbfio::adaptive {

// Consecutive rows of one axis's matrix, few enough that their results stay in cache. Before the
// last axis, a row that is a copy is read where it lies, and the matrices leave it out.
struct Piece {
  Range out;
  Range in;
  simd::BandMatrix forward{};
  simd::BandMatrix transposed{};        // empty on the last axis
  std::vector<std::int32_t> origins{};  // likewise; each row's input, or ~(its row in `forward`)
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

class GridInterpolation {
 public:
  GridInterpolation() = default;
  // An axis without a band is the same on both grids. With `strips`, a wide plane is swept one
  // strip after another, so that the rows of a window stay in cache.
  GridInterpolation(int dim, const MultiIndex &coarse, std::array<Band, kMaxDim> bands,
                    bool strips = false);
  GridInterpolation(int dim, const MultiIndex &coarse, TargetWindows windows);

  // Work is shared out by pieces of the first axis.
  Index pieces() const { return std::ssize(pieces_[0]); }
  Range pieces_covering(Range fine_rows) const;
  Range fine_rows(Range pieces) const;
  Range coarse_rows(Range pieces) const;

  // Multiply-adds, and values moved, for one real number at each point.
  double operations() const;
  // Points of scratch space that a sweep takes.
  Index scratch_points() const { return scratch_points_; }
  double bytes() const;

  // In strips, the run after one lies a whole row on; otherwise runs follow each other.
  bool in_strips() const { return strips_; }
  // The last end of a run with a band, at or before a fine point.
  Index run_boundary(Index point) const;

  // Forward: calls visit(run) for all fine points. Adjoint: the visitor gives their values, and
  // their transposed interpolation overwrites coarse_rows(pieces). `coarse` starts at the first
  // of those rows. The visitor returns false if it has skipped a run whose values are 0.
  template <class T, class Visit>
  void sweep(const simd::Loops<T> &loops, Direction direction, Range pieces, T *coarse, T *scratch,
             const Visit &visit) const {
    if (pieces.size() == 0) return;
    const Index pair_size = 4 * Index{loops.lanes};
    Sweep<T, Visit> pass{*this, loops, direction == Direction::forward, pair_size, visit};
    if (windows_) {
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
  void cut(int axis, Band band);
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
  std::optional<TargetWindows> windows_;
  // The axis that a window's lines run along. If every window takes the whole last axis, it is the
  // one before, and a line holds both.
  int line_axis_ = 0;
};

template <class T, class Visit>
struct GridInterpolation::Sweep {
  const GridInterpolation &self;
  const simd::Loops<T> &loops;
  bool forward;
  Index pair_size;
  const Visit &visit;
  std::array<Range, kMaxDim> pieces{};  // that this strip takes of each axis
  std::array<Range, kMaxDim> used{};    // the inputs of those pieces
  Range fresh{};                        // the inputs on axis 1 that no earlier strip has touched
  Index cleared = 0;  // the adjoint has cleared them in the coarse rows before this one

  void tensor(Range rows, T *coarse, T *scratch) {
    for (int axis = 0; axis < kMaxDim; ++axis) {
      pieces[axis] = axis == 0 ? rows : self.all_pieces(axis);
      used[axis] = self.inputs(axis, pieces[axis]);
    }
    const Index strips = self.strips_ ? pieces[1].size() : 1;
    for (Index strip = 0; strip < strips; ++strip) {
      if (self.strips_) used[1] = self.inputs(1, pieces[1] = {strip, strip + 1});
      fresh = {fresh.last, std::max(fresh.last, used[1].last)};
      cleared = used[0].first;
      for (Index p = rows.first; p < rows.last; ++p)
        through<0>(self.pieces_[0][p], coarse, 0, scratch);
    }
  }

  // Rows are cleared as late as possible, so that the sums find the zeros in cache.
  void clear_before(Index row, T *coarse) {
    if (forward || row <= cleared) return;
    const Range rows{std::exchange(cleared, row), row};
    const Index unit = self.coarse_after(1) * pair_size;
    const Index stride = self.coarse_[1] * unit;
    coarse += (rows.first - used[0].first) * stride;
    if (fresh.size() == self.coarse_[1]) {
      std::fill_n(coarse, rows.size() * stride, T{0});
      return;
    }
    for (Index i = 0; i < rows.size(); ++i) {
      std::fill_n(coarse + i * stride + fresh.first * unit, fresh.size() * unit, T{0});
    }
  }

  // `coarse` starts at the first input that the strip uses on this axis. Returns false if all runs
  // were skipped.
  template <int Axis>
  bool through(const Piece &piece, T *coarse, Index first_point, T *scratch) {
    const Index stride = self.coarse_after(Axis) * pair_size;
    T *window = coarse + (piece.in.first - used[Axis].first) * stride;
    const simd::Band<T> band = piece.forward.band<T>();
    if (Axis + 1 == self.dim_ || Axis + 1 == kMaxDim) {
      if (Axis == 0) clear_before(piece.in.last, coarse);
      return visit(
          Run<T>{{first_point + piece.out.first, first_point + piece.out.last}, window, &band});
    }
    constexpr int kNext = std::min(Axis + 1, kMaxDim - 1);
    const Index unit = self.coarse_after(kNext) * pair_size;
    const Index inner = used[kNext].size() * unit;
    window += used[kNext].first * unit;
    if (forward && piece.computed > 0) {
      loops.contract(band, inner, {window, stride}, {scratch, inner}, false);
    }
    first_point += piece.out.first * self.fine_after_[Axis];
    bool any = false;
    for (const Index origin : piece.origins) {
      T *row = origin >= 0 ? window + origin * stride : scratch + ~origin * inner;
      if (!forward && origin < 0) std::fill_n(row, inner, T{0});
      if (Axis == 0 && origin >= 0) clear_before(piece.in.first + origin + 1, coarse);
      for (Index p = pieces[kNext].first; p < pieces[kNext].last; ++p) {
        any |= through<kNext>(self.pieces_[kNext][p], row, first_point,
                              scratch + piece.computed * inner);
      }
      first_point += self.fine_after_[Axis];
    }
    if (Axis == 0) clear_before(piece.in.last, coarse);
    if (!forward && any && piece.computed > 0) {
      loops.contract(piece.transposed.band<T>(), inner, {scratch, inner}, {window, stride}, true);
    }
    return any;
  }

  void scattered(Range some, T *coarse, T *scratch) const {
    const Range rows = self.inputs(0, some);
    if (!forward) std::fill_n(coarse, rows.size() * self.coarse_after(0) * pair_size, T{0});
    for (Index p = some.first; p < some.last; ++p) {
      const Run<T> run{self.pieces_[0][p].out, scratch};
      if (!forward) visit(run);
      for (Range near{0, run.points.first}; near.last < run.points.last;) {
        near = self.neighbours({near.last, run.points.last});
        through_window(near, coarse, rows.first,
                       scratch + (near.first - run.points.first) * pair_size);
      }
      if (forward) visit(run);
    }
  }

  // The window is lines of nodes, each with the product of the other axes' weights.
  void through_window(Range points, T *coarse, Index first_row, T *values) const {
    const TargetWindows &all = *self.windows_;
    const int line = self.line_axis_;
    const std::int32_t *first = &all.first[points.first * self.dim_];
    const Index middle = line == 2 ? all.width[1] : 1;
    const Index depth = self.coarse_after(line);
    const Index leading = all.width[0] + (line == 2 ? middle : 0);
    const Index stride = all.width[0] + all.width[1] + (self.dim_ == 3 ? all.width[2] : 0);
    const double *weights = &all.weights[points.first * stride];
    const auto shift = [&](Index t) { return first[t * self.dim_ + line] - first[line]; };
    const Index length = (all.width[line] + shift(points.size() - 1)) * depth;
    T across[simd::kWindowTargets * simd::kMaxWindow];
    T along[simd::kWindowTargets * simd::kMaxWindow];
    for (Index t = 0; t < points.size(); ++t) {
      T *own = &along[t * simd::kMaxWindow];
      std::fill_n(own, length, T{0});
      own += shift(t) * depth;
      const double *outer = weights + t * stride + leading;
      const double *inner = outer + all.width[line];
      if (line + 1 == self.dim_) std::copy(outer, inner, own);
      for (; line + 1 < self.dim_ && outer != inner; ++outer) {
        for (Index k = 0; k < depth; ++k) *own++ = static_cast<T>(*outer * inner[k]);
      }
    }
    const simd::Window<T> window{
        points.size(), across, all.width[0], self.coarse_after(0) * pair_size, along, length};
    Index corner = -first_row * self.coarse_after(0);
    for (int axis = 0; axis <= line; ++axis) corner += first[axis] * self.coarse_after(axis);
    for (Index j = 0; j < middle; ++j) {
      for (Index t = 0; t < points.size(); ++t) {
        const double *own = weights + t * stride;
        const double factor = line == 2 ? own[all.width[0] + j] : 1;
        for (Index i = 0; i < all.width[0]; ++i)
          across[t * simd::kMaxWindow + i] = static_cast<T>(own[i] * factor);
      }
      T *nodes = coarse + (corner + j * self.coarse_[2]) * pair_size;
      if (forward) {
        loops.gather(window, nodes, values, j > 0);
      } else {
        loops.scatter(window, values, nodes);
      }
    }
  }
};

}  // namespace mbfio::adaptive
