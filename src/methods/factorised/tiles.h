#pragma once

// Interpolates a subaperture to its parent's grid a tile at a time, so that the values are still in
// cache when they are merged. A strip is some positions of axis 1, and a tile some rows of a strip.

#include <array>
#include <vector>

#include "methods/adaptive/data/butterfly_data.h"
#include "simd/band_matrix.h"
#include "simd/subband_loops.h"

namespace mbfio::factorised {

class Tiles {
 public:
  // A band is empty along an axis on which both grids have the same nodes. It takes the strips of
  // `below`, if that is given.
  Tiles(const MultiIndex &child, const MultiIndex &parent,
        std::array<adaptive::Band, kMaxDim> bands, const Tiles *below);
  // What a thread holds of a child's strip and a tile, and of a parent that is `streamed`.
  static double most_scratch_nodes(const Point &child, const Point &parent, bool streamed);

  Index strips() const { return std::ssize(strips_); }
  Range columns(Index strip) const { return strips_[strip].fine; }
  Index width(Index strip) const { return columns(strip).size() * parent_[2]; }  // in nodes
  Index tiles() const { return std::ssize(rows_); }
  Range rows(Index tile) const { return rows_[tile].fine; }
  // Strips that lie this many apart share none of the child's nodes.
  Index colours() const { return colours_; }

  // Whether the child has the parent's rows, so that a strip needs no further pass.
  bool shares_rows() const { return shares_rows_; }

  Index strip_nodes(Index strip) const { return child_[0] * width(strip); }
  Index tile_nodes() const { return tallest_ * widest_; }
  // Of a child once its last axis has been interpolated, or 0 if that needs no pass.
  Index widened_nodes() const { return depth_.empty() ? 0 : child_[0] * child_[1] * parent_[2]; }
  double bytes() const;

  // The three passes, in the forward order. Each transpose adds to `coarse`, but for the first.
  template <class T>
  void pass_last_axis(const simd::InstructionSet &isa, Direction direction, Index row, T *coarse,
                      T *fine) const;
  template <class T>
  void pass_strip(const simd::InstructionSet &isa, Direction direction, Index strip, T *coarse,
                  T *fine) const;
  template <class T>
  void pass_tile(const simd::InstructionSet &isa, Direction direction, Index strip, Index tile,
                 T *coarse, T *fine) const;

 private:
  // Some rows of a band.
  struct Piece {
    Range fine;
    Range coarse;
    simd::BandMatrix matrix;
    simd::BandMatrix transpose;

    template <class T>
    void apply(const simd::InstructionSet &isa, Direction direction, Index nodes, Index lines,
               simd::Strided<T> from, simd::Strided<T> to, bool add) const;
  };

  static std::vector<Piece> cut(adaptive::Band band, Index extent, Index least);

  bool shares_rows_;
  MultiIndex child_;
  MultiIndex parent_;
  std::vector<Piece> depth_;
  std::vector<Piece> strips_;
  std::vector<Piece> rows_;
  Index widest_ = 0;
  Index tallest_ = 0;
  Index colours_ = 1;
};

}  // namespace mbfio::factorised
