#pragma once

// Vectors of MBFIO_VECTOR_BYTES bytes. Only loops.cpp and its parts include this; all of it has
// internal linkage, so that no wide instruction can reach code for a narrower CPU.

#include <type_traits>
#include <utility>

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

constexpr int kSecondLevel = 2;  // of the caches, in a prefetch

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

// Calls work(constant) for a power of two up to Most.
template <int Most, class Work>
MBFIO_INLINE void with_constant(Index count, const Work &work) {
  if constexpr (Most > 1) {
    if (count < Most) return with_constant<Most / 2>(count, work);
  }
  work(std::integral_constant<int, Most>{});
}

template <class T>
using LaneIndices = Vector<std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>>;

// 0, 1, 2 and so on.
template <class T>
MBFIO_INLINE LaneIndices<T> lane_numbers() {
  LaneIndices<T> numbers{};
  MBFIO_UNROLL
  for (int lane = 0; lane < kLanes<T>; ++lane) numbers[lane] = lane;
  return numbers;
}

// Lane l takes lane from[l] of the two vectors together. Clang has no builtin for this, and makes
// one instruction of the loop.
template <class T>
MBFIO_INLINE Vector<T> permuted(Vector<T> first, Vector<T> second, LaneIndices<T> from) {
#ifdef __clang__
  Vector<T> result{};
  MBFIO_UNROLL
  for (int l = 0; l < kLanes<T>; ++l) {
    result[l] = from[l] < kLanes<T> ? first[from[l]] : second[from[l] - kLanes<T>];
  }
  return result;
#else
  return __builtin_shuffle(first, second, from);
#endif
}

template <class T>
MBFIO_INLINE Vector<T> permuted(Vector<T> value, LaneIndices<T> from) {
#ifdef __clang__
  Vector<T> result{};
  MBFIO_UNROLL
  for (int l = 0; l < kLanes<T>; ++l) result[l] = value[from[l]];
  return result;
#else
  return __builtin_shuffle(value, from);
#endif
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
#if defined(__AVX512DQ__) && !defined(MBFIO_EMULATED_WIDTH)
  constexpr int kToNearest = 8;
  if constexpr (sizeof(T) == 4) {
    asm("vreduceps %1, %0, %0" : "+v"(cycles) : "i"(kToNearest));
  } else {
    asm("vreducepd %1, %0, %0" : "+v"(cycles) : "i"(kToNearest));
  }
  return cycles;
#else
  constexpr T kShift = sizeof(T) == 4 ? T{0x1.8p23} : static_cast<T>(0x1.8p52);
  return cycles - ((cycles + kShift) - kShift);
#endif
}

// Two vectors of doubles as one of floats.
MBFIO_INLINE Vector<float> narrowed(Vector<double> first, Vector<double> second) {
  using Half = VectorOf<float, MBFIO_VECTOR_BYTES / 2>::type;
  const Half low = __builtin_convertvector(first, Half);
  const Half high = __builtin_convertvector(second, Half);
  return [=]<int... Lanes>(std::integer_sequence<int, Lanes...>) MBFIO_INLINE_LAMBDA {
    return Vector<float>{low[Lanes]..., high[Lanes]...};
  }
  (std::make_integer_sequence<int, kLanes<double>>{});
}

// Stores a vector of doubles as T.
template <class T>
MBFIO_INLINE void store_narrowed(T *to, Vector<double> value) {
  using Narrow = typename VectorOf<T, kLanes<double> * sizeof(T)>::type;
  store(to, __builtin_convertvector(value, Narrow));
}

}  // namespace
}  // namespace mbfio::simd
