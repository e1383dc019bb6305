#pragma once

// Interpolation of sampled traces at a tile's lookups, and its transpose.

#include "simd/chunks.h"
#include "simd/stack_loops.h"

// For loops whose length is this short in the stencils that matter most, and unknown in the others.
#define MBFIO_UNROLL_PAIR _Pragma("GCC unroll 2")
#define MBFIO_UNROLL_QUAD _Pragma("GCC unroll 4")

namespace mbfio::simd {
namespace {

// The loops for Count taps with Terms terms. Either may be 0, for any number.
template <class T, int Channels, int Count, int Terms>
struct Stencil {
  using V = Vector<T>;
  static constexpr int kRoom = Count > 0 ? Count : kMostTaps;
  static constexpr int kFrames = kLineBytes / sizeof(T);
  static constexpr int kLineVectors = kFrames / kLanes<T>;
  // Slices whose terms, or whose windows of frames, fit the first-level cache together.
  static constexpr int kRun = Count == 4 ? 16 : 8;

  MBFIO_INLINE static int count_of(const Taps<T> &taps) { return Count > 0 ? Count : taps.count; }

  MBFIO_INLINE static void weigh_taps(const Taps<T> &taps, V u, V (&weights)[kRoom]) {
    const int count = count_of(taps);
    const int terms = Terms > 0 ? Terms : taps.terms;
    const V square = u * u;
    const T *c = taps.coefficients;
    // Two taps at a time hide the latency of their polynomials.
    MBFIO_UNROLL_PAIR
    for (int k = 0; k < count / 2; k += 2, c += 4 * terms) {
      const T *next = c + 2 * terms;
      V parts[]{broadcast(c[0]), broadcast(c[1]), broadcast(next[0]), broadcast(next[1])};
      _Pragma("GCC unroll 1") for (int at = 2; at < 2 * terms; at += 2) {
        MBFIO_UNROLL
        for (int i = 0; i < 4; ++i) parts[i] = parts[i] * square + (i < 2 ? c : next)[at + i % 2];
      }
      MBFIO_UNROLL
      for (int i = 0; i < 2; ++i) {
        weights[k + i] = parts[2 * i] + u * parts[2 * i + 1];
        weights[count - 1 - k - i] = parts[2 * i] - u * parts[2 * i + 1];
      }
    }
  }

  // sum += weight * value, or conj(weight) * value, for the weight that `get` finds at an entry.
  template <bool Conjugate, class Get>
  MBFIO_INLINE static void add_weighted(const Weights<T> &weights, Index entry, const Get &get,
                                        const V (&value)[Channels], V (&sum)[Channels]) {
    if (weights.parts == 0) {
      for (int c = 0; c < Channels; ++c) sum[c] += value[c];
      return;
    }
    const V re = get(weights.re + entry);
    for (int c = 0; c < Channels; ++c) sum[c] += re * value[c];
    if constexpr (Channels == 2) {
      if (weights.parts < 2) return;
      const V im = Conjugate ? -get(weights.im + entry) : get(weights.im + entry);
      sum[0] -= im * value[1];
      sum[1] += im * value[0];
    }
  }
  static constexpr auto kEachLane = [](const T *at) MBFIO_INLINE_LAMBDA { return load(at); };
  static constexpr auto kAllLanes = [](const T *at) MBFIO_INLINE_LAMBDA { return broadcast(*at); };

  // Sums the weighted taps of each lane, wherever its samples lie.
  MBFIO_INLINE static void sum_chunks(int count, const T *samples, const std::uint32_t *offsets,
                                      const V (&weights)[kRoom], V (&value)[Channels]) {
    MBFIO_UNROLL_QUAD
    for (int first = 0; first < count * Channels; first += kChunk<T>) {
      V read[kChunk<T>];
      gather_chunks(samples + first, offsets, read);
      MBFIO_UNROLL
      for (int k = 0; k < kChunk<T>; ++k) {
        const V term = weights[first / Channels + k / Channels] * read[k];
        value[k % Channels] = Count > 0 && first + k < Channels ? term : value[k % Channels] + term;
      }
    }
  }

  // The same if all their samples lie in a window of two vectors, as those of neighbouring targets
  // mostly do. A tap is then one permutation. Returns whether they do.
  MBFIO_INLINE static bool sum_window(int count, const T *samples, const std::uint32_t *offsets,
                                      const V (&weights)[kRoom], V (&value)[Channels]) {
    const auto room = static_cast<std::uint32_t>(2 * kLanes<T> - count + 1);
    // The first lane and the last are opposite corners of their targets.
    const auto middle = static_cast<std::uint32_t>(
        (std::uint64_t{offsets[0]} + offsets[kLanes<T> - 1]) / (2 * Channels));
    const std::uint32_t first = middle > room / 2 ? middle - room / 2 : 0;
    const Unsigneds<T> within = load_as<Unsigneds<T>>(offsets) / Channels - first;
    if (!all_under(within, room)) return false;
    const T *window = samples + std::uint64_t{first} * Channels;
    V halves[Channels][2];
    MBFIO_UNROLL
    for (int half = 0; half < 2; ++half, window += Channels * kLanes<T>) {
      if constexpr (Channels == 1) {
        halves[0][half] = load(window);
      } else {
        halves[0][half] = shuffled<T, every_other<0>>(load(window), load(window + kLanes<T>));
        halves[1][half] = shuffled<T, every_other<1>>(load(window), load(window + kLanes<T>));
      }
    }
    const auto places = __builtin_convertvector(within, LaneIndices<T>);
    _Pragma("GCC unroll 8") for (int k = 0; k < count; ++k) {
      for (int c = 0; c < Channels; ++c) {
        const V term = weights[k] * permuted<T>(halves[c][0], halves[c][1], places + k);
        value[c] = Count > 0 && k == 0 ? term : value[c] + term;
      }
    }
    return true;
  }

  static void interpolate(const Taps<T> taps, const Lookups<T> lookups, const T *samples,
                          T *values) {
    // Only the widest vectors have a permutation of two, and room for a window.
    constexpr bool kWindows = Count > 0 && MBFIO_VECTOR_BYTES == 64;
    const int count = count_of(taps);
    for (int lane = 0; lane < kTile; lane += kLanes<T>) {
      V sum[Channels] = {};
      for (Index entry = lane; entry < lookups.count * kTile; entry += kTile) {
        V weights[kRoom];
        weigh_taps(taps, load(lookups.fractions + entry), weights);
        V value[Channels] = {};
        if (!kWindows || !sum_window(count, samples, lookups.offsets + entry, weights, value)) {
          sum_chunks(count, samples, lookups.offsets + entry, weights, value);
        }
        add_weighted<false>(lookups.weights, entry, kEachLane, value, sum);
      }
      for (int c = 0; c < Channels; ++c) {
        store(values + c * kTile + lane, load(values + c * kTile + lane) + sum[c]);
      }
    }
  }

  // Neighbouring targets add to overlapping samples, which stalls a load that follows a store. So
  // the terms are set aside, and then added with the traces innermost.
  static void anterpolate(const Taps<T> taps, const Lookups<T> lookups, const T *values,
                          T *samples) {
    const int count = count_of(taps);
    const int chunks = count * Channels / kChunk<T>;
    alignas(kLineBytes) T terms[kRun * kRoom * Channels * kLanes<T>];
    for (int lane = 0; lane < kTile; lane += kLanes<T>) {
      V given[Channels];
      for (int c = 0; c < Channels; ++c) given[c] = load(values + c * kTile + lane);
      each_run(lookups, [&](Index first, Index slices) MBFIO_INLINE_LAMBDA {
        T *to = terms;
        for (Index entry = first + lane; entry < first + slices * kTile; entry += kTile) {
          V weights[kRoom];
          weigh_taps(taps, load(lookups.fractions + entry), weights);
          V value[Channels] = {};
          add_weighted<true>(lookups.weights, entry, kEachLane, given, value);
          MBFIO_UNROLL_QUAD
          for (int chunk = 0; chunk < chunks; ++chunk) {
            V products[kChunk<T>];
            MBFIO_UNROLL
            for (int k = 0; k < kChunk<T>; ++k) {
              products[k] =
                  weights[chunk * (kChunk<T> / Channels) + k / Channels] * value[k % Channels];
            }
            transpose_chunks<T>(products);
            MBFIO_UNROLL
            for (int k = 0; k < kChunk<T>; ++k, to += kLanes<T>) store(to, products[k]);
          }
        }
        for (int l = 0; l < kLanes<T>; ++l) {
          const T *from = terms + place_of_chunk<T>(l);
          const std::uint32_t *offsets = lookups.offsets + first + lane + l;
          MBFIO_UNROLL_QUAD
          for (Index i = 0; i < slices; ++i) {
            add_chunks(chunks, from + i * chunks * kChunk<T> * kLanes<T>,
                       samples + offsets[i * kTile]);
          }
        }
      });
    }
  }

  MBFIO_INLINE static void add_chunks(int chunks, const T *from, T *to) {
    MBFIO_UNROLL_QUAD
    for (int chunk = 0; chunk < chunks; ++chunk, to += kChunk<T>) {
      store(to, load_as<Chunk<T>>(to) + load_as<Chunk<T>>(from + chunk * kChunk<T> * kLanes<T>));
    }
  }

  // Calls body(first entry, slices) for runs of nearly equal lengths.
  template <class Body>
  MBFIO_INLINE static void each_run(const Lookups<T> &lookups, const Body &body) {
    const Index runs = (lookups.count + kRun - 1) / kRun;
    for (Index run = 0, first = 0; run < runs; ++run) {
      const Index slices = static_cast<int>(lookups.count - first) / static_cast<int>(runs - run);
      body(first * kTile, slices);
      first += slices;
    }
  }

  // Fills table[slice][chunk of taps][place of a target's chunk] for a run. It takes in the weights
  // unless they are complex, and returns those that are left.
  MBFIO_INLINE static Weights<T> tabulate_taps(const Taps<T> &taps, const Lookups<T> &lookups,
                                               Index first, Index slices, T *table) {
    const int count = count_of(taps);
    const Weights<T> &given = lookups.weights;
    for (Index i = 0; i < slices; ++i) {
      MBFIO_UNROLL_PAIR
      for (int lane = 0; lane < kTile; lane += kLanes<T>) {
        const Index entry = first + i * kTile + lane;
        V weights[kRoom];
        weigh_taps(taps, load(lookups.fractions + entry), weights);
        const V factor = given.parts == 1 ? load(given.re + entry) : broadcast(T{1});
        MBFIO_UNROLL_PAIR
        for (int tap = 0; tap < count; tap += kChunk<T>) {
          V some[kChunk<T>];
          for (int k = 0; k < kChunk<T>; ++k) some[k] = weights[tap + k] * factor;
          transpose_chunks<T>(some);
          T *to = table + (i * count + tap) * kTile + lane * kChunk<T>;
          for (int k = 0; k < kChunk<T>; ++k) store(to + k * kLanes<T>, some[k]);
        }
      }
    }
    return {given.re, given.im, Channels == 2 && given.parts == 2 ? 2 : 0};
  }

  // Calls body(a tap's weight, its samples) for one pair.
  template <class Sample, class Body>
  MBFIO_INLINE static void each_tap(int count, const T *table, Sample *samples, const Body &body) {
    // This hides how the address was formed. A multiply-add that has to add up an indexed address
    // takes two instructions' room.
    asm("" : "+r"(samples));
    MBFIO_UNROLL_PAIR
    for (int tap = 0; tap < count; tap += kChunk<T>) {
      V weights[kChunk<T>];
      broadcast_chunk(table + tap * kTile, weights);
      MBFIO_UNROLL
      for (int k = 0; k < kChunk<T>; ++k)
        body(weights[k], samples + (tap + k) * Channels * kFrames);
    }
  }

  // A target's values for all the frames.
  struct Frames {
    V parts[kLineVectors][Channels] = {};

    // Calls body(one of the vectors, its offset in memory).
    template <class Body>
    MBFIO_INLINE void each(const Body &body) {
      MBFIO_UNROLL
      for (int v = 0; v < kLineVectors * Channels; ++v)
        body(parts[v % kLineVectors][v / kLineVectors], v * kLanes<T>);
    }
  };

  static void interpolate_frames(const Taps<T> taps, const Lookups<T> lookups, const T *samples,
                                 T *values) {
    // Targets whose sums are kept apart, which hides the latency of the multiply-adds.
    constexpr int kAtOnce = kLineVectors * Channels < 4 ? 4 / (kLineVectors * Channels) : 1;
    const int count = count_of(taps);
    alignas(kLineBytes) T table[kRun * kRoom * kTile];
    each_run(lookups, [&](Index first, Index slices) MBFIO_INLINE_LAMBDA {
      const Weights<T> weights = tabulate_taps(taps, lookups, first, slices, table);
      for (int target = 0; target < kTile; target += kAtOnce) {
        Frames sums[kAtOnce];
        const T *row = table + place_of_chunk<T>(target);
        for (Index i = 0; i < slices; ++i, row += count * kTile) {
          MBFIO_UNROLL
          for (int j = 0; j < kAtOnce; ++j) {
            const Index entry = first + i * kTile + target + j;
            Frames value;
            each_tap(
                count, row + place_of_chunk<T>(j), samples + lookups.offsets[entry],
                [&](V weight, const T *from) MBFIO_INLINE_LAMBDA {
                  (Channels == 1 ? sums[j] : value).each([&](V &sum, Index at) MBFIO_INLINE_LAMBDA {
                    sum += weight * load(from + at);
                  });
                });
            MBFIO_UNROLL
            for (int v = 0; v < (Channels == 1 ? 0 : kLineVectors); ++v) {
              add_weighted<false>(weights, entry, kAllLanes, value.parts[v], sums[j].parts[v]);
            }
          }
        }
        MBFIO_UNROLL
        for (int j = 0; j < kAtOnce; ++j) {
          T *to = values + (target + j) * Channels * kFrames;
          sums[j].each([&](V sum, Index at)
                           MBFIO_INLINE_LAMBDA { store(to + at, load(to + at) + sum); });
        }
      }
    });
  }

  static void anterpolate_frames(const Taps<T> taps, const Lookups<T> lookups, const T *values,
                                 T *samples) {
    const int count = count_of(taps);
    alignas(kLineBytes) T table[kRun * kRoom * kTile];
    each_run(lookups, [&](Index first, Index slices) MBFIO_INLINE_LAMBDA {
      const Weights<T> weights = tabulate_taps(taps, lookups, first, slices, table);
      for (int target = 0; target < kTile; ++target) {
        Frames given;
        given.each([&](V &value, Index at) MBFIO_INLINE_LAMBDA {
          value = load(values + target * Channels * kFrames + at);
        });
        const T *row = table + place_of_chunk<T>(target);
        for (Index i = 0; i < slices; ++i, row += count * kTile) {
          const Index entry = first + i * kTile + target;
          Frames weighted;
          MBFIO_UNROLL
          for (int v = 0; v < (Channels == 1 ? 0 : kLineVectors); ++v) {
            add_weighted<true>(weights, entry, kAllLanes, given.parts[v], weighted.parts[v]);
          }
          each_tap(
              count, row, samples + lookups.offsets[entry],
              [&](V weight, T *to) MBFIO_INLINE_LAMBDA {
                (Channels == 1 ? given : weighted).each([&](V value, Index at) MBFIO_INLINE_LAMBDA {
                  store(to + at, load(to + at) + weight * value);
                });
              });
        }
      }
    });
  }
};

// Calls work(Stencil) with the one that suits the taps. Only the shortest stencils are quick enough
// to gain from fixed sizes.
template <class T, int Channels, class Work>
void with_taps(const Taps<T> &taps, const Work &work) {
  if (taps.count == 4 && taps.terms == 2) return work(Stencil<T, Channels, 4, 2>{});
  if (taps.count == 4) return work(Stencil<T, Channels, 4, 0>{});
  if (taps.count == 8) return work(Stencil<T, Channels, 8, 0>{});
  work(Stencil<T, Channels, 0, 0>{});
}

template <class T, class Work>
void with_stencil(const Taps<T> &taps, const Work &work) {
  taps.channels == 1 ? with_taps<T, 1>(taps, work) : with_taps<T, 2>(taps, work);
}

template <class T>
void interpolate(const Taps<T> &taps, const Lookups<T> &lookups, const T *samples, T *values) {
  with_stencil(taps, [&](auto stencil) { stencil.interpolate(taps, lookups, samples, values); });
}

template <class T>
void anterpolate(const Taps<T> &taps, const Lookups<T> &lookups, const T *values, T *samples) {
  with_stencil(taps, [&](auto stencil) { stencil.anterpolate(taps, lookups, values, samples); });
}

template <class T>
void interpolate_frames(const Taps<T> &taps, const Lookups<T> &lookups, const T *samples,
                        T *values) {
  with_stencil(taps,
               [&](auto stencil) { stencil.interpolate_frames(taps, lookups, samples, values); });
}

template <class T>
void anterpolate_frames(const Taps<T> &taps, const Lookups<T> &lookups, const T *values,
                        T *samples) {
  with_stencil(taps,
               [&](auto stencil) { stencil.anterpolate_frames(taps, lookups, values, samples); });
}

}  // namespace
}  // namespace mbfio::simd
