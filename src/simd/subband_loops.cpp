// Compiled once per instruction set, like loops.cpp. MBFIO_SUBBAND_TABLE names the table.

#include "simd/subband_loops.h"

#include "simd/chunks.h"
#include "simd/contract.h"
#include "simd/modulate.h"
#include "simd/phasors.h"

namespace mbfio::simd {
namespace {

// Nodes whose taps are made together, and whose subbands are added up together.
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

// Calls start(first node) for each run of nodes, visit(node, part, phasors) for each of their
// vectors, and finish(first node, count) at its end. The tables may be read a run too far.
template <class T, int Terms, class Start, class Visit, class Finish>
MBFIO_INLINE void each_vector_with(const Turns turns, const Start &start, const Visit &visit,
                                   const Finish &finish) {
  constexpr int kNodesAtOnce = kNodeVectors<T> < kChains ? kChains / kNodeVectors<T> : 1;
  const Vector<T> lanes =
      __builtin_convertvector(lane_numbers<T>(), Vector<T>) + static_cast<T>(turns.first);
  for (Index first = 0; first < turns.nodes; first += kRun) {
    const int count = turns.nodes - first < kRun ? static_cast<int>(turns.nodes - first) : kRun;
    start(first);
    for (int node = 0; node < count; node += kNodesAtOnce) {
      for (int part = 0; part < kNodeVectors<T>; part += kChains) {
        Vector<T> cycles[kChains];
        MBFIO_UNROLL
        for (int j = 0; j < kChains; ++j) {
          const Index at = first + node + j / kNodeVectors<T>;
          const auto skipped = static_cast<T>((part + j % kNodeVectors<T>)*kLanes<T>);
          cycles[j] =
              fraction<T>((kNodeVectors<T> == 1 ? lanes : lanes + skipped) * T{turns.steps[at]} +
                          T{turns.centres[at]});
        }
        T cosine[kChains * kLanes<T>], sine[kChains * kLanes<T>];
        sine_cosine<Terms>(cycles, cosine, sine);
        MBFIO_UNROLL
        for (int j = 0; j < kChains; ++j) {
          if (node + j / kNodeVectors<T> >= count) break;
          visit(node + j / kNodeVectors<T>, part + j % kNodeVectors<T>,
                Bundle<T>{load(cosine + j * kLanes<T>), load(sine + j * kLanes<T>)});
        }
      }
    }
    finish(first, count);
  }
}

// The tables are floats, so more terms would gain nothing in double either.
template <class T, class... Steps>
MBFIO_INLINE void each_vector(const Turns &turns, const Steps &...steps) {
  turns.terms <= 5 ? each_vector_with<T, 5>(turns, steps...)
                   : each_vector_with<T, 6>(turns, steps...);
}

constexpr auto kNothing = [](auto... /*arguments*/) MBFIO_INLINE_LAMBDA {};

// Steps through the nodes of some rows.
template <class T>
struct Cursor {
  // The parts of a node come in turn.
  MBFIO_INLINE T *at(int part) {
    if (part == 0 && ++column == rows.width) {
      rows.values += rows.stride;
      column = 0;
    }
    return rows.values + column * kNodeValues;
  }

  NodeRows<T> rows;
  Index column = -1;
};

// A parent's rows lie too far apart for the hardware to fetch them ahead.
template <int Writes, class T>
MBFIO_INLINE void prefetch_part(const T *node, int part) {
  if (part * MBFIO_VECTOR_BYTES % kLineBytes != 0) return;
  __builtin_prefetch(node + part * kLanes<T>, Writes);
  __builtin_prefetch(node + kSubbands + part * kLanes<T>, Writes);
}

template <class T>
void merge_nodes(const Turns &turns, const T *child, const NodeRows<T> &parent, bool add) {
  Cursor<T> cursor{parent};
  const auto visit = [&](int node, int part, Bundle<T> e) MBFIO_INLINE_LAMBDA {
    T *to = cursor.at(part);
    prefetch_part<1>(to + cursor.rows.stride, part);
    store_part(to, part, product(e, load_part(child + node * kNodeValues, part)), add);
  };
  each_vector<T>(turns, kNothing, visit, [&](auto...) { child += kRun * kNodeValues; });
}

template <class T>
void split_nodes(const Turns &turns, const NodeRows<const T> &parent, T *child) {
  Cursor<const T> cursor{parent};
  const auto visit = [&](int node, int part, Bundle<T> e) MBFIO_INLINE_LAMBDA {
    const T *from = cursor.at(part);
    prefetch_part<0>(from + cursor.rows.stride, part);
    store_part(child + node * kNodeValues, part, product(e, load_part(from, part), true));
  };
  each_vector<T>(turns, kNothing, visit, [&](auto...) { child += kRun * kNodeValues; });
}

// Lines of nodes go through a band as many at a time as fill the registers.
template <class T, int Lines, bool Add>
MBFIO_INLINE void contract_lines(Band<T> band, Strided<const T> in, Strided<T> out) {
  constexpr int kWidth = Lines == 2 || 1 < kNodeVectors<T> ? 4 : 2;
  for (Index at = 0; at < kNodeValues; at += kWidth / Lines * kLanes<T>) {
    const auto place = [=](int c, Index stride) MBFIO_INLINE_LAMBDA {
      return at + c / (kWidth / Lines) * stride + c % (kWidth / Lines) * kLanes<T>;
    };
    const auto put = [=](Index row, int c, Vector<T> value) MBFIO_INLINE_LAMBDA {
      T *to = out.values + row * kNodeValues + place(c, out.stride);
      store(to, Add ? value + load(to) : value);
    };
    const T *weights = band.weights;
    for (const Block *block = band.blocks; block != band.blocks + band.block_count; ++block) {
      Vector<T> sums[kBlockRows][kWidth] = {};
      const T *from = in.values + block->first_input * kNodeValues;
      for (int i = 0; i < block->inputs; ++i, from += kNodeValues, weights += kBlockRows) {
        MBFIO_UNROLL
        for (int c = 0; c < kWidth; ++c) {
          const Vector<T> value = in_register(load(from + place(c, in.stride)));
          MBFIO_UNROLL
          for (int r = 0; r < kBlockRows; ++r) sums[r][c] += weights[r] * value;
        }
      }
      MBFIO_UNROLL
      for (int r = 0; r < kBlockRows; ++r) {
        if (block->rows[r] < 0) break;
        MBFIO_UNROLL
        for (int c = 0; c < kWidth; ++c) put(block->rows[r], c, sums[r][c]);
      }
    }
    for (const Copy *copy = band.copies; copy != band.copies + band.copy_count; ++copy) {
      MBFIO_UNROLL
      for (int c = 0; c < kWidth; ++c)
        put(copy->row, c, load(in.values + copy->input * kNodeValues + place(c, in.stride)));
    }
  }
}

template <class T>
void contract_nodes(const Band<T> &band, Index lines, Strided<const T> in, Strided<T> out,
                    bool add) {
  constexpr int kLines = kNodeVectors<T> == 1 ? 2 : 1;
  const auto some = [&]<int Lines>() MBFIO_INLINE_LAMBDA {
    for (; lines >= Lines;
         lines -= Lines, in.values += Lines * in.stride, out.values += Lines * out.stride)
      add ? contract_lines<T, Lines, true>(band, in, out)
          : contract_lines<T, Lines, false>(band, in, out);
  };
  some.template operator()<kLines>();
  some.template operator()<1>();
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
  const auto visit = [&](int node, int part, Bundle<T> e) MBFIO_INLINE_LAMBDA {
    const Bundle<T> term = product(e, load_part(child + node * kNodeValues, part));
    terms[2 * node] = part == 0 ? term.re : terms[2 * node] + term.re;
    terms[2 * node + 1] = part == 0 ? term.im : terms[2 * node + 1] + term.im;
  };
  each_vector<T>(turns, kNothing, visit, [&](Index first, int count) MBFIO_INLINE_LAMBDA {
    for (int at = 0; at < 2 * count; at += kLanes<T>)
      store(values + 2 * first + at, lane_sums<T, kLanes<T>>(terms + at));
    child += kRun * kNodeValues;
  });
}

template <class T>
void spread_to_subbands(const Turns &turns, const T *values, T *child) {
  const auto visit = [&](int node, int part, Bundle<T> e) MBFIO_INLINE_LAMBDA {
    const Bundle<T> value{broadcast(values[2 * node]), broadcast(values[2 * node + 1])};
    store_part(child + node * kNodeValues, part, product(e, value, true));
  };
  each_vector<T>(turns, kNothing, visit, [&](auto...) {
    values += 2 * kRun;
    child += kRun * kNodeValues;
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
        store(weights + k * kRun + i, weight * (even + u * odd));
        store(weights + (taps.count - 1 - k) * kRun + i, weight * (even - u * odd));
      }
    }
  }

  alignas(kLineBytes) T weights[kMostTaps * kRun];
  std::uint32_t offsets[kRun];
};

// Calls visit(node, part, phasors, a tap's weights, offset of the first sample, count of taps).
template <class T, class Visit>
MBFIO_INLINE void each_reading(const Turns &turns, const Readings<T> &readings,
                               const Visit &visit) {
  RunTaps<T> taps;
  Index run = 0;
  const auto start = [&](Index first) MBFIO_INLINE_LAMBDA { taps.fill(readings, run = first); };
  const auto with_count = [&](int count) MBFIO_INLINE_LAMBDA {
    const auto read = [&](int node, int part, Bundle<T> e) MBFIO_INLINE_LAMBDA {
      visit(run + node, part, e, taps.weights + node, taps.offsets[node], count);
    };
    each_vector<T>(turns, start, read, kNothing);
  };
  // Only the shortest stencil gains from a fixed length.
  readings.taps.count == 4 ? with_count(4) : with_count(readings.taps.count);
}

template <class T>
void read_trace(const Turns &turns, const Readings<T> &readings, const T *samples, T *nodes,
                bool add) {
  each_reading(
      turns, readings,
      [=](Index node, int part, Bundle<T> e, const T *weights, Index offset,
          int count) MBFIO_INLINE_LAMBDA {
        Bundle<T> sum{};
        _Pragma("GCC unroll 4") for (int k = 0; k < count; ++k) {
          const Bundle<T> sample = load_part(samples + offset + k * kNodeValues, part);
          sum = {sum.re + weights[k * kRun] * sample.re, sum.im + weights[k * kRun] * sample.im};
        }
        store_part(nodes + node * kNodeValues, part, product(e, sum), add);
      });
}

template <class T>
void write_trace(const Turns &turns, const Readings<T> &readings, const T *nodes, T *samples) {
  each_reading(
      turns, readings,
      [=](Index node, int part, Bundle<T> e, const T *weights, Index offset, int count)
          MBFIO_INLINE_LAMBDA {
            const Bundle<T> value = product(e, load_part(nodes + node * kNodeValues, part), true);
            _Pragma("GCC unroll 4") for (int k = 0; k < count; ++k) {
              store_part<T>(samples + offset + k * kNodeValues, part,
                            {weights[k * kRun] * value.re, weights[k * kRun] * value.im}, true);
            }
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
constexpr SubbandLoops<T> kLoops{.contract = contract_nodes<T>,
                                 .merge = merge_nodes<T>,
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
