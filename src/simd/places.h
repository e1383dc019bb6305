#pragma once

// Moves values between the lanes of the roots and a caller's vectors.

#include "simd/modulate.h"

namespace mbfio::simd {
namespace {

// Stores the sum of each run of Boxes lanes as a real and an imaginary part, at the run's start.
// Runs of one lane take two vectors.
template <int Boxes, class T>
MBFIO_INLINE void store_run_sums(Bundle<T> value, T *to) {
  const LaneIndices<T> lane = lane_numbers<T>();
  const LaneIndices<T> part = (lane & 1) * int{kLanes<T>};
  const auto pick = [&](LaneIndices<T> from) MBFIO_INLINE_LAMBDA {
    return permuted<T>(value.re, value.im, from + part);
  };
  if constexpr (Boxes == 1) {
    store_bundle<T>(to, {pick(lane >> 1), pick((lane + int{kLanes<T>}) >> 1)});
  } else {
    Vector<T> sums = pick(lane) + pick(lane ^ 1);
    MBFIO_UNROLL
    for (int distance = 2; distance < Boxes; distance *= 2) {
      sums += permuted<T>(sums, lane ^ distance);
    }
    store(to, sums);
  }
}

// One vector is written after the other, since vectors of 2^k values share their cache sets.
template <class T>
void sum_lanes(Phasors<T> e, T *bundles, const Places<T> &places) {
  using Parts = typename VectorOf<T, 2 * sizeof(T)>::type;
  with_constant<kLanes<T>>(e.boxes, [=, out = places](auto boxes) {
    constexpr int kBoxes = decltype(boxes)::value;
    const PhasorLanes<T, kBoxes != kLanes<T>> phasor_at(e);
    for (Index p = 0; p < e.points; ++p) {
      T *at = bundles + p * kPair<T>;
      store_run_sums<kBoxes>(product(phasor_at(p), load_bundle(at)), at);
    }
    for (Index v = 0; v < kLanes<T> / kBoxes; ++v) {
      const T *sum = bundles + v * (kBoxes == 1 ? 2 : kBoxes);
      for (Index p = 0; p < e.points; ++p, sum += kPair<T>) {
        T *to = out.values + 2 * (v * out.size + out.index[p]);
        store(to, load_as<Parts>(to) + load_as<Parts>(sum));
      }
    }
  });
}

template <class T>
void fill_lanes(Phasors<T> e, const Places<T> &places, T *bundles) {
  with_constant<kLanes<T>>(e.boxes, [=, in = places](auto boxes) {
    constexpr int kBoxes = decltype(boxes)::value;
    const PhasorLanes<T, kBoxes != kLanes<T>> phasor_at(e);
    const LaneIndices<T> real = lane_numbers<T>() / kBoxes * 2;
    for (Index v = 0; kBoxes < kLanes<T> && v < kLanes<T> / kBoxes; ++v) {
      for (Index p = 0; p < e.points; ++p) {
        __builtin_memcpy(bundles + p * kPair<T> + 2 * v,
                         in.values + 2 * (v * in.size + in.index[p]), 2 * sizeof(T));
      }
    }
    for (Index p = 0; p < e.points; ++p) {
      T *at = bundles + p * kPair<T>;
      Bundle<T> value;
      if constexpr (kBoxes == kLanes<T>) {
        value = {broadcast(in.values[2 * in.index[p]]), broadcast(in.values[2 * in.index[p] + 1])};
      } else {
        const Bundle<T> listed = load_bundle(at);
        value = {permuted<T>(listed.re, listed.im, real),
                 permuted<T>(listed.re, listed.im, real + 1)};
      }
      store_bundle(at, product(phasor_at(p), value, true));
    }
  });
}

}  // namespace
}  // namespace mbfio::simd
