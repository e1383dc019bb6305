#pragma once

// Moves between lanes and chunks, which are 16 consecutive bytes of memory. A few such loads and
// shuffles fetch the neighbouring samples of every lane, at a third of the cost of gathers.

#include "simd/vector.h"

#if defined(__AVX2__) && !defined(MBFIO_EMULATED_WIDTH)
#include <immintrin.h>
#define MBFIO_X86_WIDTH MBFIO_VECTOR_BYTES
#else
#define MBFIO_X86_WIDTH 0
#endif

namespace mbfio::simd {
namespace {

template <class T>
constexpr int kChunk = 16 / sizeof(T);

template <class T>
using Chunk = typename VectorOf<T, 16>::type;

// Lane l takes lane From(l) of the two vectors together.
template <class T, int (*From)(int)>
MBFIO_INLINE Vector<T> shuffled(Vector<T> first, Vector<T> second) {
  return [=]<int... Lanes>(std::integer_sequence<int, Lanes...>) MBFIO_INLINE_LAMBDA {
#ifdef __clang__
    return __builtin_shufflevector(first, second, From(Lanes)...);
#else
    return __builtin_shuffle(first, second, LaneIndices<T>{From(Lanes)...});
#endif
  }
  (std::make_integer_sequence<int, kLanes<T>>{});
}

// Takes the even lanes of two vectors, or the odd ones.
template <int Odd>
constexpr int every_other(int lane) {
  return 2 * lane + Odd;
}

template <class T>
using Integers = typename VectorOf<std::int32_t, kLanes<T> * sizeof(std::int32_t)>::type;
template <class T>
using Unsigneds = typename VectorOf<std::uint32_t, kLanes<T> * sizeof(std::uint32_t)>::type;

// Within each chunk, takes runs of Run lanes from one Half of both vectors in turn.
template <class T, int Run, int Half>
constexpr int interleaved(int lane) {
  const int within = lane % kChunk<T>;
  return lane - within + Half * kChunk<T> / 2 + within / (2 * Run) * Run + within % Run +
         within / Run % 2 * static_cast<int>(kLanes<T>);
}

// Transposes the square that the vectors have in each chunk.
template <class T>
MBFIO_INLINE void transpose_chunks(Vector<T> (&v)[kChunk<T>]) {
  const Vector<T> low = shuffled<T, interleaved<T, 1, 0>>(v[0], v[1]);
  const Vector<T> high = shuffled<T, interleaved<T, 1, 1>>(v[0], v[1]);
  if constexpr (kChunk<T> == 2) {
    v[0] = low;
    v[1] = high;
  } else {
    const Vector<T> next_low = shuffled<T, interleaved<T, 1, 0>>(v[2], v[3]);
    const Vector<T> next_high = shuffled<T, interleaved<T, 1, 1>>(v[2], v[3]);
    v[0] = shuffled<T, interleaved<T, 2, 0>>(low, next_low);
    v[1] = shuffled<T, interleaved<T, 2, 1>>(low, next_low);
    v[2] = shuffled<T, interleaved<T, 2, 0>>(high, next_high);
    v[3] = shuffled<T, interleaved<T, 2, 1>>(high, next_high);
  }
}

// The vector whose chunk c is at where(c).
template <class T, class Where>
MBFIO_INLINE Vector<T> load_chunks(const Where &where) {
#if MBFIO_X86_WIDTH > 0
  const auto chunk = [&](int c) MBFIO_INLINE_LAMBDA {
    return _mm_loadu_ps(reinterpret_cast<const float *>(where(c)));
  };
#endif
#if MBFIO_X86_WIDTH == 64
  __m512 v = _mm512_castps128_ps512(chunk(0));
  v = _mm512_insertf32x4(v, chunk(1), 1);
  v = _mm512_insertf32x4(v, chunk(2), 2);
  return __builtin_bit_cast(Vector<T>, _mm512_insertf32x4(v, chunk(3), 3));
#elif MBFIO_X86_WIDTH == 32
  return __builtin_bit_cast(Vector<T>,
                            _mm256_insertf128_ps(_mm256_castps128_ps256(chunk(0)), chunk(1), 1));
#else
  Chunk<T> chunks[kLanes<T> / kChunk<T>];
  MBFIO_UNROLL
  for (int c = 0; c < kLanes<T> / kChunk<T>; ++c) chunks[c] = load_as<Chunk<T>>(where(c));
  return __builtin_bit_cast(Vector<T>, chunks);
#endif
}

template <class T, int K>
constexpr int same_in_chunk(int lane) {
  return lane - lane % kChunk<T> + K;
}

// Every lane of v[k] becomes values[k]. Shuffles are cheaper than a load for each.
template <class T>
MBFIO_INLINE void broadcast_chunk(const T *values, Vector<T> (&v)[kChunk<T>]) {
#if MBFIO_X86_WIDTH == 64
  const auto all = __builtin_bit_cast(
      Vector<T>,
      _mm512_maskz_broadcast_f32x4(0xffff, _mm_loadu_ps(reinterpret_cast<const float *>(values))));
  [&]<int... K>(std::integer_sequence<int, K...>) MBFIO_INLINE_LAMBDA {
    ((v[K] = shuffled<T, same_in_chunk<T, K>>(all, all)), ...);
  }
  (std::make_integer_sequence<int, kChunk<T>>{});
#else
  MBFIO_UNROLL
  for (int k = 0; k < kChunk<T>; ++k) v[k] = broadcast(values[k]);
#endif
}

// Where transpose_chunks() leaves the chunk of a lane, if its vectors are stored in turn.
template <class T>
constexpr Index place_of_chunk(Index lane) {
  const Index within = lane % kLanes<T>;
  return (lane - within) * kChunk<T> + within % kChunk<T> * kLanes<T> +
         within / kChunk<T> * kChunk<T>;
}

// Lane l of v[k] becomes values[offsets[l] + k].
template <class T>
MBFIO_INLINE void gather_chunks(const T *values, const std::uint32_t *offsets,
                                Vector<T> (&v)[kChunk<T>]) {
  // Loads are scarcer than shifts, so each takes two offsets.
  MBFIO_UNROLL
  for (int j = 0; j < kChunk<T>; j += 2) {
    std::uint64_t both[kLanes<T> / kChunk<T>];
    MBFIO_UNROLL
    for (int c = 0; c < kLanes<T> / kChunk<T>; ++c) {
      __builtin_memcpy(&both[c], offsets + c * kChunk<T> + j, sizeof both[c]);
    }
    v[j] = load_chunks<T>([&](int c) MBFIO_INLINE_LAMBDA { return values + (both[c] & ~0U); });
    v[j + 1] = load_chunks<T>([&](int c) MBFIO_INLINE_LAMBDA { return values + (both[c] >> 32); });
  }
  transpose_chunks<T>(v);
}

// Whether any bit is set, as it is where a comparison holds.
template <class Mask>
MBFIO_INLINE bool any(Mask mask) {
#if MBFIO_X86_WIDTH > 0
  if constexpr (sizeof mask == 64) {
    const auto bits = __builtin_bit_cast(__m512i, mask);
    return _mm512_test_epi32_mask(bits, bits) != 0;
  } else if constexpr (sizeof mask == 32) {
    const auto bits = __builtin_bit_cast(__m256i, mask);
    return _mm256_testz_si256(bits, bits) == 0;
  } else {
    const auto bits = __builtin_bit_cast(__m128i, mask);
    return _mm_testz_si128(bits, bits) == 0;
  }
#else
  std::uint64_t words[sizeof mask / 8];
  __builtin_memcpy(words, &mask, sizeof mask);
  std::uint64_t all = 0;
  for (const std::uint64_t word : words) all |= word;
  return all != 0;
#endif
}

// Whether every lane is under the limit.
template <class Lanes>
MBFIO_INLINE bool all_under(Lanes lanes, std::uint32_t limit) {
#if MBFIO_X86_WIDTH == 64
  if constexpr (sizeof lanes == 64) {
    return _mm512_cmpge_epu32_mask(__builtin_bit_cast(__m512i, lanes),
                                   _mm512_set1_epi32(static_cast<int>(limit))) == 0;
  }
#endif
  return !any(lanes >= limit);
}

template <class Lanes>
MBFIO_INLINE bool all_equal(Lanes first, Lanes second) {
#if MBFIO_X86_WIDTH == 64
  if constexpr (sizeof first == 64) {
    return _mm512_cmpneq_epi32_mask(__builtin_bit_cast(__m512i, first),
                                    __builtin_bit_cast(__m512i, second)) == 0;
  }
#endif
  return !any(first ^ second);
}

// kLanes<double> floats as doubles.
MBFIO_INLINE Vector<double> load_doubles(const float *from) {
#if MBFIO_X86_WIDTH == 64
  return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from));
#elif MBFIO_X86_WIDTH == 32
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  using Floats = VectorOf<float, MBFIO_VECTOR_BYTES / 2>::type;
  return __builtin_convertvector(load_as<Floats>(from), Vector<double>);
#endif
}

}  // namespace
}  // namespace mbfio::simd
