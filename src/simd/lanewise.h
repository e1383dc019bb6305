#pragma once

// Complex products in which every lane is a box of its own. Exchanging the real and imaginary
// parts of both the input and the output conjugates the phasor, so one loop serves both directions.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

template <class V, bool Add, class T>
MBFIO_INLINE void rotate_lanes(const T *cosine, const T *sine, const T *re, const T *im, T *to_re,
                               T *to_im) {
  const V c = load_as<V>(cosine), s = load_as<V>(sine), r = load_as<V>(re), m = load_as<V>(im);
  store(to_re, (Add ? load_as<V>(to_re) + c * r : c * r) - s * m);
  store(to_im, (Add ? load_as<V>(to_im) + c * m : c * m) + s * r);
}

template <class T, bool Add>
void rotate_all(Phasors<T> e, Index width, Index n, Index batch, Rows<const T> in, Rows<T> out,
                bool conjugate) {
  const T *re = in.values + (conjugate ? in.width : 0);
  const T *im = in.values + (conjugate ? 0 : in.width);
  T *to_re = out.values + (conjugate ? out.width : 0);
  T *to_im = out.values + (conjugate ? 0 : out.width);
  for (Index p = 0; p < e.points; ++p) {
    const T *c = e.cosine + p * width, *s = e.sine + p * width;
    for (Index row = p * batch; row < (p + 1) * batch; ++row) {
      const Index from = 2 * row * in.width, to = 2 * row * out.width;
      Index i = 0;
      for (; i + kLanes<T> <= n; i += kLanes<T>) {
        rotate_lanes<Vector<T>, Add>(c + i, s + i, re + from + i, im + from + i, to_re + to + i,
                                     to_im + to + i);
      }
      for (; i < n; ++i) {
        rotate_lanes<T, Add>(c + i, s + i, re + from + i, im + from + i, to_re + to + i,
                             to_im + to + i);
      }
    }
  }
}

template <class T>
void rotate(Phasors<T> e, Index width, Index n, Index batch, Rows<const T> in, Rows<T> out,
            bool conjugate, bool add) {
  (add ? rotate_all<T, true> : rotate_all<T, false>)(e, width, n, batch, in, out, conjugate);
}

// A matrix of phasors, or its adjoint, and a batch of bundles for each of its inputs and outputs.
template <class T>
struct Product {
  const T *cosine;
  const T *sine;
  Index output_step;
  Index input_step;
  Index inputs;
  Index batch;
  Index re;  // where the parts lie in a bundle
  Index im;
  const T *in;
  T *out;

  // Sums Outputs x Vectors bundles in registers.
  template <int Outputs, int Vectors>
  MBFIO_INLINE void add_tile(Index output, Index vector) const {
    constexpr Index kStep = 2 * kLanes<T>;
    Vector<T> real[Outputs][Vectors] = {}, imag[Outputs][Vectors] = {};
    const T *from = in + vector * kStep;
    for (Index i = 0, at = output * output_step; i < inputs; ++i, at += input_step) {
      MBFIO_UNROLL
      for (int o = 0; o < Outputs; ++o) {
        const Vector<T> c = load(cosine + at + o * output_step);
        const Vector<T> s = load(sine + at + o * output_step);
        MBFIO_UNROLL
        for (int v = 0; v < Vectors; ++v) {
          const Vector<T> r = load(from + v * kStep + re), m = load(from + v * kStep + im);
          real[o][v] = real[o][v] + c * r - s * m;
          imag[o][v] = imag[o][v] + c * m + s * r;
        }
      }
      from += batch * kStep;
    }
    MBFIO_UNROLL
    for (int o = 0; o < Outputs; ++o) {
      MBFIO_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        T *to = out + ((output + o) * batch + vector + v) * kStep;
        store(to + re, load(to + re) + real[o][v]);
        store(to + im, load(to + im) + imag[o][v]);
      }
    }
  }

  template <int Outputs, int Vectors>
  void add_vectors(Index outputs, Index vector) const {
    const Product copy = *this;  // which the stores cannot alias
    Index o = 0;
    for (; o + Outputs <= outputs; o += Outputs) copy.add_tile<Outputs, Vectors>(o, vector);
    for (; o < outputs; ++o) copy.add_tile<1, Vectors>(o, vector);
  }
};

template <class T>
void multiply(Phasors<T> e, Index columns, Index batch, const T *in, T *out, bool adjoint) {
  constexpr Index kWidth = kLanes<T>;
  const Index row_step = columns * kWidth;
  const Product<T> product =
      adjoint ? Product<T>{e.cosine, e.sine, kWidth, row_step, e.points, batch, kWidth, 0, in, out}
              : Product<T>{e.cosine, e.sine, row_step, kWidth, columns, batch, 0, kWidth, in, out};
  const Index outputs = adjoint ? columns : e.points;
  Index v = 0;
  for (; v + 2 <= batch; v += 2) product.template add_vectors<2, 2>(outputs, v);
  if (v < batch) product.template add_vectors<4, 1>(outputs, v);
}

}  // namespace
}  // namespace mbfio::simd
