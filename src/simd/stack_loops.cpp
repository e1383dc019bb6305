// Compiled once per instruction set, like loops.cpp: MBFIO_STACK_TABLE names the table.

#include "simd/stack_loops.h"

#include "simd/lookups.h"
#include "simd/packing.h"
#include "simd/slices.h"

namespace mbfio::simd {
namespace {

constexpr int real_part(int lane) { return lane & ~1; }
constexpr int imaginary_part(int lane) { return lane | 1; }
constexpr int other_part(int lane) { return lane ^ 1; }
template <class T>
constexpr int reversed_value(int lane) {
  return (static_cast<int>(kLanes<T>) - 1 - lane) ^ 1;
}

template <class T>
void add_products(Index n, const T *factors, const T *from, bool mirrored, T *to) {
  Vector<T> conjugate{};
  for (int lane = 0; lane < kLanes<T>; ++lane) conjugate[lane] = lane % 2 == 0 ? 1 : -1;
  Index i = 0;
  for (; i + kLanes<T> <= 2 * n; i += kLanes<T>) {
    const Vector<T> f = load(factors + i);
    Vector<T> z = load(mirrored ? from + 2 - kLanes<T> - i : from + i);
    if (mirrored) z = shuffled<T, reversed_value<T>>(z, z) * conjugate;
    store(to + i,
          load(to + i) + shuffled<T, real_part>(f, f) * z -
              shuffled<T, imaginary_part>(f, f) * conjugate * shuffled<T, other_part>(z, z));
  }
  for (; i < 2 * n; i += 2) {
    const T re = mirrored ? from[-i] : from[i];
    const T im = mirrored ? -from[1 - i] : from[i + 1];
    to[i] += factors[i] * re - factors[i + 1] * im;
    to[i + 1] += factors[i] * im + factors[i + 1] * re;
  }
}

// V is a vector of doubles, or one double for the tail of a row.
template <class V>
struct MisfitSums {
  struct Parts {
    V re;
    V im;
  };

  MBFIO_INLINE static Parts parts_at(const double *values, Index i) {
    const V first = load_as<V>(values + 2 * i);
    const V second = load_as<V>(values + 2 * i + sizeof(V) / sizeof(double));
    if constexpr (sizeof(V) == sizeof(double)) {
      return {first, second};
    } else {
      return {shuffled<double, every_other<0>>(first, second),
              shuffled<double, every_other<1>>(first, second)};
    }
  }

  MBFIO_INLINE void add(const FormedRow &row, Index i) {
    constexpr double kRadians = 6.283185307179586;
    V turn = load_as<V>(row.slopes + i) * load_as<V>(row.rises + i) - load_as<V>(row.phases + i);
    if (row.bases != nullptr) turn += load_as<V>(row.bases + i);
    turn *= kRadians;
    V size = 1.0 - V{};
    V miss = turn * turn;
    if (row.amplitudes != nullptr) {
      const Parts given = parts_at(row.amplitudes, i);
      const Parts a{given.re * row.scale, given.im * row.scale};
      const Parts w = parts_at(row.weights, i);
      const Parts b = parts_at(row.profile, i);
      const V re = a.re - (w.re * b.re - w.im * b.im);
      const V im = a.im - (w.re * b.im + w.im * b.re);
      size = a.re * a.re + a.im * a.im;
      miss = size * miss + (re * re + im * im);
    }
    error += miss;
    norm += size;
    const V beyond = miss - row.allowed * size;
    excess = beyond > excess ? beyond : excess;
  }

  V error{};
  V norm{};
  V excess{};
};

Misfit misfit(const FormedRow &row) {
  MisfitSums<Vector<double>> wide;
  MisfitSums<double> tail;
  Index i = 0;
  for (; i + kLanes<double> <= row.count; i += kLanes<double>) wide.add(row, i);
  for (; i < row.count; ++i) tail.add(row, i);
  double excess = tail.excess;
  for (int lane = 0; lane < kLanes<double>; ++lane)
    excess = wide.excess[lane] > excess ? wide.excess[lane] : excess;
  return {lane_sum<double>(wide.error) + tail.error, lane_sum<double>(wide.norm) + tail.norm,
          excess};
}

void delay_phases(const DelayRuns &given, Index rows, const double *delays, double *phases) {
  constexpr Index kStep = kLanes<double>;
  const DelayRuns runs = given;  // a copy, which the stores cannot alias
  const Index n = runs.ends[runs.count - 1];
  const auto time_at = [&]<class V>(Index run, V zero) MBFIO_INLINE_LAMBDA {
    return clamped<V>(load_as<V>(delays + run) - load_as<V>(runs.starts + run),
                      runs.earliest - zero, runs.latest - zero);
  };
  for (Index row = 0; row < rows; ++row, delays += runs.count, phases += n) {
    Index run = 0;
    for (; runs.count == n && run + kStep <= n; run += kStep)
      store(phases + run, load(runs.frequencies + run) * time_at(run, Vector<double>{}));
    for (Index j = run; run < runs.count; j = runs.ends[run++]) {
      const double time = time_at(run, 0.0);
      // The next run overwrites what a vector has written too far.
      for (; j < runs.ends[run] && j + kStep <= n; j += kStep)
        store(phases + j, load(runs.frequencies + j) * time);
      for (; j < runs.ends[run]; ++j) phases[j] = runs.frequencies[j] * time;
    }
  }
}

template <class T>
constexpr StackLoops<T> kStackLoops{
    .locate = locate<T>,
    .place = place<T>,
    .pair_up = pair_up<T>,
    .turn = turn<T>,
    .interpolate = interpolate<T>,
    .anterpolate = anterpolate<T>,
    .interpolate_frames = interpolate_frames<T>,
    .anterpolate_frames = anterpolate_frames<T>,
    .add_products = add_products<T>,
};

}  // namespace

extern const StackTable MBFIO_STACK_TABLE;
constinit const StackTable MBFIO_STACK_TABLE{
    kStackLoops<float>, kStackLoops<double>, transpose_tile, pack, misfit, delay_phases};

}  // namespace mbfio::simd
