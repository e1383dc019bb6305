#pragma once

// Products, substitutions and transposes of matrices that are too small for the BLAS to pay.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

template <class T, class V, int Rows, int Width>
MBFIO_INLINE Index combine_from(Index at, Index n, Index count, const T *weights, const T *x, T *y,
                                bool add) {
  constexpr Index kStep = sizeof(V) / sizeof(T);
  for (; at + Width * kStep <= n; at += Width * kStep) {
    V sums[Rows * Width];
    const auto place = [&](int i) { return y + i / Width * n + at + i % Width * kStep; };
    MBFIO_UNROLL
    for (int i = 0; i < Rows * Width; ++i) sums[i] = add ? load_as<V>(place(i)) : V{};
    for (Index k = 0; k < count; ++k) {
      MBFIO_UNROLL
      for (int i = 0; i < Rows * Width; ++i)
        sums[i] += weights[i / Width * count + k] * load_as<V>(x + k * n + at + i % Width * kStep);
    }
    MBFIO_UNROLL
    for (int i = 0; i < Rows * Width; ++i) store(place(i), sums[i]);
  }
  return at;
}

template <class T, int Rows, int Width>
MBFIO_INLINE void combine_rows(Index n, Index count, const T *weights, const T *x, T *y, bool add) {
  Index at = combine_from<T, Vector<T>, Rows, Width>(0, n, count, weights, x, y, add);
  at = combine_from<T, Vector<T>, Rows, 1>(at, n, count, weights, x, y, add);
  combine_from<T, T, Rows, 1>(at, n, count, weights, x, y, add);
}

template <class T>
void combine(Index rows, Index n, Index count, const T *weights, const T *x, T *y, bool add) {
  Index row = 0;
  for (; row + kCombinedRows <= rows; row += kCombinedRows)
    combine_rows<T, kCombinedRows, 2>(n, count, weights + row * count, x, y + row * n, add);
  for (; row + 2 <= rows; row += 2)
    combine_rows<T, 2, 4>(n, count, weights + row * count, x, y + row * n, add);
  for (; row < rows; ++row)
    combine_rows<T, 1, 8>(n, count, weights + row * count, x, y + row * n, add);
}

// Rows rows from `first`, for Width adjacent columns of type V. The rows before them are done.
template <class V, int Rows, int Width, class T>
MBFIO_INLINE void substitute_rows(Index first, Index n, Index rank, const T *weights, T *x) {
  constexpr Index kStep = sizeof(V) / sizeof(T);
  V sums[Rows * Width];
  const auto place = [&](int i) { return x + (first + i / Width) * n + i % Width * kStep; };
  const Index stride = rank + 1;
  weights += first * stride;
  MBFIO_UNROLL
  for (int i = 0; i < Rows * Width; ++i)
    sums[i] = weights[i / Width * stride + rank] * load_as<V>(place(i));
  for (Index k = 0; k < first && k < rank; ++k) {
    MBFIO_UNROLL
    for (int i = 0; i < Rows * Width; ++i)
      sums[i] += weights[i / Width * stride + k] * load_as<V>(x + k * n + i % Width * kStep);
  }
  MBFIO_UNROLL
  for (int k = 0; k < Rows; ++k) {
    if (first + k >= rank) break;
    MBFIO_UNROLL
    for (int i = (k + 1) * Width; i < Rows * Width; ++i)
      sums[i] += weights[i / Width * stride + first + k] * sums[k * Width + i % Width];
  }
  MBFIO_UNROLL
  for (int i = 0; i < Rows * Width; ++i) store(place(i), sums[i]);
}

// A few columns go through all the rows, so that they stay in the first-level cache.
template <class V, int Width, class T>
MBFIO_INLINE Index substitute_from(Index at, Index rows, Index n, Index rank, const T *weights,
                                   T *x) {
  constexpr Index kColumns = Width * sizeof(V) / sizeof(T);
  for (; at + kColumns <= n; at += kColumns) {
    Index row = 0;
    for (; row + 4 <= rows; row += 4) substitute_rows<V, 4, Width>(row, n, rank, weights, x + at);
    for (; row < rows; ++row) substitute_rows<V, 1, Width>(row, n, rank, weights, x + at);
  }
  return at;
}

template <class T>
void substitute(Index rows, Index n, Index rank, const T *weights, T *x) {
  Index at = substitute_from<Vector<T>, 3>(0, rows, n, rank, weights, x);
  at = substitute_from<Vector<T>, 1>(at, rows, n, rank, weights, x);
  substitute_from<T, 1>(at, rows, n, rank, weights, x);
}

// Interleaving the first half of the rows with the second, log2(lanes) times, transposes them.
template <class T>
MBFIO_INLINE void transpose_square(Strided<const T> in, Strided<T> out) {
  constexpr int kSide = kLanes<T>;
  const LaneIndices<T> low = (lane_numbers<T>() >> 1) + (lane_numbers<T>() & 1) * kSide;
  Vector<T> rows[kSide];
  MBFIO_UNROLL
  for (int i = 0; i < kSide; ++i) rows[i] = load(in.values + i * in.stride);
  MBFIO_UNROLL
  for (int done = 1; done < kSide; done *= 2) {
    Vector<T> mixed[kSide];
    MBFIO_UNROLL
    for (int i = 0; i < kSide; ++i)
      mixed[i] = permuted<T>(rows[i / 2], rows[(kSide + i) / 2], low + i % 2 * (kSide / 2));
    MBFIO_UNROLL
    for (int i = 0; i < kSide; ++i) rows[i] = mixed[i];
  }
  MBFIO_UNROLL
  for (int i = 0; i < kSide; ++i) store(out.values + i * out.stride, rows[i]);
}

template <class T>
void transpose(Index rows, Index columns, Strided<const T> in, Strided<T> out) {
  constexpr Index kSide = kLanes<T>;
  if (rows < kSide || columns < kSide) {
    for (Index j = 0; j < columns; ++j) {
      for (Index i = 0; i < rows; ++i)
        out.values[j * out.stride + i] = in.values[i * in.stride + j];
    }
    return;
  }
  // The last square of a side overlaps the one before it.
  for (Index row = 0; row < rows; row += kSide) {
    const Index i = row + kSide <= rows ? row : rows - kSide;
    for (Index column = 0; column < columns; column += kSide) {
      const Index j = column + kSide <= columns ? column : columns - kSide;
      transpose_square<T>({in.values + i * in.stride + j, in.stride},
                          {out.values + j * out.stride + i, out.stride});
    }
  }
}

}  // namespace
}  // namespace mbfio::simd
