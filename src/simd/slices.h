#pragma once

// From slices of delays and weights to lookups. Delays are added and scaled in double, so that
// their size does not matter, and one that is not finite meets only zeros.

#include "simd/chunks.h"
#include "simd/stack_loops.h"

namespace mbfio::simd {
namespace {

constexpr int kTileDoubles = kTile / kLanes<double>;  // vectors

using TileOfDoubles = Vector<double>[kTileDoubles];

template <class V>
MBFIO_INLINE V magnitude(V value) {
  using Bits = decltype(value < 0);
  return __builtin_bit_cast(V, __builtin_bit_cast(Bits, value) & ~__builtin_bit_cast(Bits, -V{}));
}

// A NaN becomes `least`.
template <class V>
MBFIO_INLINE V clamped(V value, V least, V most) {
  value = value > least ? value : least;
  return value < most ? value : most;
}

template <class T>
MBFIO_INLINE const T *line_at(const char *lines, std::uint32_t line) {
  return reinterpret_cast<const T *>(lines + std::uint64_t{line} * kLineBytes);
}

MBFIO_INLINE void load_delays(const Slices &slices, const Slice &slice, TileOfDoubles &delays) {
  if (slice.double_delays) {
    const auto *from = line_at<double>(slices.delays, slice.delays_at);
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v) delays[v] = load(from + v * kLanes<double>);
  } else {
    const auto *from = line_at<float>(slices.delays, slice.delays_at);
    const double base = slice.base;
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v)
      delays[v] = load_doubles(from + v * kLanes<double>) + base;
  }
}

// Writes a slice's weights to `to` from an entry on, and returns whether any is not 0.
template <int Parts, class T>
MBFIO_INLINE bool convert_weights(const Slices &slices, const Slice &slice, const Weights<T> &to,
                                  Index entry) {
  // Denormal weights would slow every product down.
  const T least = sizeof(T) == sizeof(float) ? __FLT_MIN__ : 0;
  const T negligible = slice.negligible > least ? slice.negligible : least;
  LaneIndices<T> found{};
  const auto read = [&](int at) MBFIO_INLINE_LAMBDA {
    const auto *doubles = line_at<double>(slices.weights, slice.weights_at) + at;
    const auto *floats = line_at<float>(slices.weights, slice.weights_at) + at;
    Vector<T> weights;
    if constexpr (sizeof(T) == sizeof(double)) {
      weights = slice.double_weights ? load(doubles) : load_doubles(floats);
    } else {
      weights = __builtin_expect(slice.double_weights, false)
                    ? narrowed(load(doubles), load(doubles + kLanes<double>))
                    : load(floats);
    }
    weights = magnitude(weights) > negligible ? weights : 0;
    found |= __builtin_bit_cast(LaneIndices<T>, weights);
    return weights;
  };
  const int given = slice.weight_parts;
  MBFIO_UNROLL
  for (int lane = 0; lane < kTile; lane += kLanes<T>) {
    const Vector<T> re = given > 0 ? read(lane) : broadcast(T{1});
    if constexpr (Parts > 1)
      store(to.im + entry + lane, given > 1 ? read(kTile + lane) : Vector<T>{});
    store(to.re + entry + lane, re);
  }
  return given == 0 || any(found);
}

MBFIO_INLINE void store_cycles(const TileOfDoubles &delays, double carrier, double *to) {
  // Beyond this a phase has no fraction, and its delay lies outside every record.
  const Vector<double> most = broadcast(0x1p50);
  MBFIO_UNROLL
  for (int v = 0; v < kTileDoubles; ++v) {
    store(to + v * kLanes<double>, clamped(delays[v] * carrier, -most, most));
  }
}

// From this origin on, a double's upper word counts whole samples, and its lower word is the
// fraction. That spares the conversions.
constexpr double kWordOrigin = 0x1.8p20;
constexpr std::uint32_t kOriginWord = 0x41380000;
constexpr std::int32_t kWordPositions = 1 << 19;

// Turns the times of one slice into offsets and fractions. A Plain one has no support, and no trace
// that is too long for words.
template <class T, bool Plain, bool Periodic>
class Placer {
 public:
  using Unsigned = Unsigneds<T>;

  Placer(const Placement &placement, TileSupport support)
      : p_(placement),
        support_(support),
        shift_(in_words() ? placement.shift + kWordOrigin : placement.shift),
        bits_(Unsigned{} + static_cast<std::uint32_t>(placement.sample_bits)) {}

  // Writes the next slice of the lookups, for the delays of the trace at `slot` of its
  // group. Returns whether any lies in the record and the support.
  template <int Parts>
  MBFIO_INLINE bool write(const TileOfDoubles &delays, double start, std::int32_t slot,
                          std::int32_t trace, const Lookups<T> &lookups) const {
    TileOfDoubles at;
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v) {
      const Vector<double> time = delays[v] - start;
      at[v] = (Plain ? Periodic : p_.period != 0)
                  ? fraction<double>(time * p_.scale) * p_.period + shift_
                  : time * p_.scale + shift_;
    }
    const Unsigned last = Unsigned{} + static_cast<std::uint32_t>(p_.last);
    Unsigned least = last;
    MBFIO_UNROLL
    for (int lane = 0; lane < kTile; lane += kLanes<T>) {
      const Index entry = lookups.count * kTile + lane;
      Unsigned whole;
      Vector<T> rest;
      split(at + lane / kLanes<double>, whole, rest);
      // The last position stands for everything outside.
      whole = whole < last ? whole : last;
      if (!Plain && support_.first != nullptr) {
        const Integers<T> held = (load_as<Integers<T>>(support_.first + lane) <= trace) &
                                 (load_as<Integers<T>>(support_.last + lane) > trace);
        whole = held ? whole : last;
        // A table may hold anything outside the support.
        const auto kept = __builtin_convertvector(held, LaneIndices<T>);
        if constexpr (Parts > 0)
          store(lookups.weights.re + entry, kept ? load(lookups.weights.re + entry) : 0);
        if constexpr (Parts > 1)
          store(lookups.weights.im + entry, kept ? load(lookups.weights.im + entry) : 0);
      }
      least = lane == 0 ? whole : (whole < least ? whole : least);
      store(lookups.offsets + entry, (whole + static_cast<std::uint32_t>(slot * p_.pitch))
                                         << bits_);
      store(lookups.fractions + entry, rest);
    }
    return !all_equal(least, last);
  }

 private:
  MBFIO_INLINE bool in_words() const {
    return sizeof(T) == sizeof(float) && (Plain || p_.last < kWordPositions);
  }

  MBFIO_INLINE void split(const Vector<double> *at, Unsigned &whole, Vector<T> &rest) const {
    if constexpr (sizeof(T) == sizeof(float)) {
      if (in_words()) {
        const auto first = __builtin_bit_cast(Vector<T>, at[0]);
        const auto second = __builtin_bit_cast(Vector<T>, at[1]);
        const auto low = __builtin_bit_cast(Unsigned, shuffled<T, every_other<0>>(first, second));
        const auto high = __builtin_bit_cast(Unsigned, shuffled<T, every_other<1>>(first, second));
        whole = high - kOriginWord;
        // Only the widest instruction set converts unsigned numbers in one step.
        rest = MBFIO_X86_WIDTH == 64
                   ? __builtin_convertvector(low, Vector<T>) * 0x1p-32F - 0.5F
                   : __builtin_bit_cast(Vector<T>, (low >> 9) | 0x3f800000) - 1.5F;
        return;
      }
    }
    constexpr int kParts = kLanes<T> / kLanes<double>;
    Integers<double> wholes[kParts];
    Vector<double> rests[kParts];
    MBFIO_UNROLL
    for (int part = 0; part < kParts; ++part) {
      const Vector<double> within = clamped(at[part], Vector<double>{}, broadcast<double>(p_.last));
      wholes[part] = __builtin_convertvector(within, Integers<double>);
      rests[part] = within - __builtin_convertvector(wholes[part], Vector<double>) - 0.5;
    }
    whole = __builtin_bit_cast(Unsigned, wholes);
    if constexpr (kParts == 1) {
      rest = rests[0];
    } else {
      rest = narrowed(rests[0], rests[1]);
    }
  }

  Placement p_;
  TileSupport support_;
  double shift_;
  Unsigned bits_;
};

// Calls work(placer, the parts of the weights as a constant).
template <class T, class Work>
void with_placer(const Placement &placement, TileSupport support, int parts, const Work &work) {
  const auto with_parts = [&](const auto &placer) {
    if (parts == 0) return work(placer, std::integral_constant<int, 0>{});
    with_constant<2>(parts, [&](auto constant) { work(placer, constant); });
  };
  if (support.first != nullptr || placement.last >= kWordPositions) {
    with_parts(Placer<T, false, false>(placement, support));
  } else if (placement.period != 0) {
    with_parts(Placer<T, true, true>(placement, support));
  } else {
    with_parts(Placer<T, true, false>(placement, support));
  }
}

// The empty statement keeps the test before it a branch. As arithmetic, it would hold up the next
// slice's stores, and with them its loads.
template <class T>
MBFIO_INLINE void keep_slice(Lookups<T> &lookups) {
  asm volatile("");
  ++lookups.count;
}

// Tables lie in the order in which they are read, but the hardware stops fetching them while a tile
// is interpolated.
MBFIO_INLINE void fetch_ahead(const void *at) {
  constexpr int kAheadBytes = 4096;
  __builtin_prefetch(static_cast<const char *>(at) + kAheadBytes, 0, 2);
}

// These loops take their arguments as copies, which their stores cannot alias.
template <int Parts, class T, class Placer>
[[gnu::noinline]] Index locate_with(const Placer placer, const Slices slices, const TraceRun traces,
                                    Lookups<T> lookups, double carrier, double *cycles) {
  lookups.count = 0;
  for (const Slice *slice = slices.list; slice != slices.list + slices.count; ++slice) {
    const Index entry = lookups.count * kTile;
    fetch_ahead(slice);
    fetch_ahead(line_at<char>(slices.delays, slice->delays_at));
    if (Parts > 0) fetch_ahead(line_at<char>(slices.weights, slice->weights_at));
    if (Parts > 0 && !convert_weights<Parts>(slices, *slice, lookups.weights, entry)) continue;
    TileOfDoubles delays;
    load_delays(slices, *slice, delays);
    if (Parts > 1 && cycles != nullptr) store_cycles(delays, carrier, cycles + entry);
    const int slot = slice->station;
    const double start = traces.starts[slot * traces.step];
    if (!placer.template write<Parts>(delays, start, slot, traces.first + slot, lookups)) continue;
    keep_slice(lookups);
  }
  return lookups.count;
}

template <class T>
void locate(const Placement &placement, const Slices &slices, const TraceRun &traces,
            TileSupport support, Lookups<T> &lookups, double *cycles) {
  with_placer<T>(placement, support, lookups.weights.parts, [&](const auto &placer, auto parts) {
    lookups.count = locate_with<parts>(placer, slices, traces, lookups, placement.carrier, cycles);
  });
}

template <int Parts, class T>
void place_with(const Slices slices, const LegRows<T> rows, double carrier, double *cycles) {
  for (const Slice *slice = slices.list; slice != slices.list + slices.count; ++slice) {
    const Index row = slice->station;
    if (Parts > 0 && !convert_weights<Parts>(slices, *slice, rows.weights, row * kTile)) continue;
    rows.live[row] = 1;
    TileOfDoubles delays;
    load_delays(slices, *slice, delays);
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v)
      store(rows.delays + row * kTile + v * kLanes<double>, delays[v]);
    if (Parts > 1 && cycles != nullptr) store_cycles(delays, carrier, cycles + row * kTile);
  }
}

template <class T>
void place(const Placement &placement, const Slices &slices, const LegRows<T> &rows,
           double *cycles) {
  const int parts = rows.weights.parts;
  (parts == 0   ? place_with<0, T>
   : parts == 1 ? place_with<1, T>
                : place_with<2, T>)(slices, rows, placement.carrier, cycles);
}

template <int Parts, class T, class Placer>
[[gnu::noinline]] Index pair_up_with(const Placer placer, const LegRows<T> rows,
                                     const Pairing *pairings, Index first, Index last,
                                     Lookups<T> lookups) {
  const Weights<T> &from = rows.weights;
  lookups.count = 0;
  for (Index slot = first; slot < last; ++slot) {
    const Pairing &pairing = pairings[slot];
    if ((rows.live[pairing.first] & rows.live[pairing.second]) == 0) continue;
    const Index a = Index{pairing.first} * kTile, b = Index{pairing.second} * kTile;
    MBFIO_UNROLL
    for (int lane = 0; lane < kTile; lane += kLanes<T>) {
      const Index entry = lookups.count * kTile + lane;
      if constexpr (Parts == 1) {
        store(lookups.weights.re + entry, load(from.re + a + lane) * load(from.re + b + lane));
      } else if constexpr (Parts == 2) {
        const Vector<T> a_re = load(from.re + a + lane), b_re = load(from.re + b + lane);
        const Vector<T> a_im = load(from.im + a + lane), b_im = load(from.im + b + lane);
        store(lookups.weights.re + entry, a_re * b_re - a_im * b_im);
        store(lookups.weights.im + entry, a_re * b_im + a_im * b_re);
      }
    }
    TileOfDoubles delays;
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v) {
      delays[v] =
          load(rows.delays + a + v * kLanes<double>) + load(rows.delays + b + v * kLanes<double>);
    }
    if (!placer.template write<Parts>(delays, pairing.start, static_cast<std::int32_t>(slot),
                                      pairing.trace, lookups))
      continue;
    keep_slice(lookups);
  }
  return lookups.count;
}

template <class T>
void pair_up(const Placement &placement, const LegRows<T> &rows, const Pairing *pairings,
             Index first, Index last, TileSupport support, Lookups<T> &lookups) {
  with_placer<T>(placement, support, rows.weights.parts, [&](const auto &placer, auto parts) {
    lookups.count = pair_up_with<parts>(placer, rows, pairings, first, last, lookups);
  });
}

template <class T>
void turn(Index n, const T *cosine, const T *sine, T *re, T *im) {
  for (Index i = 0; i < n; i += kLanes<T>) {
    const Vector<T> a = load(re + i), b = load(im + i), c = load(cosine + i), s = load(sine + i);
    store(re + i, a * c - b * s);
    store(im + i, a * s + b * c);
  }
}

}  // namespace
}  // namespace mbfio::simd
