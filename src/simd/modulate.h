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

template <int Writes, int Nearness = 3, class T>
MBFIO_INLINE void prefetch_bundle(const T *at) {
  for (Index line = 0; line < 2 * MBFIO_VECTOR_BYTES; line += 64) {
    __builtin_prefetch(reinterpret_cast<const char *>(at) + line, Writes, Nearness);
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

template <class T>
MBFIO_INLINE Bundle<T> product(Bundle<T> e, Bundle<T> v, bool conjugate = false) {
  if (conjugate) return {e.re * v.re + e.im * v.im, e.re * v.im - e.im * v.re};
  return {e.re * v.re - e.im * v.im, e.re * v.im + e.im * v.re};
}

template <class T, bool Add>
void merge_all(Phasors<T> e, const T *pairs, Index pair_step, T *bundles) {
  for (Index p = 0; p < e.points; ++p, pairs += pair_step, bundles += kPair<T>) {
    prefetch_bundle<1>(bundles + kPointsAhead * kPair<T>);
    store_bundle(bundles,
                 merged(phasor_at(e, p), load_bundle(pairs), load_bundle(pairs + kBundle<T>)), Add);
  }
}

template <class T>
void merge(Phasors<T> e, const T *pairs, Index pair_step, T *bundles, bool add) {
  (add ? merge_all<T, true> : merge_all<T, false>)(e, pairs, pair_step, bundles);
}

template <class T>
void split(Phasors<T> e, const T *bundles, T *pairs, Index pair_step) {
  if (pair_step != 0) {
    for (Index p = 0; p < e.points; ++p, pairs += pair_step, bundles += kPair<T>) {
      prefetch_bundle<0>(bundles + kPointsAhead * kPair<T>);
      const Bundle<T> z = phasor_at(e, p), v = load_bundle(bundles);
      store_bundle(pairs, product(z, v, true));
      store_bundle(pairs + kBundle<T>, product(z, v));
    }
    return;
  }
  Bundle<T> by_cosine{}, by_sine{};
  for (Index p = 0; p < e.points; ++p) {
    const Bundle<T> z = phasor_at(e, p), v = load_bundle(bundles + p * kPair<T>);
    by_cosine = {by_cosine.re + z.re * v.re, by_cosine.im + z.re * v.im};
    by_sine = {by_sine.re + z.im * v.re, by_sine.im + z.im * v.im};
  }
  store_bundle<T>(pairs, {by_cosine.re + by_sine.im, by_cosine.im - by_sine.re}, true);
  store_bundle<T>(pairs + kBundle<T>, {by_cosine.re - by_sine.im, by_cosine.im + by_sine.re}, true);
}

template <class T>
void modulate(Phasors<T> e, T *bundles, bool conjugate) {
  for (Index p = 0; p < e.points; ++p, bundles += kPair<T>) {
    store_bundle(bundles, product(phasor_at(e, p), load_bundle(bundles), conjugate));
  }
}

}  // namespace
}  // namespace mbfio::simd
