#pragma once

// Vectors of MBFIO_VECTOR_BYTES bytes. Only loops.cpp and its parts include this; all of it has
// internal linkage, so that no wide instruction can reach code for a narrower CPU.

#include "simd/loops.h"

#define MBFIO_INLINE [[gnu::always_inline]] inline
#define MBFIO_INLINE_LAMBDA __attribute__((always_inline))
#define MBFIO_UNROLL _Pragma("GCC unroll 16")

namespace mbfio::simd {
namespace {

template <class T, int Bytes>
struct VectorOf {
  using type [[gnu::vector_size(Bytes)]] = T;
  using unaligned [[gnu::vector_size(Bytes), gnu::aligned(alignof(T)), gnu::may_alias]] = T;
};

template <class T>
using Vector = typename VectorOf<T, MBFIO_VECTOR_BYTES>::type;

template <class T>
constexpr Index kLanes = MBFIO_VECTOR_BYTES / sizeof(T);

// V may be a scalar as well, so that loop tails share their loop's code.
template <class V, class T>
MBFIO_INLINE V load_as(const T *from) {
  if constexpr (sizeof(V) == sizeof(T)) {
    return *from;
  } else {
    return *reinterpret_cast<const typename VectorOf<T, sizeof(V)>::unaligned *>(from);
  }
}

template <class T>
MBFIO_INLINE Vector<T> load(const T *from) {
  return load_as<Vector<T>>(from);
}

template <class T, class V>
MBFIO_INLINE void store(T *to, V value) {
  if constexpr (sizeof(V) == sizeof(T)) {
    *to = value;
  } else {
    *reinterpret_cast<typename VectorOf<T, sizeof(V)>::unaligned *>(to) = value;
  }
}

// Stores to an aligned address past the caches, where the CPU can, which spares reading the line.
template <class T>
MBFIO_INLINE void stream(T *to, Vector<T> value) {
#if defined(__AVX2__) && !defined(MBFIO_EMULATED_WIDTH) && !defined(__SANITIZE_THREAD__)
  asm("vmovntps %1, %0" : "=m"(*reinterpret_cast<Vector<T> *>(to)) : "v"(value));
#else
  store(to, value);
#endif
}

template <class T>
MBFIO_INLINE Vector<T> broadcast(T value) {
  return value - Vector<T>{};
}

template <class T, class V>
MBFIO_INLINE T lane_sum(V value) {
  if constexpr (sizeof(V) == 2 * sizeof(T)) {
    return value[0] + value[1];
  } else {
    typename VectorOf<T, sizeof(V) / 2>::type halves[2];
    __builtin_memcpy(halves, &value, sizeof value);
    return lane_sum<T>(halves[0] + halves[1]);
  }
}

// The distance from the nearest integer, exact below 2^22 in float and 2^51 in double.
template <class T>
MBFIO_INLINE Vector<T> fraction(Vector<T> cycles) {
  constexpr T kShift = sizeof(T) == 4 ? T{0x1.8p23} : static_cast<T>(0x1.8p52);
  return cycles - ((cycles + kShift) - kShift);
}

// Stores a vector of doubles as T.
template <class T>
MBFIO_INLINE void store_narrowed(T *to, Vector<double> value) {
  using Narrow = typename VectorOf<T, kLanes<double> * sizeof(T)>::type;
  store(to, __builtin_convertvector(value, Narrow));
}

}  // namespace
}  // namespace mbfio::simd
