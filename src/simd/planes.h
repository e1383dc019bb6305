#pragma once

// Sums and updates over plain arrays of any length.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

template <class T>
void complex_dot(Index n, const T *cosine, const T *sine, const T *re, const T *im, T *sum) {
  Vector<T> cr{}, ci{}, sr{}, si{};
  Index i = 0;
  for (; i + kLanes<T> <= n; i += kLanes<T>) {
    const Vector<T> c = load(cosine + i), s = load(sine + i), r = load(re + i), m = load(im + i);
    cr += c * r;
    ci += c * m;
    sr += s * r;
    si += s * m;
  }
  T real = lane_sum<T>(cr - si), imag = lane_sum<T>(ci + sr);
  for (; i < n; ++i) {
    real += cosine[i] * re[i] - sine[i] * im[i];
    imag += cosine[i] * im[i] + sine[i] * re[i];
  }
  sum[0] = real;
  sum[1] = imag;
}

template <class T>
void conjugate_axpy(Index n, const T *cosine, const T *sine, const T *value, T *re, T *im) {
  const T real = value[0], imag = value[1];
  for (Index i = 0; i < n; ++i) {
    const T c = cosine[i], s = sine[i];
    re[i] += c * real + s * imag;
    im[i] += c * imag - s * real;
  }
}

// Tiny weights would become denormal numbers, which are slow.
template <class T>
MBFIO_INLINE T flushed(T value, T negligible) {
  if constexpr (sizeof(T) == sizeof(float)) {
    return __builtin_fabsf(value) <= negligible ? 0 : value;
  } else {
    return __builtin_fabs(value) <= negligible ? 0 : value;
  }
}

template <class T>
void weigh(Index n, const double *__restrict weights, T negligible, T *__restrict re,
           T *__restrict im) {
  for (Index i = 0; i < n; ++i) {
    const T a = flushed(static_cast<T>(weights[2 * i]), negligible);
    const T b = flushed(static_cast<T>(weights[2 * i + 1]), negligible);
    const T c = re[i], s = im[i];
    re[i] = a * c - b * s;
    im[i] = a * s + b * c;
  }
}

template <class T>
void deinterleave(Index n, const double *__restrict weights, const T *factor, T negligible,
                  T *__restrict re, T *__restrict im) {
  const T c = factor[0], s = factor[1];
  for (Index i = 0; i < n; ++i) {
    const T a = flushed(static_cast<T>(weights[2 * i]), negligible);
    const T b = flushed(static_cast<T>(weights[2 * i + 1]), negligible);
    re[i] = a * c - b * s;
    im[i] = a * s + b * c;
  }
}

template <class T>
void fill(Index n, T value, T *x) {
  for (Index i = 0; i < n; ++i) x[i] = value;
}

template <class T>
T dot(Index n, const T *a, const T *b) {
  Vector<T> sums[4] = {};
  Index i = 0;
  for (; i + 4 * kLanes<T> <= n; i += 4 * kLanes<T>) {
    MBFIO_UNROLL
    for (int j = 0; j < 4; ++j)
      sums[j] += load(a + i + j * kLanes<T>) * load(b + i + j * kLanes<T>);
  }
  T sum = lane_sum<T>((sums[0] + sums[1]) + (sums[2] + sums[3]));
  for (; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

template <class T>
void scale(Index n, T factor, T *x) {
  for (Index i = 0; i < n; ++i) x[i] *= factor;
}

template <class T>
void axpy(Index n, T factor, const T *x, T *y) {
  for (Index i = 0; i < n; ++i) y[i] += factor * x[i];
}

template <class T, class V, int Rows, int Width>
MBFIO_INLINE Index combine_from(Index at, Index n, Index count, const T *weights, const T *x,
                                T *y) {
  constexpr Index kStep = sizeof(V) / sizeof(T);
  for (; at + Width * kStep <= n; at += Width * kStep) {
    V sums[Rows * Width];
    const auto place = [&](int i) { return y + i / Width * n + at + i % Width * kStep; };
    MBFIO_UNROLL
    for (int i = 0; i < Rows * Width; ++i) sums[i] = load_as<V>(place(i));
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
MBFIO_INLINE void combine_rows(Index n, Index count, const T *weights, const T *x, T *y) {
  Index at = combine_from<T, Vector<T>, Rows, Width>(0, n, count, weights, x, y);
  at = combine_from<T, Vector<T>, Rows, 1>(at, n, count, weights, x, y);
  combine_from<T, T, Rows, 1>(at, n, count, weights, x, y);
}

template <class T>
void combine(Index rows, Index n, Index count, const T *weights, const T *x, T *y) {
  Index row = 0;
  for (; row + kCombinedRows <= rows; row += kCombinedRows)
    combine_rows<T, kCombinedRows, 2>(n, count, weights + row * count, x, y + row * n);
  for (; row + 2 <= rows; row += 2)
    combine_rows<T, 2, 4>(n, count, weights + row * count, x, y + row * n);
  for (; row < rows; ++row) combine_rows<T, 1, 8>(n, count, weights + row * count, x, y + row * n);
}

template <class T, class V>
MBFIO_INLINE T lane_max(V value) {
  if constexpr (sizeof(V) == 2 * sizeof(T)) {
    return value[0] > value[1] ? value[0] : value[1];
  } else {
    typename VectorOf<T, sizeof(V) / 2>::type halves[2];
    __builtin_memcpy(halves, &value, sizeof value);
    return lane_max<T>(halves[0] > halves[1] ? halves[0] : halves[1]);
  }
}

template <class T>
T max_abs(Index n, const T *values) {
  // v * 0 is 0 for a finite v and NaN otherwise, and a NaN survives the sum.
  Vector<T> high[2] = {}, low[2] = {}, poison[2] = {};
  Index i = 0;
  for (; i + 2 * kLanes<T> <= n; i += 2 * kLanes<T>) {
    MBFIO_UNROLL
    for (int j = 0; j < 2; ++j) {
      const Vector<T> v = load(values + i + j * kLanes<T>);
      high[j] = v > high[j] ? v : high[j];
      low[j] = v < low[j] ? v : low[j];
      poison[j] += v * T{0};
    }
  }
  T check = lane_sum<T>(poison[0] + poison[1]);
  const auto larger = [](Vector<T> a, Vector<T> b) { return a > b ? a : b; };
  T top = lane_max<T>(larger(larger(high[0], high[1]), larger(-low[0], -low[1])));
  const auto include = [&top](T v) { top = v > top ? v : (-v > top ? -v : top); };
  for (; i < n; ++i) {
    include(values[i]);
    check += values[i] * T{0};
  }
  return check == 0 ? top : static_cast<T>(__builtin_inf());
}

}  // namespace
}  // namespace mbfio::simd
