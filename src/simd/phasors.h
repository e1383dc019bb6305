#pragma once

// exp(2 pi i phase): reduction to half a cycle, then one polynomial each for cosine and sine.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

template <int Terms>
struct Polynomial {
  double coefficients[Terms];
};

// cos(2 pi t), or sin(2 pi t) if `odd` is 1, on |t| <= 1/2, as coefficients of t^odd * (t^2)^k:
// the Taylor series, economised with Chebyshev polynomials.
template <int Terms>
consteval Polynomial<Terms> economise(int odd) {
  constexpr int kDegree = 40;
  constexpr long double kPi = 3.14159265358979323846264338327950288L;
  long double chebyshev[kDegree][kDegree] = {{1}, {0, 1}};
  for (int n = 2; n < kDegree; ++n) {
    for (int k = 0; k <= n; ++k) {
      chebyshev[n][k] = (k > 0 ? 2 * chebyshev[n - 1][k - 1] : 0) - chebyshev[n - 2][k];
    }
  }
  long double series[kDegree] = {};  // in powers of 2t
  long double term = 1;
  for (int k = 0; k < kDegree; ++k) {
    if (k % 2 == odd) series[k] = k / 2 % 2 == 0 ? term : -term;
    term *= kPi / (k + 1);
  }
  for (int n = kDegree - 1; n >= 2 * Terms; --n) {
    const long double factor = series[n] / chebyshev[n][n];
    for (int k = 0; k <= n; ++k) series[k] -= factor * chebyshev[n][k];
  }
  Polynomial<Terms> result{};
  for (int k = 0; k < Terms; ++k) {
    result.coefficients[k] = static_cast<double>(series[2 * k + odd] * (1L << (2 * k + odd)));
  }
  return result;
}

// Independent Horner chains hide the latency of the multiply-adds.
constexpr int kChains = 4;

// `sine` holds phases on entry, for a whole number of kChains vectors.
template <class T, int Terms>
void sine_cosine(Index vectors, T *cosine, T *sine) {
  static constexpr Polynomial<Terms> kCosine = economise<Terms>(0);
  static constexpr Polynomial<Terms> kSine = economise<Terms>(1);
  for (Index at = 0; at < vectors * kLanes<T>; at += kChains * kLanes<T>) {
    Vector<T> square[kChains], c[kChains], s[kChains];
    MBFIO_UNROLL
    for (int j = 0; j < kChains; ++j) {
      const Vector<T> t = load(sine + at + j * kLanes<T>);
      square[j] = t * t;
      c[j] = broadcast(static_cast<T>(kCosine.coefficients[Terms - 1]));
      s[j] = broadcast(static_cast<T>(kSine.coefficients[Terms - 1]));
    }
    MBFIO_UNROLL
    for (int k = Terms - 2; k >= 0; --k) {
      MBFIO_UNROLL
      for (int j = 0; j < kChains; ++j) {
        c[j] = c[j] * square[j] + static_cast<T>(kCosine.coefficients[k]);
        s[j] = s[j] * square[j] + static_cast<T>(kSine.coefficients[k]);
      }
    }
    MBFIO_UNROLL
    for (int j = 0; j < kChains; ++j) {
      store(cosine + at + j * kLanes<T>, c[j]);
      store(sine + at + j * kLanes<T>, s[j] * load(sine + at + j * kLanes<T>));
    }
  }
}

template <class T, int Terms = kFewestTerms>
void sine_cosine_with(int terms, Index vectors, T *cosine, T *sine) {
  // Seven terms already reach the rounding error of float.
  if constexpr (Terms < (sizeof(T) == 4 ? 7 : kMostTerms)) {
    if (terms > Terms) return sine_cosine_with<T, Terms + 1>(terms, vectors, cosine, sine);
  }
  sine_cosine<T, Terms>(vectors, cosine, sine);
}

template <class T>
void whole_phasors(int terms, Index n, const double *cycles, T *cosine, T *sine) {
  for (Index i = 0; i < n; i += kLanes<double>) {
    store_narrowed(sine + i, fraction<double>(load(cycles + i)));
  }
  sine_cosine_with(terms, n / kLanes<T>, cosine, sine);
}

template <class T>
void phasors(int terms, Index n, const double *cycles, T *cosine, T *sine) {
  constexpr Index kGroup = kChains * kLanes<T>;
  constexpr Index kChunk = 512;  // both passes stay in the first-level cache
  const Index whole = n / kGroup * kGroup;
  for (Index i = 0; i < whole; i += kChunk) {
    whole_phasors(terms, whole - i < kChunk ? whole - i : kChunk, cycles + i, cosine + i, sine + i);
  }
  if (whole == n) return;
  double rest[kGroup] = {};
  T c[kGroup], s[kGroup];
  __builtin_memcpy(rest, cycles + whole, (n - whole) * sizeof(double));
  whole_phasors(terms, kGroup, rest, c, s);
  __builtin_memcpy(cosine + whole, c, (n - whole) * sizeof(T));
  __builtin_memcpy(sine + whole, s, (n - whole) * sizeof(T));
}

constexpr int kPointsAtOnce = 8;

// sums[p] += the product of column p of `table` with one vector of factors per term.
template <bool Streamed, class T>
MBFIO_INLINE void add_products(const T *table, Index stride, Index ahead, int terms,
                               const T *factors, Index factor_stride,
                               Vector<T> (&sums)[kPointsAtOnce]) {
  for (int k = 0; k < terms; ++k, table += stride) {
    const Vector<T> factor = load(factors + k * factor_stride);
    if constexpr (Streamed) __builtin_prefetch(table + ahead, 0, 2);
    MBFIO_UNROLL
    for (int p = 0; p < kPointsAtOnce; ++p) sums[p] += table[p] * factor;
  }
}

template <class T>
MBFIO_INLINE void f64_cycles(const Factors<T> &f, Index point, T *cycles) {
  for (Index lane = 0; lane < kLanes<T>; lane += kLanes<double>) {
    Vector<double> sums[kPointsAtOnce] = {};
    add_products<true>(f.f64_table + point, f.stride, f.ahead, f.f64, f.f64_factors + lane,
                       kLanes<T>, sums);
    MBFIO_UNROLL
    for (int p = 0; p < kPointsAtOnce; ++p) {
      store_narrowed(cycles + p * kLanes<T> + lane, fraction<double>(sums[p]));
    }
  }
}

template <class T>
MBFIO_INLINE Vector<T> load_widened(const float *from) {
  using Floats = typename VectorOf<float, kLanes<T> * sizeof(float)>::type;
  return __builtin_convertvector(load_as<Floats>(from), Vector<T>);
}

template <class T>
MBFIO_INLINE void add_f32_cycles(const Factors<T> &f, Index point, T *cycles) {
  Vector<T> sums[kPointsAtOnce];
  MBFIO_UNROLL
  for (int p = 0; p < kPointsAtOnce; ++p) {
    sums[p] = f.f64 > 0 ? load(cycles + p * kLanes<T>) : Vector<T>{};
  }
  const float *table = f.f32_table + point;
  if constexpr (sizeof(T) == sizeof(float)) {
    add_products<true>(table, f.stride, f.ahead, f.f32, f.f32_factors, kLanes<T>, sums);
  } else {
    double widened[kMaxRank][kPointsAtOnce];
    for (int k = 0; k < f.f32; ++k, table += f.stride) {
      __builtin_prefetch(table + f.ahead, 0, 2);
      MBFIO_UNROLL
      for (int p = 0; p < kPointsAtOnce; p += kLanes<T>) {
        store(widened[k] + p, load_widened<T>(table + p));
      }
    }
    add_products<false>(&widened[0][0], kPointsAtOnce, 0, f.f32, f.f32_factors, kLanes<T>, sums);
  }
  MBFIO_UNROLL
  for (int p = 0; p < kPointsAtOnce; ++p) store(cycles + p * kLanes<T>, fraction<T>(sums[p]));
}

// With fewer boxes than lanes, a vector holds all the boxes of several points. Adds the products of
// the terms to Count such vectors.
template <class T, class Entry, class Sum, int Count>
MBFIO_INLINE void add_shared_products(const Factors<T> &f, const Entry *table, int terms,
                                      const Sum *factors, Vector<Sum> (&sums)[Count]) {
  const int shift = __builtin_ctzll(f.boxes);
  const LaneIndices<Sum> box = lane_numbers<Sum>() & static_cast<int>(f.boxes - 1);
  const LaneIndices<Sum> point = lane_numbers<Sum>() >> shift;
  for (int k = 0; k < terms; ++k, table += f.stride) {
    const Vector<Sum> factor = permuted<Sum>(load(factors + k * kLanes<T>), box);
    MBFIO_UNROLL
    for (int j = 0; j < Count; ++j) {
      const Entry *from = table + (j * kLanes<Sum> >> shift);
      if (j % 2 == 0) __builtin_prefetch(from + f.ahead, 0, 2);
      if constexpr (sizeof(Entry) == sizeof(Sum)) {
        sums[j] += factor * permuted<Sum>(load(from), point);
      } else {
        sums[j] += factor * permuted<Sum>(load_widened<Sum>(from), point);
      }
    }
  }
}

// The reduced phases of kChains such vectors.
template <class T>
MBFIO_INLINE void shared_cycles(const Factors<T> &f, Index point, T *cycles) {
  constexpr int kWideVectors = kChains * kLanes<T> / kLanes<double>;
  static_assert(kChains * kLanes<T> <= kOverrun);
  Vector<T> sums[kChains] = {};
  if (f.f64 > 0) {
    Vector<double> f64[kWideVectors] = {};
    add_shared_products(f, f.f64_table + point, f.f64, f.f64_factors, f64);
    MBFIO_UNROLL
    for (int j = 0; j < kWideVectors; ++j) {
      store_narrowed(cycles + j * kLanes<double>, fraction<double>(f64[j]));
    }
    MBFIO_UNROLL
    for (int j = 0; j < kChains; ++j) sums[j] = load(cycles + j * kLanes<T>);
  }
  add_shared_products(f, f.f32_table + point, f.f32, f.f32_factors, sums);
  MBFIO_UNROLL
  for (int j = 0; j < kChains; ++j) store(cycles + j * kLanes<T>, fraction<T>(sums[j]));
}

template <class T>
void factored_phasors(int terms, Index points, const Factors<T> &factors, T *cosine, T *sine) {
  const Factors<T> f = factors;  // a copy, which the stores cannot alias
  if (f.boxes < kLanes<T>) {
    const Index step = kChains * kLanes<T> >> __builtin_ctzll(f.boxes);
    for (Index point = 0; point < points; point += step) {
      shared_cycles(f, point, sine + point * f.boxes);
    }
  } else {
    for (Index point = 0; point < points; point += kPointsAtOnce) {
      if (f.f64 > 0) f64_cycles(f, point, sine + point * kLanes<T>);
      if (f.f32 > 0 || f.f64 == 0) add_f32_cycles(f, point, sine + point * kLanes<T>);
    }
  }
  sine_cosine_with(terms, (points * f.boxes + kLanes<T> - 1) / kLanes<T>, cosine, sine);
}

}  // namespace
}  // namespace mbfio::simd
