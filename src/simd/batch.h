#pragma once

// Loops whose lanes hold a few boxes, each for all the vectors of a batch.

#include "simd/modulate.h"

namespace mbfio::simd {
namespace {

template <int Value>
struct Constant {
  static constexpr int kValue = Value;
};

// Calls work(Constant<count>) for a power of two up to Most.
template <int Most, class Work>
MBFIO_INLINE void with_constant(Index count, const Work &work) {
  if constexpr (Most > 1) {
    if (count < Most) return with_constant<Most / 2>(count, work);
  }
  work(Constant<Most>{});
}

template <class T>
void repeat(Index points, Index boxes, const T *in, Index box_step, Index point_step, T *out) {
  with_constant<kLanes<T> / 2>(boxes, [=](auto count) {
    constexpr int kBoxes = decltype(count)::kValue;
    Vector<T> masks[kBoxes] = {};
    for (int lane = 0; lane < kLanes<T>; ++lane) masks[lane * kBoxes / kLanes<T>][lane] = 1;
    for (Index p = 0; p < points; ++p) {
      Vector<T> lanes = in[p * point_step] * masks[0];
      MBFIO_UNROLL
      for (int b = 1; b < kBoxes; ++b) lanes += in[b * box_step + p * point_step] * masks[b];
      store(out + p * kLanes<T>, lanes);
    }
  });
}

// Adds the halves of a vector until Width sums are left.
template <int Width, class T, class V>
MBFIO_INLINE void fold(V value, T (&sums)[Width]) {
  if constexpr (Width == 1) {
    sums[0] = lane_sum<T>(value);
  } else if constexpr (sizeof value == sizeof sums) {
    store(sums, value);
  } else {
    typename VectorOf<T, sizeof(V) / 2>::type halves[2];
    __builtin_memcpy(halves, &value, sizeof value);
    fold(halves[0] + halves[1], sums);
  }
}

template <class T>
void sum_lanes(Phasors<T> e, const T *bundles, const Places<T> &places) {
  with_constant<kLanes<T>>(places.count, [=, out = places](auto count) {
    constexpr int kCount = decltype(count)::kValue;
    for (Index p = 0; p < e.points; ++p) {
      const Bundle<T> value = product(phasor_at(e, p), load_bundle(bundles + p * kPair<T>));
      T re[kCount], im[kCount];
      fold(value.re, re);
      fold(value.im, im);
      T *to = out.values + 2 * out.index[p];
      MBFIO_UNROLL
      for (int v = 0; v < kCount; ++v, to += 2 * out.size) {
        to[0] += re[v];
        to[1] += im[v];
      }
    }
  });
}

template <class T>
void fill_lanes(Phasors<T> e, const Places<T> &places, T *bundles) {
  with_constant<kLanes<T>>(places.count, [=, in = places](auto count) {
    constexpr int kCount = decltype(count)::kValue;
    Vector<T> masks[kCount] = {};
    for (int lane = 0; lane < kLanes<T>; ++lane) masks[lane % kCount][lane] = 1;
    for (Index p = 0; p < e.points; ++p) {
      const T *from = in.values + 2 * in.index[p];
      Bundle<T> value{from[0] * masks[0], from[1] * masks[0]};
      MBFIO_UNROLL
      for (int v = 1; v < kCount; ++v) {
        from += 2 * in.size;
        value = {value.re + from[0] * masks[v], value.im + from[1] * masks[v]};
      }
      store_bundle(bundles + p * kPair<T>, product(phasor_at(e, p), value, true));
    }
  });
}

}  // namespace
}  // namespace mbfio::simd
