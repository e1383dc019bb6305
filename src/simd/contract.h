#pragma once

// Real matrices applied along one axis of a tensor.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

constexpr int kPairVectors = 4;

// All rows of the band for Width adjacent columns of type V, summed in registers.
template <class T, class V, int Width, bool Add>
MBFIO_INLINE void contract_columns(const Band<T> &band, Index inner, const T *in, T *out) {
  constexpr Index kStep = sizeof(V) / sizeof(T);
  const std::int32_t *inputs = band.inputs;
  const T *weights = band.weights;
  for (const Block *block = band.blocks; block != band.blocks + band.block_count; ++block) {
    V sums[kBlockRows][Width];
    MBFIO_UNROLL
    for (int r = 0; r < kBlockRows; ++r) {
      const Index seed = block->seeds[r];
      MBFIO_UNROLL
      for (int c = 0; c < Width; ++c) {
        sums[r][c] = seed < 0 ? V{} : load_as<V>(in + seed * inner + c * kStep);
      }
    }
    for (const std::int32_t *end = inputs + block->inputs; inputs != end; ++inputs) {
      const T *row = in + *inputs * inner;
      MBFIO_UNROLL
      for (int c = 0; c < Width; ++c) {
        V value = load_as<V>(row + c * kStep);
#if defined(__AVX2__) && !defined(MBFIO_EMULATED_WIDTH)
        // Keeps the value in a register; GCC would load it again for every row.
        asm("" : "+v"(value));
#endif
        MBFIO_UNROLL
        for (int r = 0; r < kBlockRows; ++r) sums[r][c] += weights[r] * value;
      }
      weights += kBlockRows;
    }
    MBFIO_UNROLL
    for (int r = 0; r < kBlockRows; ++r) {
      if (block->rows[r] < 0) break;
      T *row = out + block->rows[r] * inner;
      MBFIO_UNROLL
      for (int c = 0; c < Width; ++c) {
        store(row + c * kStep, Add ? sums[r][c] + load_as<V>(row + c * kStep) : sums[r][c]);
      }
    }
  }
  for (const Copy *copy = band.copies; copy != band.copies + band.copy_count; ++copy) {
    const T *from = in + copy->input * inner;
    T *to = out + copy->row * inner;
    MBFIO_UNROLL
    for (int c = 0; c < Width; ++c) {
      const V value = load_as<V>(from + c * kStep);
      store(to + c * kStep, Add ? value + load_as<V>(to + c * kStep) : value);
    }
  }
}

template <class T, bool Add>
void contract_all(const Band<T> band, Index inner, const T *in, T *out) {
  Index at = 0;
  for (; at + kPairVectors * kLanes<T> <= inner; at += kPairVectors * kLanes<T>) {
    contract_columns<T, Vector<T>, kPairVectors, Add>(band, inner, in + at, out + at);
  }
  for (; at + kLanes<T> <= inner; at += kLanes<T>) {
    contract_columns<T, Vector<T>, 1, Add>(band, inner, in + at, out + at);
  }
  for (; at < inner; ++at) contract_columns<T, T, 1, Add>(band, inner, in + at, out + at);
}

template <class T>
void contract(const Band<T> &band, Index inner, const T *in, T *out, bool add) {
  (add ? contract_all<T, true> : contract_all<T, false>)(band, inner, in, out);
}

template <class T>
void gather(Index n, const T *weights, Index inner, const T *x, T *y, bool add) {
  for (Index at = 0; at < inner; at += kPairVectors * kLanes<T>) {
    Vector<T> sums[kPairVectors] = {};
    for (Index t = 0; t < n; ++t) {
      MBFIO_UNROLL
      for (int c = 0; c < kPairVectors; ++c) {
        sums[c] += weights[t] * load(x + t * inner + at + c * kLanes<T>);
      }
    }
    MBFIO_UNROLL
    for (int c = 0; c < kPairVectors; ++c) {
      T *to = y + at + c * kLanes<T>;
      store(to, add ? sums[c] + load(to) : sums[c]);
    }
  }
}

template <class T>
void scatter(Index n, const T *weights, Index inner, const T *y, T *x) {
  for (Index at = 0; at < inner; at += kPairVectors * kLanes<T>) {
    Vector<T> values[kPairVectors];
    MBFIO_UNROLL
    for (int c = 0; c < kPairVectors; ++c) values[c] = load(y + at + c * kLanes<T>);
    for (Index t = 0; t < n; ++t) {
      const T weight = weights[t];
      MBFIO_UNROLL
      for (int c = 0; c < kPairVectors; ++c) {
        T *to = x + t * inner + at + c * kLanes<T>;
        store(to, load(to) + weight * values[c]);
      }
    }
  }
}

}  // namespace
}  // namespace mbfio::simd
