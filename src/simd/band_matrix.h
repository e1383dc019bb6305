#pragma once

// Packs a sparse real matrix for the inner loops.

#include <span>
#include <type_traits>
#include <vector>

#include "simd/loops.h"

namespace mbfio::simd {

// A sparse real matrix in the form that Loops::contract applies, in both precisions. It is
// fastest when neighbouring rows use the same inputs.
class BandMatrix {
 public:
  struct Entry {
    std::int32_t input;
    double weight;
  };
  using Rows = std::vector<std::vector<Entry>>;

  BandMatrix() = default;
  explicit BandMatrix(const Rows &rows);

  static bool is_copy(const std::vector<Entry> &row) {
    return row.size() == 1 && row[0].weight == 1;
  }
  // The rows of a row-major matrix, without its zeros.
  static Rows dense_rows(Index rows, Index columns, const double *values);
  static Rows transposed(const Rows &rows, Index columns);

  template <class T>
  Band<T> band() const {
    const T *weights = nullptr;
    if constexpr (std::is_same_v<T, float>) {
      weights = f32_.data();
    } else {
      weights = f64_.data();
    }
    return {blocks_.data(), std::ssize(blocks_), weights, copies_.data(), std::ssize(copies_)};
  }

  // Multiply-adds for one column.
  Index products() const { return std::ssize(f64_); }
  double bytes() const;

 private:
  void add_blocks(const Rows &rows, std::span<const std::int32_t> members);

  std::vector<Block> blocks_;
  std::vector<Copy> copies_;
  std::vector<double> f64_;
  std::vector<float> f32_;
};

}  // namespace mbfio::simd
