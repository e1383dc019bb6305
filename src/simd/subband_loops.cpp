// Compiled once per instruction set, like loops.cpp. MBFIO_SUBBAND_TABLE names the table.

#include "simd/subband_loops.h"

#include "simd/chunks.h"
#include "simd/modulate.h"
#include "simd/phasors.h"

namespace mbfio::simd {
namespace {

// Nodes whose phasors are made together, before their products.
constexpr int kRun = 16;

template <class T>
constexpr int kNodeVectors = kSubbands / kLanes<T>;

// A vector of subbands of a node.
template <class T>
MBFIO_INLINE Bundle<T> load_part(const T *node, int part) {
  return {load(node + part * kLanes<T>), load(node + kSubbands + part * kLanes<T>)};
}

template <class T>
MBFIO_INLINE void store_part(T *node, int part, Bundle<T> value, bool add = false) {
  if (add) value = value + load_part<T>(node, part);
  store(node + part * kLanes<T>, value.re);
  store(node + kSubbands + part * kLanes<T>, value.im);
}

// The phasors of a run of nodes.
template <class T>
struct RunPhasors {
  template <int Terms>
  void fill(const Turns &turns, Index first, int count) {
    const Vector<T> lanes =
        __builtin_convertvector(lane_numbers<T>(), Vector<T>) + static_cast<T>(turns.first);
    const float *centres = turns.centres + first;
    const float *steps = turns.steps + first;
    for (int at = 0; at < count * kNodeVectors<T>; at += kChains) {
      Vector<T> cycles[kChains];
      MBFIO_UNROLL
      for (int j = 0; j < kChains; ++j) {
        const int node = (at + j) / kNodeVectors<T>;
        const Vector<T> subbands = lanes + static_cast<T>((at + j) % kNodeVectors<T> * kLanes<T>);
        cycles[j] = fraction<T>((kNodeVectors<T> == 1 ? lanes : subbands) * T{steps[node]} +
                                T{centres[node]});
      }
      sine_cosine<Terms>(cycles, cosine + at * kLanes<T>, sine + at * kLanes<T>);
    }
  }

  MBFIO_INLINE Bundle<T> operator()(int node, int part) const {
    const Index at = node * kSubbands + part * kLanes<T>;
    return {load(cosine + at), load(sine + at)};
  }

  alignas(kLineBytes) T cosine[kRun * kSubbands];
  alignas(kLineBytes) T sine[kRun * kSubbands];
};

// Calls body(first node, count, phasors) for each run. The tables may be read kRun nodes too far.
template <class T, class Body>
MBFIO_INLINE void each_run(const Turns turns, const Body &body) {
  RunPhasors<T> phasors;
  for (Index first = 0; first < turns.nodes; first += kRun) {
    const int count = turns.nodes - first < kRun ? static_cast<int>(turns.nodes - first) : kRun;
    // The tables are floats, so more terms would gain nothing in double either.
    with_terms<float>(turns.terms, [&](auto terms) MBFIO_INLINE_LAMBDA {
      phasors.template fill<terms>(turns, first, count);
    });
    body(first, count, phasors);
  }
}

// Steps through the nodes of some rows.
template <class T>
struct Cursor {
  MBFIO_INLINE T *next() {
    if (column == rows.width) {
      rows.values += rows.stride;
      column = 0;
    }
    return rows.values + column++ * kNodeValues;
  }

  NodeRows<T> rows;
  Index column = 0;
};

template <class T>
void merge_nodes(const Turns &turns, const T *child, const NodeRows<T> &parent, bool add) {
  Cursor<T> cursor{parent};
  each_run<T>(turns, [&](Index /*first*/, int count, const auto &e) MBFIO_INLINE_LAMBDA {
    for (int i = 0; i < count; ++i, child += kNodeValues) {
      T *to = cursor.next();
      prefetch_bundle<1>(to + cursor.rows.stride);
      MBFIO_UNROLL
      for (int p = 0; p < kNodeVectors<T>; ++p) {
        store_part(to, p, product(e(i, p), load_part(child, p)), add);
      }
    }
  });
}

template <class T>
void split_nodes(const Turns &turns, const NodeRows<const T> &parent, T *child) {
  Cursor<const T> cursor{parent};
  each_run<T>(turns, [&](Index /*first*/, int count, const auto &e) MBFIO_INLINE_LAMBDA {
    for (int i = 0; i < count; ++i, child += kNodeValues) {
      const T *from = cursor.next();
      prefetch_bundle<0>(from + cursor.rows.stride);
      MBFIO_UNROLL
      for (int p = 0; p < kNodeVectors<T>; ++p) {
        store_part(child, p, product(e(i, p), load_part(from, p), true));
      }
    }
  });
}

// With Count = kLanes<T>, lane l of the result is the sum over the lanes of vector l.
template <class T, int Count>
MBFIO_INLINE Vector<T> lane_sums(const Vector<T> *vectors) {
  if constexpr (Count == 1) {
    return vectors[0];
  } else {
    const Vector<T> low = lane_sums<T, Count / 2>(vectors);
    const Vector<T> high = lane_sums<T, Count / 2>(vectors + Count / 2);
    return shuffled<T, every_other<0>>(low, high) + shuffled<T, every_other<1>>(low, high);
  }
}

template <class T>
void sum_subbands(const Turns &turns, const T *child, T *values) {
  Vector<T> terms[2 * kRun] = {};
  each_run<T>(turns, [&](Index first, int count, const auto &e) MBFIO_INLINE_LAMBDA {
    for (int i = 0; i < count; ++i, child += kNodeValues) {
      Bundle<T> sum = product(e(i, 0), load_part(child, 0));
      MBFIO_UNROLL
      for (int p = 1; p < kNodeVectors<T>; ++p) sum = sum + product(e(i, p), load_part(child, p));
      terms[2 * i] = sum.re;
      terms[2 * i + 1] = sum.im;
    }
    for (int at = 0; at < 2 * count; at += kLanes<T>) {
      store(values + 2 * first + at, lane_sums<T, kLanes<T>>(terms + at));
    }
  });
}

template <class T>
void spread_to_subbands(const Turns &turns, const T *values, T *child) {
  each_run<T>(turns, [&](Index /*first*/, int count, const auto &e) MBFIO_INLINE_LAMBDA {
    for (int i = 0; i < count; ++i, child += kNodeValues, values += 2) {
      const Bundle<T> value{broadcast(values[0]), broadcast(values[1])};
      MBFIO_UNROLL
      for (int p = 0; p < kNodeVectors<T>; ++p) store_part(child, p, product(e(i, p), value, true));
    }
  });
}

// The weighted taps of a run of nodes, and the first sample of each.
template <class T>
struct RunTaps {
  MBFIO_INLINE void fill(const Readings<T> &readings, Index first) {
    using Floats = typename VectorOf<float, kLanes<T> * sizeof(float)>::type;
    const Taps<T> &taps = readings.taps;
    const std::uint32_t one = std::uint32_t{1} << readings.fraction_bits;
    for (int i = 0; i < kRun; i += kLanes<T>) {
      const auto positions = load_as<Unsigneds<T>>(readings.positions + first + i);
      store(offsets + i, (positions >> readings.fraction_bits) * std::uint32_t{kNodeValues});
      const auto fractions = __builtin_bit_cast(Integers<T>, positions & (one - 1));
      const Vector<T> u =
          __builtin_convertvector(fractions, Vector<T>) * (1 / static_cast<T>(one)) - T{0.5};
      const Vector<T> weight =
          readings.weights == nullptr
              ? broadcast(T{1})
              : __builtin_convertvector(load_as<Floats>(readings.weights + first + i), Vector<T>);
      const T *c = taps.coefficients;
      for (int k = 0; k < taps.count / 2; ++k) {
        Vector<T> even{}, odd{};
        for (int term = 0; term < taps.terms; ++term, c += 2) {
          even = even * (u * u) + c[0];
          odd = odd * (u * u) + c[1];
        }
        store(weights[k] + i, weight * (even + u * odd));
        store(weights[taps.count - 1 - k] + i, weight * (even - u * odd));
      }
    }
  }

  alignas(kLineBytes) T weights[kMostTaps][kRun];
  std::uint32_t offsets[kRun];
};

// Calls work(count of taps), with a constant for the commonest.
template <class Work>
MBFIO_INLINE void with_tap_count(int count, const Work &work) {
  if (count == 4) return work(4);
  if (count == 6) return work(6);
  work(count);
}

template <class T>
void read_trace(const Turns &turns, const Readings<T> &readings, const T *samples, T *nodes,
                bool add) {
  RunTaps<T> taps;
  each_run<T>(turns, [&](Index first, int count, const auto &e) MBFIO_INLINE_LAMBDA {
    taps.fill(readings, first);
    with_tap_count(readings.taps.count, [&](const int tap_count) MBFIO_INLINE_LAMBDA {
      for (int i = 0; i < count; ++i, nodes += kNodeValues) {
        const T *from = samples + taps.offsets[i];
        MBFIO_UNROLL
        for (int p = 0; p < kNodeVectors<T>; ++p) {
          Bundle<T> sum{};
          _Pragma("GCC unroll 6") for (int k = 0; k < tap_count; ++k) {
            const Bundle<T> sample = load_part(from + k * kNodeValues, p);
            sum = {sum.re + taps.weights[k][i] * sample.re, sum.im + taps.weights[k][i] * sample.im};
          }
          store_part(nodes, p, product(e(i, p), sum), add);
        }
      }
    });
  });
}

template <class T>
void write_trace(const Turns &turns, const Readings<T> &readings, const T *nodes, T *samples) {
  RunTaps<T> taps;
  each_run<T>(turns, [&](Index first, int count, const auto &e) MBFIO_INLINE_LAMBDA {
    taps.fill(readings, first);
    with_tap_count(readings.taps.count, [&](const int tap_count) MBFIO_INLINE_LAMBDA {
      for (int i = 0; i < count; ++i, nodes += kNodeValues) {
        T *to = samples + taps.offsets[i];
        MBFIO_UNROLL
        for (int p = 0; p < kNodeVectors<T>; ++p) {
          const Bundle<T> value = product(e(i, p), load_part(nodes, p), true);
          _Pragma("GCC unroll 6") for (int k = 0; k < tap_count; ++k) {
            const T weight = taps.weights[k][i];
            store_part<T>(to + k * kNodeValues, p, {weight * value.re, weight * value.im}, true);
          }
        }
      }
    });
  });
}

// Both write whole vectors.
void fractions(Index n, const double *rises, double factor, const double *bases, float *out) {
  for (Index i = 0; i < n; i += kLanes<double>) {
    const Vector<double> base = bases != nullptr ? load(bases + i) : Vector<double>{};
    store_narrowed(out + i, fraction<double>(load(rises + i) * factor + base));
  }
}

void positions(Index n, const double *rises, double factor, double shift, double period,
               std::uint32_t *out) {
  const Vector<double> last = broadcast(period - 1);
  for (Index i = 0; i < n; i += kLanes<double>) {
    const Vector<double> part = fraction<double>(load(rises + i) * factor + (shift - 0.5));
    const Vector<double> position = part * period + (period + 1) / 2;
    store(reinterpret_cast<std::int32_t *>(out + i),
          __builtin_convertvector(position < last ? position : last, Integers<double>));
  }
}

template <class T>
constexpr SubbandLoops<T> kLoops{.merge = merge_nodes<T>,
                                 .split = split_nodes<T>,
                                 .sum = sum_subbands<T>,
                                 .spread = spread_to_subbands<T>,
                                 .read = read_trace<T>,
                                 .write = write_trace<T>};

}  // namespace

extern const SubbandTable MBFIO_SUBBAND_TABLE;
constinit const SubbandTable MBFIO_SUBBAND_TABLE{kLoops<float>, kLoops<double>, fractions,
                                                 positions};

}  // namespace mbfio::simd
