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

// Stores the cosines and sines of kChains vectors of reduced phases.
template <int Terms, class T>
MBFIO_INLINE void sine_cosine(const Vector<T> *cycles, T *cosine, T *sine) {
  static constexpr Polynomial<Terms> kCosine = economise<Terms>(0);
  static constexpr Polynomial<Terms> kSine = economise<Terms>(1);
  Vector<T> square[kChains], c[kChains], s[kChains];
  MBFIO_UNROLL
  for (int j = 0; j < kChains; ++j) {
    square[j] = cycles[j] * cycles[j];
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
    store(cosine + j * kLanes<T>, c[j]);
    store(sine + j * kLanes<T>, s[j] * cycles[j]);
  }
}

// Calls work(constant) with the number of terms to use.
template <class T, int Terms = kFewestTerms, class Work>
MBFIO_INLINE void with_terms(int terms, const Work &work) {
  // Seven terms already reach the rounding error of float.
  if constexpr (Terms < (sizeof(T) == 4 ? 7 : kMostTerms)) {
    if (terms > Terms) return with_terms<T, Terms + 1>(terms, work);
  }
  work(std::integral_constant<int, Terms>{});
}

// Vectors of double that have as many lanes as one of T.
template <class T>
constexpr int kParts = kLanes<T> / kLanes<double>;

// The fractions of kParts vectors of phases.
template <class T>
MBFIO_INLINE Vector<T> reduced(const Vector<double> *cycles) {
  if constexpr (kParts<T> == 1) {
    return fraction<double>(cycles[0]);
  } else {
    return narrowed(fraction<double>(cycles[0]), fraction<double>(cycles[1]));
  }
}

// For a whole number of kChains vectors.
template <int Terms, class T>
void whole_phasors(Index n, const double *cycles, T *cosine, T *sine) {
  for (Index i = 0; i < n; i += kChains * kLanes<T>) {
    Vector<T> fractions[kChains];
    MBFIO_UNROLL
    for (int j = 0; j < kChains; ++j) {
      const double *from = cycles + i + j * kLanes<T>;
      const Vector<double> parts[]{load(from), load(from + kLanes<T> - kLanes<double>)};
      fractions[j] = reduced<T>(parts);
    }
    sine_cosine<Terms>(fractions, cosine + i, sine + i);
  }
}

template <class T>
void phasors(int terms, Index n, const double *cycles, T *cosine, T *sine) {
  with_terms<T>(terms, [=](auto count) {
    constexpr Index kGroup = kChains * kLanes<T>;
    const Index whole = n / kGroup * kGroup;
    whole_phasors<count>(whole, cycles, cosine, sine);
    if (whole == n) return;
    double rest[kGroup] = {};
    T c[kGroup], s[kGroup];
    __builtin_memcpy(rest, cycles + whole, (n - whole) * sizeof(double));
    whole_phasors<count>(kGroup, rest, c, s);
    __builtin_memcpy(cosine + whole, c, (n - whole) * sizeof(T));
    __builtin_memcpy(sine + whole, s, (n - whole) * sizeof(T));
  });
}

constexpr int kPointsAtOnce = 2 * kChains;

// sums[p * Parts + part] += the product of column p of `table` with Parts vectors of factors per
// term.
template <int Parts, class T, int Count>
MBFIO_INLINE void add_products(const T *table, Index stride, int terms, const T *factors,
                               Vector<T> (&sums)[Count]) {
  for (int k = 0; k < terms; ++k, table += stride, factors += Parts * kLanes<T>) {
    MBFIO_UNROLL
    for (int i = 0; i < Count; ++i) {
      sums[i] += table[i / Parts] * load(factors + i % Parts * kLanes<T>);
    }
  }
}

template <class T>
MBFIO_INLINE Vector<T> load_widened(const float *from) {
  using Floats = typename VectorOf<float, kLanes<T> * sizeof(float)>::type;
  return __builtin_convertvector(load_as<Floats>(from), Vector<T>);
}

// The unreduced phases of kPointsAtOnce points, a vector each.
template <class T>
MBFIO_INLINE void own_cycles(const Factors<T> &f, Index point, Vector<T> (&sums)[kPointsAtOnce]) {
  MBFIO_UNROLL
  for (int first = 0; first < kPointsAtOnce; first += kPointsAtOnce / kParts<T>) {
    if (f.f64 == 0) break;
    Vector<double> f64[kPointsAtOnce] = {};
    add_products<kParts<T>>(f.f64_table + point + first, f.stride, f.f64, f.f64_factors, f64);
    MBFIO_UNROLL
    for (int p = 0; p < kPointsAtOnce / kParts<T>; ++p) {
      sums[first + p] = reduced<T>(f64 + p * kParts<T>);
    }
  }
  const float *table = f.f32_table + point;
  if constexpr (sizeof(T) == sizeof(float)) {
    add_products<1>(table, f.stride, f.f32, f.f32_factors, sums);
  } else {
    double widened[kMaxRank][kPointsAtOnce];
    for (int k = 0; k < f.f32; ++k, table += f.stride) {
      MBFIO_UNROLL
      for (int p = 0; p < kPointsAtOnce; p += kLanes<T>) {
        store(widened[k] + p, load_widened<T>(table + p));
      }
    }
    add_products<1>(&widened[0][0], kPointsAtOnce, f.f32, f.f32_factors, sums);
  }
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
      if constexpr (sizeof(Entry) == sizeof(Sum)) {
        sums[j] += factor * permuted<Sum>(load(from), point);
      } else {
        sums[j] += factor * permuted<Sum>(load_widened<Sum>(from), point);
      }
    }
  }
}

// The unreduced phases of kChains such vectors.
template <class T>
MBFIO_INLINE void shared_cycles(const Factors<T> &f, Index point, Vector<T> (&sums)[kChains]) {
  static_assert(kChains * kLanes<T> <= kOverrun);
  if (f.f64 > 0) {
    Vector<double> f64[kChains * kParts<T>] = {};
    add_shared_products(f, f.f64_table + point, f.f64, f.f64_factors, f64);
    MBFIO_UNROLL
    for (int j = 0; j < kChains; ++j) sums[j] = reduced<T>(f64 + j * kParts<T>);
  }
  add_shared_products(f, f.f32_table + point, f.f32, f.f32_factors, sums);
}

// Prefetches the lines of a table that start at some points.
template <class Entry>
MBFIO_INLINE void prefetch_terms(const Entry *table, int terms, Index stride, Index first,
                                 Index count) {
  constexpr Index kLine = 64 / sizeof(Entry);
  for (Index point = (first + kLine - 1) & -kLine; point < first + count; point += kLine) {
    for (int k = 0; k < terms; ++k) __builtin_prefetch(table + k * stride + point, 0, kSecondLevel);
  }
}

template <int Terms, bool Shared, class T>
void factored_phasors_with(Index points, const Factors<T> &factors, T *cosine, T *sine) {
  const Factors<T> f = factors;  // a copy, which the stores cannot alias
  constexpr int kVectors = Shared ? kChains : kPointsAtOnce;
  const Index step = Shared ? kVectors * kLanes<T> >> __builtin_ctzll(f.boxes) : kVectors;
  for (Index point = 0; point < points; point += step) {
    if (f.ahead != 0) {
      prefetch_terms(f.f64_table + f.ahead, f.f64, f.stride, point, step);
      prefetch_terms(f.f32_table + f.ahead, f.f32, f.stride, point, step);
    }
    Vector<T> sums[kVectors] = {};
    if constexpr (Shared) {
      shared_cycles(f, point, sums);
    } else {
      own_cycles(f, point, sums);
    }
    MBFIO_UNROLL
    for (int j = 0; j < kVectors; ++j) sums[j] = fraction<T>(sums[j]);
    MBFIO_UNROLL
    for (int j = 0; j < kVectors; j += kChains) {
      sine_cosine<Terms>(sums + j, cosine, sine);
      cosine += kChains * kLanes<T>;
      sine += kChains * kLanes<T>;
    }
  }
}

template <class T>
void factored_phasors(int terms, Index points, const Factors<T> &factors, T *cosine, T *sine) {
  with_terms<T>(terms, [&](auto count) {
    const bool shared = factors.boxes < kLanes<T>;
    (shared ? factored_phasors_with<count, true, T>
            : factored_phasors_with<count, false, T>)(points, factors, cosine, sine);
  });
}

}  // namespace
}  // namespace mbfio::simd
