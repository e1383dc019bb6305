#include "methods/factorised/tiles.h"

namespace mbfio::factorised {
namespace {

using simd::kNodeValues;

// A strip of a child should fit the second cache, and a tile the first.
constexpr Index kStripNodes = 3072;
constexpr Index kTileNodes = 160;
constexpr Index kWidestStrip = 32;

Index strip_columns(Index child_rows, Index depth) {
  return std::clamp<Index>(kStripNodes / (child_rows * depth), 2, ceil_div(kWidestStrip, depth) + 1);
}

}  // namespace

Tiles::Tiles(const MultiIndex &child, const MultiIndex &parent,
             const std::array<adaptive::Band, kMaxDim> &bands)
    : child_(child),
      parent_(parent),
      strips_(cut(bands[1], parent[1], strip_columns(child[0], parent[2]))) {
  if (!bands[2].empty()) depth_ = cut(bands[2], parent[2], parent[2]);
  for (Index s = 0; s < strips(); ++s) {
    widest_ = std::max(widest_, width(s));
    for (Index other = s + colours_; other < strips(); ++other) {
      if (overlap(strips_[s].coarse, strips_[other].coarse).size() > 0) colours_ = other - s + 1;
    }
  }
  rows_ = cut(bands[0], parent[0], ceil_div(kTileNodes, widest_));
  for (const Piece &piece : rows_) tallest_ = std::max(tallest_, piece.fine.size());
}

// A piece may grow to twice its least size, until it holds whole blocks of the inner loop's rows.
std::vector<Tiles::Piece> Tiles::cut(const adaptive::Band &band, Index extent, Index least) {
  std::vector<Piece> pieces;
  simd::BandMatrix::Rows rows;
  Range coarse;
  for (Index row = 0, sums = 0; row < extent; ++row) {
    const adaptive::BandRow own = band.empty() ? adaptive::BandRow{row, {1.0}} : band[row];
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
    pieces.push_back({{row + 1 - size, row + 1}, coarse, simd::BandMatrix(rows),
                      simd::BandMatrix(simd::BandMatrix::transposed(rows, coarse.size()))});
    rows.clear();
    coarse = {};
    sums = 0;
  }
  return pieces;
}

double Tiles::most_scratch_nodes(const Point &child, const Point &parent) {
  const Index columns = strip_columns(std::llround(child[0]), std::llround(parent[2]));
  const double width = std::min(static_cast<double>(2 * columns), parent[1]) * parent[2];
  return child[0] * width + 2 * (kTileNodes + width);
}

double Tiles::bytes() const {
  double total = 0;
  for (const auto *pieces : {&depth_, &strips_, &rows_}) {
    for (const Piece &piece : *pieces)
      total += sizeof(Piece) + piece.matrix.bytes() + piece.transpose.bytes();
  }
  return total;
}

// Each row of the band stands for some consecutive `nodes`.
template <class T>
void Tiles::Piece::apply(const simd::Loops<T> &loops, Direction direction, Index nodes,
                         T *coarse_values, T *fine_values, bool add) const {
  const Index inner = nodes * kNodeValues;
  T *own = coarse_values + coarse.first * inner;
  if (direction == Direction::forward)
    return loops.contract(matrix.band<T>(), inner, {own, inner}, {fine_values, inner}, false);
  loops.contract(transpose.band<T>(), inner, {fine_values, inner}, {own, inner}, add);
}

template <class T>
void Tiles::pass_last_axis(const simd::Loops<T> &loops, Direction direction, Index row, T *coarse,
                           T *fine) const {
  for (Index line = row * child_[1]; line < (row + 1) * child_[1]; ++line) {
    depth_[0].apply(loops, direction, 1, coarse + line * child_[2] * kNodeValues,
                    fine + line * parent_[2] * kNodeValues, false);
  }
}

template <class T>
void Tiles::pass_strip(const simd::Loops<T> &loops, Direction direction, Index strip, T *coarse,
                       T *fine) const {
  const Piece &piece = strips_[strip];
  const Index pitch = child_[1] * parent_[2] * kNodeValues;
  const Range read{piece.coarse.first * parent_[2] * kNodeValues,
                   piece.coarse.last * parent_[2] * kNodeValues};
  for (Index row = 0; row < child_[0]; ++row, coarse += pitch, fine += width(strip) * kNodeValues) {
    // The rows lie too far apart for the hardware to fetch them ahead.
    for (Index at = read.first; row + 1 < child_[0] && at < read.last;
         at += simd::kLineBytes / sizeof(T)) {
      __builtin_prefetch(coarse + pitch + at);
    }
    piece.apply(loops, direction, parent_[2], coarse, fine, true);
  }
}

template <class T>
void Tiles::pass_tile(const simd::Loops<T> &loops, Direction direction, Index strip, Index tile,
                      T *coarse, T *fine) const {
  rows_[tile].apply(loops, direction, width(strip), coarse, fine, true);
}

template void Tiles::pass_last_axis(const simd::Loops<float> &, Direction, Index, float *,
                                    float *) const;
template void Tiles::pass_last_axis(const simd::Loops<double> &, Direction, Index, double *,
                                    double *) const;
template void Tiles::pass_strip(const simd::Loops<float> &, Direction, Index, float *,
                                float *) const;
template void Tiles::pass_strip(const simd::Loops<double> &, Direction, Index, double *,
                                double *) const;
template void Tiles::pass_tile(const simd::Loops<float> &, Direction, Index, Index, float *,
                               float *) const;
template void Tiles::pass_tile(const simd::Loops<double> &, Direction, Index, Index, double *,
                               double *) const;

}  // namespace mbfio::factorised
