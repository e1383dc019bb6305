#include "operators/grid_transfer.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace mbfio {
namespace {

constexpr Index kPiecePoints = 128;   // along the last axis: the first-level cache
constexpr Index kPieceRows = 24;      // along the others: the second-level cache
constexpr Index kSmallPoints = 1500;  // a grid this small needs no cutting
constexpr Range kNothing{std::numeric_limits<Index>::max(), 0};

Range hull(Range a, Range b) { return {std::min(a.first, b.first), std::max(a.last, b.last)}; }

Piece make_piece(const GridTransfer::Rows &rows, Range out) {
  GridTransfer::Rows local(rows.begin() + out.first, rows.begin() + out.last);
  Range in = kNothing;
  for (const auto &row : local) {
    for (const auto &entry : row) in = hull(in, {entry.input, entry.input + 1});
  }
  for (auto &row : local) {
    for (auto &entry : row) entry.input -= static_cast<std::int32_t>(in.first);
  }
  return {out, in, simd::BandMatrix(local),
          simd::BandMatrix(simd::BandMatrix::transposed(local, in.size()))};
}

}  // namespace

GridTransfer::GridTransfer(int dim, const MultiIndex &coarse, const std::array<Rows, kMaxDim> &rows)
    : dim_(dim), coarse_(coarse) {
  for (int axis = dim - 1; axis >= 0; --axis) {
    cut(axis, rows[axis]);
    if (axis > 0) fine_after_[axis - 1] = fine_after_[axis] * pieces_[axis].back().out.last;
    if (!rows[axis].empty()) last_changed_ = std::max(last_changed_, axis);
  }
}

void GridTransfer::cut(int axis, const Rows &rows) {
  const Index inner = coarse_after(axis);
  if (rows.empty()) {
    const Index step = axis > 0 ? coarse_[axis] : ceil_div(kPiecePoints, inner);
    for (Index first = 0; first < coarse_[axis]; first += step) {
      const Range range{first, std::min(first + step, coarse_[axis])};
      pieces_[axis].push_back({range, range, {}, {}});
    }
    return;
  }
  const Index n = std::ssize(rows);
  Index length = axis == dim_ - 1 ? kPiecePoints : std::max(kPieceRows, kSmallPoints / inner);
  length = ceil_div(n, std::max<Index>(1, (n + length / 2) / length));
  Index first = 0;
  Index computed = 0;
  for (Index row = 0; row < n; ++row) {
    computed += simd::BandMatrix::is_copy(rows[row]) ? 0 : 1;
    if (row + 1 < n && (row + 1 - first < length || computed % simd::kBlockRows != 0)) continue;
    pieces_[axis].push_back(make_piece(rows, {first, row + 1}));
    longest_piece_[axis] = std::max(longest_piece_[axis], row + 1 - first);
    first = row + 1;
  }
}

GridTransfer::GridTransfer(int dim, const MultiIndex &coarse, PointWeights points)
    : dim_(dim), coarse_(coarse), points_(std::move(points)) {
  const Index count = std::ssize(points_.first) / dim;
  for (Index first = 0; first < count; first += kPiecePoints) {
    Piece piece{{first, std::min(first + kPiecePoints, count)}, kNothing, {}, {}};
    for (Index i = piece.out.first; i < piece.out.last; ++i) {
      const Index row = points_.first[i * dim];
      piece.in = hull(piece.in, {row, row + points_.width[0]});
    }
    pieces_[0].push_back(std::move(piece));
  }
}

Index GridTransfer::coarse_after(int axis) const {
  return (axis < 1 ? coarse_[1] : 1) * (axis < 2 ? coarse_[2] : 1);
}

Range GridTransfer::inputs(int axis, Range pieces) const {
  if (pieces.size() == 0) return {};
  Range in = kNothing;
  for (Index p = pieces.first; p < pieces.last; ++p) in = hull(in, pieces_[axis][p].in);
  return in;
}

Range GridTransfer::pieces_covering(Range fine_rows) const {
  if (fine_rows.size() == 0) return {};
  const auto holding = [&](Index row) {
    return std::partition_point(pieces_[0].begin(), pieces_[0].end(),
                                [&](const Piece &piece) { return piece.out.last <= row; }) -
           pieces_[0].begin();
  };
  return {holding(fine_rows.first), holding(fine_rows.last - 1) + 1};
}

Range GridTransfer::fine_rows(Range pieces) const {
  if (pieces.size() == 0) return {};
  return {pieces_[0][pieces.first].out.first, pieces_[0][pieces.last - 1].out.last};
}

Range GridTransfer::coarse_rows(Range pieces) const { return inputs(0, pieces); }

double GridTransfer::operations() const {
  if (!points_.first.empty()) {
    // A window loads a value for every multiply-add, so it runs at about half the rate.
    return 2.0 * static_cast<double>(pieces_[0].back().out.last * points_.width[0] *
                                     points_.width[1] * points_.width[2]);
  }
  double total = 0;
  double lines = 1;
  for (int axis = 0; axis < dim_; ++axis) {
    for (const Piece &piece : pieces_[axis]) {
      const Index moves = longest_piece_[axis] > 0 ? 2 * piece.out.size() : 0;
      total += lines * static_cast<double>((piece.forward.products() + moves) * coarse_after(axis));
    }
    lines *= static_cast<double>(pieces_[axis].back().out.last);
  }
  return total;
}

Index GridTransfer::scratch_points() const {
  Index points = points_.first.empty() ? 0 : kPiecePoints;
  for (int axis = 0; axis < dim_; ++axis) points += longest_piece_[axis] * coarse_after(axis);
  return points;
}

double GridTransfer::bytes() const {
  auto total = static_cast<double>(points_.first.size() * sizeof(std::int32_t) +
                                   points_.weights.size() * sizeof(double));
  for (const auto &axis : pieces_) {
    for (const Piece &piece : axis) {
      total += sizeof(Piece) + piece.forward.bytes() + piece.transposed.bytes();
    }
  }
  return total;
}

}  // namespace mbfio
