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

// Calls visit(phasor, point, vector, offset) in the order of memory, where `offset` is that of a
// bundle. A single vector gets a loop of its own.
template <class T, class Visit>
MBFIO_INLINE void for_each_bundle(Phasors<T> e, Index batch, const Visit &visit) {
  if (batch == 1) {
    for (Index p = 0; p < e.points; ++p) visit(phasor_at(e, p), p, 0, p * kPair<T>);
    return;
  }
  for (Index p = 0, at = 0; p < e.points; ++p) {
    const Bundle<T> z = phasor_at(e, p);
    for (Index b = 0; b < batch; ++b, at += kPair<T>) visit(z, p, b, at);
  }
}

template <class T, bool Add>
void merge_all(Phasors<T> e, Index batch, const T *pairs, Index pair_step, T *bundles) {
  for_each_bundle(e, batch, [=](Bundle<T> z, Index p, Index b, Index at) {
    const T *in = pairs + p * pair_step + b * kPair<T>;
    prefetch_bundle<1>(bundles + at + kPointsAhead * kPair<T>);
    store_bundle(bundles + at, merged(z, load_bundle(in), load_bundle(in + kBundle<T>)), Add);
  });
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
  if (pair_step != 0) {
    return for_each_bundle(e, batch, [=](Bundle<T> z, Index p, Index b, Index at) {
      prefetch_bundle<0>(bundles + at + kPointsAhead * kPair<T>);
      const Bundle<T> v = load_bundle(bundles + at);
      store_split<T>(pairs + p * pair_step + b * kPair<T>, {z.re * v.re, z.re * v.im},
                     {z.im * v.re, z.im * v.im}, false);
    });
  }
  for (Index b = 0; b < batch; ++b) {
    Bundle<T> by_cosine{}, by_sine{};
    for (Index p = 0; p < e.points; ++p) {
      const Bundle<T> z = phasor_at(e, p), v = load_bundle(bundles + (p * batch + b) * kPair<T>);
      by_cosine = {by_cosine.re + z.re * v.re, by_cosine.im + z.re * v.im};
      by_sine = {by_sine.re + z.im * v.re, by_sine.im + z.im * v.im};
    }
    store_split(pairs + b * kPair<T>, by_cosine, by_sine, true);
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
