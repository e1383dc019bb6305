#pragma once

// Products of phasors with bundles and pairs.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

template <class T>
struct Bundle {
  Vector<T> re;
  Vector<T> im;
};

template <class T>
constexpr Index kBundle = 2 * kLanes<T>;
template <class T>
constexpr Index kPair = 4 * kLanes<T>;

template <class T>
MBFIO_INLINE Bundle<T> load_bundle(const T *from) {
  return {load(from), load(from + kLanes<T>)};
}

template <class T>
MBFIO_INLINE void store_bundle(T *to, Bundle<T> value, bool add = false) {
  store(to, add ? value.re + load(to) : value.re);
  store(to + kLanes<T>, add ? value.im + load(to + kLanes<T>) : value.im);
}

// A parent's grid lies beyond the nearest caches, and stores that miss are served one by one.
constexpr Index kPointsAhead = 24;

template <int Write, class T>
MBFIO_INLINE void prefetch_bundle(const T *at) {
  for (Index line = 0; line < 2 * MBFIO_VECTOR_BYTES; line += 64) {
    __builtin_prefetch(reinterpret_cast<const char *>(at) + line, Write);
  }
}

template <class T>
MBFIO_INLINE Bundle<T> phasor_at(Phasors<T> e, Index point) {
  return {load(e.cosine + point * kLanes<T>), load(e.sine + point * kLanes<T>)};
}

// e * first + conj(e) * second = cos * sum + i sin * difference.
template <class T>
MBFIO_INLINE Bundle<T> merged(Bundle<T> e, Bundle<T> first, Bundle<T> second) {
  return {e.re * (first.re + second.re) - e.im * (first.im - second.im),
          e.re * (first.im + second.im) + e.im * (first.re - second.re)};
}

template <class T, bool Add>
void merge_all(Phasors<T> e, Index batch, const T *pairs, Index pair_step, T *bundles) {
  for (Index b = 0; b < batch; ++b) {
    const T *in = pairs + b * kPair<T>;
    T *out = bundles + b * kPair<T>;
    if (pair_step == 0) {
      const Bundle<T> first = load_bundle(in), second = load_bundle(in + kBundle<T>);
      for (Index p = 0; p < e.points; ++p, out += batch * kPair<T>) {
        store_bundle(out, merged(phasor_at(e, p), first, second), Add);
      }
      continue;
    }
    for (Index p = 0; p < e.points; ++p, in += pair_step, out += batch * kPair<T>) {
      prefetch_bundle<1>(out + kPointsAhead * batch * kPair<T>);
      store_bundle(out, merged(phasor_at(e, p), load_bundle(in), load_bundle(in + kBundle<T>)),
                   Add);
    }
  }
}

template <class T>
void merge(Phasors<T> e, Index batch, const T *pairs, Index pair_step, T *bundles, bool add) {
  (add ? merge_all<T, true> : merge_all<T, false>)(e, batch, pairs, pair_step, bundles);
}

// Writes conj(e) * v and e * v, given cos * v and sin * v.
template <class T>
MBFIO_INLINE void store_split(T *pair, Bundle<T> by_cosine, Bundle<T> by_sine, bool add) {
  store_bundle(pair, {by_cosine.re + by_sine.im, by_cosine.im - by_sine.re}, add);
  store_bundle(pair + kBundle<T>, {by_cosine.re - by_sine.im, by_cosine.im + by_sine.re}, add);
}

template <class T>
void split(Phasors<T> e, Index batch, const T *bundles, T *pairs, Index pair_step) {
  for (Index b = 0; b < batch; ++b) {
    const T *in = bundles + b * kPair<T>;
    T *out = pairs + b * kPair<T>;
    if (pair_step == 0) {
      Bundle<T> by_cosine{}, by_sine{};
      for (Index p = 0; p < e.points; ++p, in += batch * kPair<T>) {
        const Bundle<T> z = phasor_at(e, p), v = load_bundle(in);
        by_cosine = {by_cosine.re + z.re * v.re, by_cosine.im + z.re * v.im};
        by_sine = {by_sine.re + z.im * v.re, by_sine.im + z.im * v.im};
      }
      store_split(out, by_cosine, by_sine, true);
      continue;
    }
    for (Index p = 0; p < e.points; ++p, in += batch * kPair<T>, out += pair_step) {
      prefetch_bundle<0>(in + kPointsAhead * batch * kPair<T>);
      const Bundle<T> z = phasor_at(e, p), v = load_bundle(in);
      store_split<T>(out, {z.re * v.re, z.re * v.im}, {z.im * v.re, z.im * v.im}, false);
    }
  }
}

template <class T>
void modulate(Phasors<T> e, Index batch, const T *in, T *out, Index step, bool conjugate) {
  for (Index p = 0; p < e.points; ++p) {
    Bundle<T> z = phasor_at(e, p);
    if (conjugate) z.im = -z.im;
    for (Index b = 0; b < batch; ++b, in += step, out += step) {
      const Bundle<T> v = load_bundle(in);
      store_bundle<T>(out, {z.re * v.re - z.im * v.im, z.re * v.im + z.im * v.re});
    }
  }
}

template <class T>
void sum_lanes(Index points, const T *bundles, Index step, const Index *index, T *out) {
  for (Index p = 0; p < points; ++p) {
    const Bundle<T> v = load_bundle(bundles + p * step);
    out[2 * index[p]] += lane_sum<T>(v.re);
    out[2 * index[p] + 1] += lane_sum<T>(v.im);
  }
}

template <class T>
void fill_lanes(Index points, const T *in, const Index *index, T *bundles, Index step) {
  for (Index p = 0; p < points; ++p) {
    store_bundle<T>(bundles + p * step,
                    {broadcast(in[2 * index[p]]), broadcast(in[2 * index[p] + 1])});
  }
}

}  // namespace
}  // namespace mbfio::simd
