#pragma once

// Sums and updates over plain arrays of any length.

#include "simd/chunks.h"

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

// The real or the imaginary parts of a vector's worth of interleaved complex numbers.
template <class T, int Part>
MBFIO_INLINE Vector<T> load_parts(const double *from) {
  const auto parts = [](const double *at) MBFIO_INLINE_LAMBDA {
    return shuffled<double, every_other<Part>>(load(at), load(at + kLanes<double>));
  };
  if constexpr (sizeof(T) == sizeof(double)) {
    return parts(from);
  } else {
    return narrowed(parts(from), parts(from + 2 * kLanes<double>));
  }
}

template <class T>
void weigh(Index n, const double *weights, T *re, T *im) {
  const auto multiply = [=]<class V>(Index i, V a, V b) MBFIO_INLINE_LAMBDA {
    const V c = load_as<V>(re + i), s = load_as<V>(im + i);
    store(re + i, a * c - b * s);
    store(im + i, a * s + b * c);
  };
  Index i = 0;
  for (; i + kLanes<T> <= n; i += kLanes<T>)
    multiply(i, load_parts<T, 0>(weights + 2 * i), load_parts<T, 1>(weights + 2 * i));
  for (; i < n; ++i)
    multiply(i, static_cast<T>(weights[2 * i]), static_cast<T>(weights[2 * i + 1]));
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

// Without their signs, the bits of numbers have the numbers' order, and NaN's come after infinity.
template <class T>
T max_abs(Index n, const T *values) {
  using Bits = std::remove_cvref_t<decltype(LaneIndices<T>{}[0])>;
  constexpr Bits kMagnitude = ~(Bits{1} << (8 * sizeof(T) - 1));
  const auto raise = [](auto &top, auto bits) MBFIO_INLINE_LAMBDA {
    bits &= kMagnitude;
    top = bits > top ? bits : top;
  };
  const auto vector_at = [=](Index i) {
    return __builtin_bit_cast(LaneIndices<T>, load(values + i));
  };
  Bits top = 0;
  if (n < kLanes<T>) {
    for (Index i = 0; i < n; ++i) raise(top, __builtin_bit_cast(Bits, values[i]));
  } else {
    LaneIndices<T> tops[4] = {};
    Index i = 0;
    for (; i + 4 * kLanes<T> <= n; i += 4 * kLanes<T>) {
      MBFIO_UNROLL
      for (int j = 0; j < 4; ++j) raise(tops[j], vector_at(i + j * kLanes<T>));
    }
    for (; i + kLanes<T> < n; i += kLanes<T>) raise(tops[0], vector_at(i));
    raise(tops[1], vector_at(n - kLanes<T>));
    raise(tops[0], tops[1]);
    raise(tops[2], tops[3]);
    raise(tops[0], tops[2]);
    top = lane_max<Bits>(tops[0]);
  }
  const auto size = __builtin_bit_cast(T, top);
  return __builtin_isfinite(size) ? size : static_cast<T>(__builtin_inf());
}

}  // namespace
}  // namespace mbfio::simd
