#include "methods/adaptive/cpu/grid_interpolation.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "methods/cost_model.h"

namespace mbfio::adaptive {
namespace {

constexpr Range kNothing{std::numeric_limits<Index>::max(), 0};

Range spanning(Range a, Range b) { return {std::min(a.first, b.first), std::max(a.last, b.last)}; }

bool is_copy(const BandRow &row) { return row.weights.size() == 1 && row.weights[0] == 1; }

Piece make_piece(const Band &band, Range out, bool last_axis) {
  Piece piece{out, kNothing};
  const auto rows = std::span(band).subspan(out.first, out.size());
  for (const BandRow &row : rows) {
    piece.in = spanning(piece.in, {row.first, row.first + std::ssize(row.weights)});
  }
  simd::BandMatrix::Rows local;
  for (const BandRow &plain : rows) {
    std::vector<simd::BandMatrix::Entry> row;
    row.reserve(plain.weights.size());
    auto input = static_cast<std::int32_t>(plain.first - piece.in.first);
    for (const double weight : plain.weights) row.push_back({input++, weight});
    if (last_axis) {
      local.push_back(std::move(row));
    } else if (is_copy(plain)) {
      piece.origins.push_back(row[0].input);
    } else {
      piece.origins.push_back(~static_cast<std::int32_t>(piece.computed++));
      local.push_back(std::move(row));
    }
  }
  piece.forward = simd::BandMatrix(local);
  if (!last_axis) {
    piece.transposed = simd::BandMatrix(simd::BandMatrix::transposed(local, piece.in.size()));
  }
  return piece;
}

Band identity(Index n) {
  Band band(n);
  for (Index i = 0; i < n; ++i) band[i] = {i, {1.0}};
  return band;
}

}  // namespace

GridInterpolation::GridInterpolation(int dim, const MultiIndex &coarse,
                                     std::array<Band, kMaxDim> bands, bool strips)
    : dim_(dim), changes_(!std::ranges::all_of(bands, &Band::empty)), coarse_(coarse) {
  for (int axis = kMaxDim - 1; axis >= 0; --axis) {
    if (!bands[axis].empty()) {
      cut(axis, std::move(bands[axis]));
    } else if (changes_) {
      cut(axis, identity(coarse[axis]));
    } else {
      const Index step = axis > 0 ? coarse[axis] : ceil_div(kPiecePoints, coarse_after(0));
      for (Index first = 0; first < coarse[axis]; first += step) {
        const Range range{first, std::min(first + step, coarse[axis])};
        pieces_[axis].push_back({range, range});
      }
    }
    if (axis > 0) fine_after_[axis - 1] = fine_after_[axis] * pieces_[axis].back().out.last;
  }
  strips_ = strips && dim == 2 && pieces_[1].size() > 1;
  scratch_points_ = count_scratch();
}

void GridInterpolation::cut(int axis, Band band) {
  const Index n = std::ssize(band);
  const bool last = axis >= dim_ - 1;
  Index length = last ? kPiecePoints : std::max(kPieceRows, kSmallPoints / coarse_after(axis));
  length = ceil_div(
      n, last ? ceil_div(n, length + length / 8) : std::max<Index>(1, (n + length / 2) / length));
  Index first = 0;
  Index computed = 0;
  for (Index row = 0; row < n; ++row) {
    computed += is_copy(band[row]) ? 0 : 1;
    const Index size = row + 1 - first;
    if (row + 1 == n || (size >= length && computed % simd::kBlockRows == 0) ||
        (last && size == kTableChunk)) {
      pieces_[axis].push_back(make_piece(band, {first, row + 1}, last));
      for (; first <= row; ++first) band[first] = {};
    }
  }
  pieces_[axis].shrink_to_fit();
}

GridInterpolation::GridInterpolation(int dim, const MultiIndex &coarse, TargetWindows windows)
    : dim_(dim), scratch_points_(kPiecePoints), coarse_(coarse), windows_(std::move(windows)) {
  const MultiIndex &width = windows_->width;
  const bool shallow =
      dim == 3 && width[2] == coarse[2] && (width[1] + kMostShift) * width[2] <= simd::kMaxWindow;
  line_axis_ = shallow ? 1 : dim - 1;
  const Index count = std::ssize(windows_->first) / dim;
  for (Index first = 0; first < count; first += kPiecePoints) {
    Piece piece{{first, std::min(first + kPiecePoints, count)}, kNothing};
    for (Index i = piece.out.first; i < piece.out.last; ++i) {
      const Index row = windows_->first[i * dim];
      piece.in = spanning(piece.in, {row, row + windows_->width[0]});
    }
    pieces_[0].push_back(std::move(piece));
  }
}

Range GridInterpolation::neighbours(Range points) const {
  const int last = line_axis_;
  const std::int32_t *first = &windows_->first[points.first * dim_];
  Index count = 1;
  for (; count < std::min<Index>(points.size(), simd::kWindowTargets); ++count) {
    const std::int32_t *next = first + count * dim_;
    if (next[0] != first[0] || next[last - 1] != first[last - 1] ||
        next[last] < next[last - dim_] || next[last] > first[last] + kMostShift)
      break;
  }
  return {points.first, points.first + count};
}

Index GridInterpolation::coarse_after(int axis) const {
  return (axis < 1 ? coarse_[1] : 1) * (axis < 2 ? coarse_[2] : 1);
}

Range GridInterpolation::inputs(int axis, Range pieces) const {
  if (pieces.size() == 0) return {};
  Range in = kNothing;
  for (Index p = pieces.first; p < pieces.last; ++p) in = spanning(in, pieces_[axis][p].in);
  return in;
}

Range GridInterpolation::pieces_covering(Range fine_rows) const {
  if (fine_rows.size() == 0) return {};
  const auto holding = [&](Index row) {
    return std::partition_point(pieces_[0].begin(), pieces_[0].end(),
                                [&](const Piece &piece) { return piece.out.last <= row; }) -
           pieces_[0].begin();
  };
  return {holding(fine_rows.first), holding(fine_rows.last - 1) + 1};
}

Index GridInterpolation::run_boundary(Index point) const {
  const std::vector<Piece> &pieces = pieces_[dim_ - 1];
  const Index along = point % pieces.back().out.last;
  const auto before = [&](const Piece &piece) { return piece.out.last <= along; };
  return point - along + std::ranges::partition_point(pieces, before)->out.first;
}

Range GridInterpolation::fine_rows(Range pieces) const {
  if (pieces.size() == 0) return {};
  return {pieces_[0][pieces.first].out.first, pieces_[0][pieces.last - 1].out.last};
}

Range GridInterpolation::coarse_rows(Range pieces) const { return inputs(0, pieces); }

double GridInterpolation::operations() const {
  if (windows_) {
    const auto count = static_cast<double>(pieces_[0].back().out.last);
    return CostModel::window_operation(count, static_cast<double>(coarse_[0] * coarse_after(0)) /
                                                  static_cast<double>(coarse_after(line_axis_))) *
           count *
           static_cast<double>(windows_->width[0] * windows_->width[1] * windows_->width[2]);
  }
  double total = 0;
  double lines = 1;
  for (int axis = 0; axis < dim_; ++axis) {
    for (const Piece &piece : pieces_[axis]) {
      const Index moves = changes_ ? piece.out.size() + piece.computed : 0;
      total += lines * static_cast<double>((piece.forward.products() + moves) * coarse_after(axis));
    }
    lines *= static_cast<double>(pieces_[axis].back().out.last);
  }
  return total;
}

Index GridInterpolation::count_scratch() const {
  Index strip = 0;
  for (const Piece &piece : pieces_[1]) strip = std::max(strip, piece.in.size());
  Index points = 0;
  for (int axis = 0; axis + 1 < dim_; ++axis) {
    points += std::ranges::max_element(pieces_[axis], {}, &Piece::computed)->computed *
              (strips_ ? strip : coarse_after(axis));
  }
  return points;
}

double GridInterpolation::bytes() const {
  double total = 0;
  if (windows_) {
    total += static_cast<double>(windows_->first.size() * sizeof(std::int32_t) +
                                 windows_->weights.size() * sizeof(double));
  }
  for (const auto &axis : pieces_) {
    for (const Piece &piece : axis) {
      total += sizeof(Piece) + piece.forward.bytes() + piece.transposed.bytes() +
               static_cast<double>(piece.origins.size() * sizeof(std::int32_t));
    }
  }
  return total;
}

}  // namespace mbfio::adaptive
