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

// Reads phasors into the lanes. If they are Shared, several lanes take each.
template <class T, bool Shared>
class PhasorLanes {
 public:
  explicit PhasorLanes(Phasors<T> e)
      : e_(e), box_(lane_numbers<T>() & static_cast<int>(e.boxes - 1)) {}

  MBFIO_INLINE Bundle<T> operator()(Index point) const {
    const Index at = point * (Shared ? e_.boxes : kLanes<T>);
    const Bundle<T> values{load(e_.cosine + at), load(e_.sine + at)};
    if constexpr (Shared) return {permuted<T>(values.re, box_), permuted<T>(values.im, box_)};
    return values;
  }

 private:
  Phasors<T> e_;
  LaneIndices<T> box_;
};

// Calls loop(phasor_at), where phasor_at(point) is a bundle.
template <class T, class Loop>
MBFIO_INLINE void with_phasors(Phasors<T> e, const Loop &loop) {
  if (e.boxes == kLanes<T>) return loop(PhasorLanes<T, false>(e));
  loop(PhasorLanes<T, true>(e));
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

template <class T>
MBFIO_INLINE Bundle<T> operator+(Bundle<T> a, Bundle<T> b) {
  return {a.re + b.re, a.im + b.im};
}

template <class T>
void merge(Phasors<T> e, const T *pairs, Index pair_step, T *bundles, bool add) {
  with_phasors(e, [=](const auto phasor_at) MBFIO_INLINE_LAMBDA {
    const auto put = [=](Index p, Bundle<T> first, Bundle<T> second) MBFIO_INLINE_LAMBDA {
      prefetch_bundle<1>(bundles + (p + kPointsAhead) * kPair<T>);
      store_bundle(bundles + p * kPair<T>, merged(phasor_at(p), first, second), add);
    };
    if (pair_step == 0) {
      const Bundle<T> first = load_bundle(pairs), second = load_bundle(pairs + kBundle<T>);
      for (Index p = 0; p < e.points; ++p) put(p, first, second);
      return;
    }
    for (Index p = 0; p < e.points; ++p) {
      const T *pair = pairs + p * pair_step;
      put(p, load_bundle(pair), load_bundle(pair + kBundle<T>));
    }
  });
}

template <class T>
void split(Phasors<T> e, const T *bundles, T *pairs, Index pair_step) {
  with_phasors(e, [=](const auto phasor_at) MBFIO_INLINE_LAMBDA {
    if (pair_step != 0) {
      for (Index p = 0; p < e.points; ++p) {
        prefetch_bundle<0>(bundles + (p + kPointsAhead) * kPair<T>);
        const Bundle<T> z = phasor_at(p), v = load_bundle(bundles + p * kPair<T>);
        store_bundle(pairs + p * pair_step, product(z, v, true));
        store_bundle(pairs + p * pair_step + kBundle<T>, product(z, v));
      }
      return;
    }
    Bundle<T> by_cosine{}, by_sine{};
    for (Index p = 0; p < e.points; ++p) {
      const Bundle<T> z = phasor_at(p), v = load_bundle(bundles + p * kPair<T>);
      by_cosine = {by_cosine.re + z.re * v.re, by_cosine.im + z.re * v.im};
      by_sine = {by_sine.re + z.im * v.re, by_sine.im + z.im * v.im};
    }
    store_bundle<T>(pairs, {by_cosine.re + by_sine.im, by_cosine.im - by_sine.re}, true);
    store_bundle<T>(pairs + kBundle<T>, {by_cosine.re - by_sine.im, by_cosine.im + by_sine.re},
                    true);
  });
}

// A bundle times one side's amplitudes at a point, or their conjugates.
template <class T>
MBFIO_INLINE Bundle<T> weighted(Amplitudes<T> a, Index point, int side, Bundle<T> v,
                                bool conjugate) {
  const T *from = a.values + (point * a.sides + side) * a.parts * kLanes<T>;
  if (a.parts == 2) return product(load_bundle(from), v, conjugate);
  return {load(from) * v.re, load(from) * v.im};
}

template <class T>
void merge_weighted(Phasors<T> e, Amplitudes<T> a, const T *pair, T *bundles, bool add) {
  const Bundle<T> first = load_bundle(pair), second = load_bundle(pair + kBundle<T>);
  with_phasors(e, [=](const auto phasor_at) MBFIO_INLINE_LAMBDA {
    for (Index p = 0; p < e.points; ++p) {
      const Bundle<T> z = phasor_at(p), one = weighted(a, p, 0, first, false);
      store_bundle(
          bundles + p * kPair<T>,
          a.sides == 1 ? product(z, one) : merged(z, one, weighted(a, p, 1, second, false)), add);
    }
  });
}

template <class T>
void split_weighted(Phasors<T> e, Amplitudes<T> a, const T *bundles, T *pair) {
  with_phasors(e, [=](const auto phasor_at) MBFIO_INLINE_LAMBDA {
    Bundle<T> first{}, second{};
    for (Index p = 0; p < e.points; ++p) {
      const Bundle<T> z = phasor_at(p), v = load_bundle(bundles + p * kPair<T>);
      first = first + weighted(a, p, 0, product(z, v, true), true);
      if (a.sides == 2) second = second + weighted(a, p, 1, product(z, v), true);
    }
    store_bundle(pair, first, true);
    store_bundle(pair + kBundle<T>, second, true);
  });
}

template <class T>
void modulate(Phasors<T> e, T *bundles, bool conjugate) {
  with_phasors(e, [=](const auto phasor_at) MBFIO_INLINE_LAMBDA {
    for (Index p = 0; p < e.points; ++p) {
      T *at = bundles + p * kPair<T>;
      store_bundle(at, product(phasor_at(p), load_bundle(at), conjugate));
    }
  });
}

}  // namespace
}  // namespace mbfio::simd
