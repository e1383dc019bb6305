#include "methods/factorised/tiles.h"

#include <utility>

#include "simd/dispatch.h"
#include "simd/stack_dispatch.h"

namespace mbfio::factorised {
namespace {

using simd::kNodeValues;

// A child's strip and its parent's should fit the second cache together.
constexpr Index kStripNodes = 3072;
constexpr Index kTileNodes = 384;
constexpr Index kWidestStrip = 32;

Index strip_columns(Index child_rows, Index depth) {
  return std::clamp<Index>(kStripNodes / (child_rows * depth), 2,
                           ceil_div(kWidestStrip, depth) + 1);
}

}  // namespace

Tiles::Tiles(const MultiIndex &child, const MultiIndex &parent,
             std::array<adaptive::Band, kMaxDim> bands, const Tiles *below)
    : shares_rows_(bands[0].empty()), child_(child), parent_(parent) {
  for (Index s = 0; below != nullptr && s < below->strips(); ++s)
    strips_.push_back({below->columns(s), below->columns(s), {}, {}});
  if (below == nullptr)
    strips_ = cut(std::move(bands[1]), parent[1], strip_columns(child[0], parent[2]));
  if (!bands[2].empty()) depth_ = cut(std::move(bands[2]), parent[2], parent[2]);
  for (Index s = 0; s < strips(); ++s) {
    widest_ = std::max(widest_, width(s));
    for (Index other = s + colours_; other < strips(); ++other) {
      if (overlap(strips_[s].coarse, strips_[other].coarse).size() > 0) colours_ = other - s + 1;
    }
  }
  rows_ = cut(std::move(bands[0]), parent[0], ceil_div(kTileNodes, std::max<Index>(widest_, 1)));
  for (const Piece &piece : rows_) tallest_ = std::max(tallest_, piece.fine.size());
}

// A piece may grow to twice its least size, until it holds whole blocks of the inner loop's rows.
// The band gives its memory up as the pieces take theirs.
std::vector<Tiles::Piece> Tiles::cut(adaptive::Band band, Index extent, Index least) {
  std::vector<Piece> pieces;
  simd::BandMatrix::Rows rows;
  Range coarse;
  for (Index row = 0, sums = 0; row < extent; ++row) {
    const adaptive::BandRow own =
        band.empty() ? adaptive::BandRow{row, {1.0}} : std::move(band[row]);
    std::vector<simd::BandMatrix::Entry> &entries = rows.emplace_back();
    for (const double weight : own.weights)
      entries.push_back({static_cast<std::int32_t>(own.first + std::ssize(entries)), weight});
    coarse = hull(coarse, {own.first, own.first + std::ssize(entries)});
    sums += simd::BandMatrix::is_copy(entries) ? 0 : 1;
    const Index size = std::ssize(rows);
    if (row + 1 < extent && size < (sums % simd::kBlockRows == 0 ? least : 2 * least)) continue;
    for (auto &some : rows) {
      for (auto &entry : some) entry.input -= static_cast<std::int32_t>(coarse.first);
    }
    pieces.push_back({{row + 1 - size, row + 1},
                      coarse,
                      simd::BandMatrix(rows),
                      simd::BandMatrix(simd::BandMatrix::transposed(rows, coarse.size()))});
    rows.clear();
    coarse = {};
    sums = 0;
  }
  return pieces;
}

double Tiles::most_scratch_nodes(const Point &child, const Point &parent, bool streamed) {
  const Index columns = strip_columns(std::llround(child[0]), std::llround(parent[2]));
  const double width = std::min(static_cast<double>(2 * columns), parent[1]) * parent[2];
  return (child[0] + (streamed ? parent[0] : 0)) * width + 2 * (kTileNodes + width);
}

double Tiles::bytes() const {
  double total = 0;
  for (const auto *pieces : {&depth_, &strips_, &rows_}) {
    for (const Piece &piece : *pieces)
      total += sizeof(Piece) + piece.matrix.bytes() + piece.transpose.bytes();
  }
  return total;
}

// Each row of the band stands for some consecutive `nodes`, and it is applied to `lines` lines.
template <class T>
void Tiles::Piece::apply(const simd::InstructionSet &isa, Direction direction, Index nodes,
                         Index lines, simd::Strided<T> from, simd::Strided<T> to, bool add) const {
  const Index inner = nodes * kNodeValues;
  from.values += coarse.first * inner;
  const bool forward = direction == Direction::forward;
  const simd::Band<T> band = (forward ? matrix : transpose).template band<T>();
  if (!forward) std::swap(from, to);
  add = add && !forward;
  if (nodes == 1)
    return simd::subband_loops<T>(isa).contract(band, lines, {from.values, from.stride}, to, add);
  for (Index line = 0; line < lines; ++line) {
    simd::loops<T>(isa).contract(band, inner, {from.values + line * from.stride, inner},
                                 {to.values + line * to.stride, inner}, add);
  }
}

template <class T>
void Tiles::pass_last_axis(const simd::InstructionSet &isa, Direction direction, Index row,
                           T *coarse, T *fine) const {
  const Index from = child_[2] * kNodeValues;
  const Index to = parent_[2] * kNodeValues;
  depth_[0].apply<T>(isa, direction, 1, child_[1], {coarse + row * child_[1] * from, from},
                     {fine + row * child_[1] * to, to}, false);
}

template <class T>
void Tiles::pass_strip(const simd::InstructionSet &isa, Direction direction, Index strip, T *coarse,
                       T *fine) const {
  const Index inner = parent_[2] * kNodeValues;
  strips_[strip].apply<T>(isa, direction, parent_[2], child_[0], {coarse, child_[1] * inner},
                          {fine, columns(strip).size() * inner}, true);
}

template <class T>
void Tiles::pass_tile(const simd::InstructionSet &isa, Direction direction, Index strip, Index tile,
                      T *coarse, T *fine) const {
  rows_[tile].apply<T>(isa, direction, width(strip), 1, {coarse, 0}, {fine, 0}, true);
}

template void Tiles::pass_last_axis(const simd::InstructionSet &, Direction, Index, float *,
                                    float *) const;
template void Tiles::pass_last_axis(const simd::InstructionSet &, Direction, Index, double *,
                                    double *) const;
template void Tiles::pass_strip(const simd::InstructionSet &, Direction, Index, float *,
                                float *) const;
template void Tiles::pass_strip(const simd::InstructionSet &, Direction, Index, double *,
                                double *) const;
template void Tiles::pass_tile(const simd::InstructionSet &, Direction, Index, Index, float *,
                               float *) const;
template void Tiles::pass_tile(const simd::InstructionSet &, Direction, Index, Index, double *,
                               double *) const;

}  // namespace mbfio::factorised
