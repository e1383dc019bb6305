#pragma once

// Real matrices applied along one axis of a tensor.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

constexpr int kPairVectors = 4;

// Long rows are dozens of streams at once, more than the hardware prefetches.
constexpr Index kLongRowBytes = 4096;
template <class T>
constexpr Index kColumnsAhead = 2 * kPairVectors *kLanes<T>;

template <int Writes, class T>
MBFIO_INLINE void prefetch_pair(const T *at) {
  MBFIO_UNROLL
  for (Index line = 0; line < kPairVectors * MBFIO_VECTOR_BYTES; line += 64) {
    __builtin_prefetch(reinterpret_cast<const char *>(at) + line, Writes);
  }
}

// GCC would load the value again for every use.
template <class V>
MBFIO_INLINE V in_register(V value) {
#if defined(__AVX2__) && !defined(MBFIO_EMULATED_WIDTH)
  asm("" : "+v"(value));
#endif
  return value;
}

// Adds `count` inputs to a block's rows, for Width adjacent columns of type V. Steps the inputs and
// the weights on.
template <bool Far, class T, class V, int Width>
MBFIO_INLINE void add_inputs(Index count, const T *&weights, Strided<const T> &in,
                             V (&sums)[kBlockRows][Width]) {
  constexpr Index kStep = sizeof(V) / sizeof(T);
  for (const T *end = weights + count * kBlockRows; weights != end; weights += kBlockRows) {
    if constexpr (Far) prefetch_pair<0>(in.values + kColumnsAhead<T>);
    MBFIO_UNROLL
    for (int c = 0; c < Width; ++c) {
      const V value = in_register(load_as<V>(in.values + c * kStep));
      MBFIO_UNROLL
      for (int r = 0; r < kBlockRows; ++r) sums[r][c] += weights[r] * value;
    }
    in.values += in.stride;
  }
}

// All rows of the band for Width adjacent columns of type V, from column `at`.
template <class T, class V, int Width, bool Add, bool Far = false>
MBFIO_INLINE void contract_columns(Band<T> band, Strided<const T> in, Strided<T> out, Index at) {
  constexpr Index kStep = sizeof(V) / sizeof(T);
  in.values += at;
  out.values += at;
  const auto put = [=](Index row, int c, V value) MBFIO_INLINE_LAMBDA {
    T *to = out.values + row * out.stride + c * kStep;
    if (Far && c == 0) prefetch_pair<1>(to + kColumnsAhead<T>);
    store(to, Add ? value + load_as<V>(to) : value);
  };
  Index prefetched = 0;  // the inputs before this one
  for (const Block *block = band.blocks; block != band.blocks + band.block_count; ++block) {
    V sums[kBlockRows][Width] = {};
    Strided<const T> from{in.values + block->first_input * in.stride, in.stride};
    Index old = block->inputs;
    if constexpr (Far && !Add) {
      const Index shared = prefetched - block->first_input;
      old = shared < 0 ? 0 : shared < old ? shared : old;
      prefetched = block->first_input + block->inputs;
    }
    add_inputs<false>(old, band.weights, from, sums);
    add_inputs<true>(block->inputs - old, band.weights, from, sums);
    MBFIO_UNROLL
    for (int r = 0; r < kBlockRows; ++r) {
      if (block->rows[r] < 0) break;
      MBFIO_UNROLL
      for (int c = 0; c < Width; ++c) put(block->rows[r], c, sums[r][c]);
    }
  }
  for (const Copy *copy = band.copies; copy != band.copies + band.copy_count; ++copy) {
    MBFIO_UNROLL
    for (int c = 0; c < Width; ++c) {
      put(copy->row, c, load_as<V>(in.values + copy->input * in.stride + c * kStep));
    }
  }
}

template <class T, bool Add>
void contract_all(const Band<T> band, Index inner, Strided<const T> in, Strided<T> out) {
  Index at = 0;
  for (; inner * Index{sizeof(T)} >= kLongRowBytes && at + kColumnsAhead<T> < inner;
       at += kPairVectors * kLanes<T>) {
    contract_columns<T, Vector<T>, kPairVectors, Add, true>(band, in, out, at);
  }
  for (; at + kPairVectors * kLanes<T> <= inner; at += kPairVectors * kLanes<T>) {
    contract_columns<T, Vector<T>, kPairVectors, Add>(band, in, out, at);
  }
  for (; at + 2 * kLanes<T> <= inner; at += 2 * kLanes<T>) {
    contract_columns<T, Vector<T>, 2, Add>(band, in, out, at);
  }
  for (; at + kLanes<T> <= inner; at += kLanes<T>) {
    contract_columns<T, Vector<T>, 1, Add>(band, in, out, at);
  }
  for (; at < inner; ++at) contract_columns<T, T, 1, Add>(band, in, out, at);
}

template <class T>
void contract(const Band<T> &band, Index inner, Strided<const T> in, Strided<T> out, bool add) {
  (add ? contract_all<T, true> : contract_all<T, false>)(band, inner, in, out);
}

// The vectors of a pair that one pass over a window takes, so that all targets' fit the registers.
template <int Targets>
constexpr int kWindowVectors =
    MBFIO_VECTOR_BYTES == 64 || Targets <= kBlockRows ? kPairVectors : kPairVectors / 2;

template <class T, int Targets = kWindowTargets>
void gather(const Window<T> &window, const T *x, T *y, bool add) {
  if constexpr (Targets > 1) {
    if (window.targets < Targets) return gather<T, Targets - 1>(window, x, y, add);
  }
  constexpr int kVectors = kWindowVectors<Targets>;
  constexpr Index kPairSize = kPairVectors * kLanes<T>;
  const Window<T> w = window;  // a copy, which the stores cannot alias
  for (Index i = 0; i < w.lines; ++i, add = true) {
    for (Index part = 0; part < kPairSize; part += kVectors * kLanes<T>) {
      Vector<T> sums[Targets][kVectors];
      MBFIO_UNROLL
      for (int k = 0; k < Targets * kVectors; ++k) sums[k / kVectors][k % kVectors] = Vector<T>{};
      const T *from = x + i * w.stride + part;
      for (Index j = 0; j < w.points; ++j, from += kPairSize) {
        Vector<T> values[kVectors];
        MBFIO_UNROLL
        for (int c = 0; c < kVectors; ++c) values[c] = in_register(load(from + c * kLanes<T>));
        MBFIO_UNROLL
        for (int t = 0; t < Targets; ++t) {
          const T weight = w.along[t * kMaxWindow + j];
          MBFIO_UNROLL
          for (int c = 0; c < kVectors; ++c) sums[t][c] += weight * values[c];
        }
      }
      MBFIO_UNROLL
      for (int t = 0; t < Targets; ++t) {
        const T weight = w.across[t * kMaxWindow + i];
        MBFIO_UNROLL
        for (int c = 0; c < kVectors; ++c) {
          T *to = y + t * kPairSize + part + c * kLanes<T>;
          store(to, (add ? load(to) : Vector<T>{}) + weight * sums[t][c]);
        }
      }
    }
  }
}

template <class T, int Targets = kWindowTargets>
void scatter(const Window<T> &window, const T *y, T *x) {
  if constexpr (Targets > 1) {
    if (window.targets < Targets) return scatter<T, Targets - 1>(window, y, x);
  }
  constexpr int kVectors = kWindowVectors<Targets>;
  constexpr Index kPairSize = kPairVectors * kLanes<T>;
  const Window<T> w = window;  // a copy, which the stores cannot alias
  for (Index i = 0; i < w.lines; ++i) {
    for (Index part = 0; part < kPairSize; part += kVectors * kLanes<T>) {
      Vector<T> values[Targets][kVectors];
      MBFIO_UNROLL
      for (int k = 0; k < Targets * kVectors; ++k) {
        const int t = k / kVectors;
        values[t][k % kVectors] = w.across[t * kMaxWindow + i] *
                                  load(y + t * kPairSize + part + k % kVectors * kLanes<T>);
      }
      T *to = x + i * w.stride + part;
      for (Index j = 0; j < w.points; ++j, to += kPairSize) {
        Vector<T> sums[kVectors];
        MBFIO_UNROLL
        for (int c = 0; c < kVectors; ++c) sums[c] = load(to + c * kLanes<T>);
        MBFIO_UNROLL
        for (int t = 0; t < Targets; ++t) {
          const T weight = w.along[t * kMaxWindow + j];
          MBFIO_UNROLL
          for (int c = 0; c < kVectors; ++c) sums[c] += weight * values[t][c];
        }
        MBFIO_UNROLL
        for (int c = 0; c < kVectors; ++c) store(to + c * kLanes<T>, sums[c]);
      }
    }
  }
}

}  // namespace
}  // namespace mbfio::simd
