#pragma once

// Interpolation of sampled traces at tabulated positions. A vector holds the neighbouring samples
// of one position, so there are no gathers.

#include "simd/vector.h"

namespace mbfio::simd {
namespace {

// Adds the halves of a vector until Width sums are left.
template <int Width, class T, class V>
MBFIO_INLINE void fold(V value, T (&sums)[Width]) {
  if constexpr (Width == 1) {
    sums[0] = lane_sum<T>(value);
  } else if constexpr (sizeof value == sizeof sums) {
    store(sums, value);
  } else {
    typename VectorOf<T, sizeof(V) / 2>::type halves[2];
    __builtin_memcpy(halves, &value, sizeof value);
    fold(halves[0] + halves[1], sums);
  }
}

template <class T, bool Periodic, bool Residuals>
void locate_all(const Placement placement, Index rows, Index columns, const double *delays,
                std::uint32_t *positions, T *residuals) {
  using Integers = typename VectorOf<std::int32_t, MBFIO_VECTOR_BYTES / 2>::type;
  constexpr Index kStep = kLanes<double>;
  const Vector<double> last = broadcast(placement.last);
  const auto place = [&](Vector<double> delay, Integers start, std::uint32_t *position,
                         T *residual) MBFIO_INLINE_LAMBDA {
    Vector<double> at = delay * placement.scale;
    at = Periodic ? fraction<double>(at) * last + 0.5 * last : at + placement.shift;
    at = at > 0 ? at : Vector<double>{};
    at = at < last ? at : last;
    const Integers bin = __builtin_convertvector(at, Integers);
    store(reinterpret_cast<std::int32_t *>(position), bin + start);
    if constexpr (Residuals) {
      store_narrowed(residual, at - __builtin_convertvector(bin, Vector<double>) - 0.5);
    }
  };
  // The block is one flat array, in which the columns repeat after `columns` vectors.
  const Index n = rows * columns;
  const auto width = static_cast<std::int32_t>(columns * placement.column_step);
  const auto step = static_cast<std::int32_t>(kStep % columns * placement.column_step);
  Integers start;
  for (int lane = 0; lane < kStep; ++lane) start[lane] = lane % columns * placement.column_step;
  Index i = 0;
  for (; i + kStep <= n; i += kStep) {
    place(load(delays + i), start, positions + i, Residuals ? residuals + i : nullptr);
    start -= width - step;
    start += (start >> 31) & width;
  }
  if (i == n) return;
  Vector<double> rest{};
  std::uint32_t rest_positions[kStep];
  T rest_residuals[kStep];
  __builtin_memcpy(&rest, delays + i, (n - i) * sizeof(double));
  place(rest, start, rest_positions, rest_residuals);
  __builtin_memcpy(positions + i, rest_positions, (n - i) * sizeof *positions);
  if constexpr (Residuals) __builtin_memcpy(residuals + i, rest_residuals, (n - i) * sizeof(T));
}

template <class T>
void locate(const Placement &placement, Index rows, Index columns, const double *delays,
            std::uint32_t *positions, T *residuals) {
  const bool fine = residuals != nullptr;
  (placement.periodic ? (fine ? locate_all<T, true, true> : locate_all<T, true, false>)
                      : (fine ? locate_all<T, false, true> : locate_all<T, false, false>))(
      placement, rows, columns, delays, positions, residuals);
}

constexpr int kAnyDegree = -1;

// The loops for Count taps, and for weights of Parts real numbers each.
template <class T, int Count, int Channels, int Parts, int Degree>
struct Stencil {
  static constexpr int kWidth = Count * Channels;
  static constexpr int kStep = kWidth < kLanes<T> ? kWidth : kLanes<T>;
  static constexpr int kVectors = kWidth / kStep;
  // Entries whose sums are kept apart, which hides the latency of the multiply-adds.
  static constexpr int kAtOnce = Degree == kAnyDegree ? 1 : 4;
  using V = typename VectorOf<T, kStep * sizeof(T)>::type;

  // Finds the weights of an entry's taps, and returns the offset of its first sample.
  MBFIO_INLINE static Index evaluate(const Taps<T> &taps, const Lookups<T> &lookups, Index entry,
                                     V (&weights)[kVectors]) {
    const Index degree = Degree == kAnyDegree ? taps.degree : Degree;
    const Index position = lookups.positions[entry];
    const T *row =
        taps.coefficients + (position & ((Index{1} << taps.bits) - 1)) * (degree + 1) * kWidth;
    MBFIO_UNROLL
    for (int v = 0; v < kVectors; ++v) weights[v] = load_as<V>(row + v * kStep);
    for (Index d = 0; d < degree; ++d) {
      row += kWidth;
      MBFIO_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        weights[v] = weights[v] * lookups.residuals[entry] + load_as<V>(row + v * kStep);
      }
    }
    return (position >> taps.bits) * Channels;
  }

  // Calls visit(entry, chain) for each entry of a row.
  template <class Visit>
  MBFIO_INLINE static void each_entry(const Lookups<T> &lookups, Index row, const Visit &visit) {
    const Run *run = lookups.runs != nullptr ? lookups.runs + row : nullptr;
    Index entry = run != nullptr ? run->first : row * lookups.columns;
    const Index end = entry + (run != nullptr ? run->count : lookups.columns);
    for (; entry + kAtOnce <= end; entry += kAtOnce) {
      MBFIO_UNROLL
      for (int chain = 0; chain < kAtOnce; ++chain) visit(entry + chain, chain);
    }
    if constexpr (kAtOnce > 1) {
      _Pragma("GCC unroll 1") for (; entry < end; ++entry) visit(entry, 0);
    }
  }

  MBFIO_INLINE static bool is_empty(const Lookups<T> &lookups, Index row) {
    return lookups.runs != nullptr && lookups.runs[row].count == 0;
  }

  static void interpolate(const Taps<T> taps, const Lookups<T> lookups, const T *samples,
                          T *values) {
    for (Index row = 0; row < lookups.rows; ++row) {
      if (is_empty(lookups, row)) continue;
      V by_re[kAtOnce] = {}, by_im[kAtOnce] = {};
      each_entry(lookups, row, [&](Index entry, int chain) MBFIO_INLINE_LAMBDA {
        V weights[kVectors];
        const T *from = samples + evaluate(taps, lookups, entry, weights);
        V sum = weights[0] * load_as<V>(from);
        MBFIO_UNROLL
        for (int v = 1; v < kVectors; ++v) sum += weights[v] * load_as<V>(from + v * kStep);
        if constexpr (Parts == 0) by_re[chain] += sum;
        if constexpr (Parts > 0) by_re[chain] += sum * lookups.re[entry];
        if constexpr (Parts > 1) by_im[chain] += sum * lookups.im[entry];
      });
      if constexpr (kAtOnce > 1) {
        by_re[0] = (by_re[0] + by_re[1]) + (by_re[2] + by_re[3]);
        by_im[0] = (by_im[0] + by_im[1]) + (by_im[2] + by_im[3]);
      }
      T sum[Channels];
      fold(by_re[0], sum);
      if constexpr (Parts > 1) {
        T turned[Channels];
        fold(by_im[0], turned);
        sum[0] -= turned[1];
        sum[1] += turned[0];
      }
      MBFIO_UNROLL
      for (int c = 0; c < Channels; ++c) values[row * Channels + c] += sum[c];
    }
  }

  static void anterpolate(const Taps<T> taps, const Lookups<T> lookups, const T *values,
                          T *samples) {
    V even{}, odd{};
    for (int lane = 0; lane < kStep; ++lane) (lane % 2 == 0 ? even : odd)[lane] = 1;
    for (Index row = 0; row < lookups.rows; ++row) {
      if (is_empty(lookups, row)) continue;
      const T re = values[row * Channels], im = values[row * Channels + Channels - 1];
      const V value = even * re + odd * im;
      const V turned = even * im - odd * re;
      each_entry(lookups, row, [&](Index entry, int /*chain*/) MBFIO_INLINE_LAMBDA {
        V weights[kVectors];
        T *to = samples + evaluate(taps, lookups, entry, weights);
        V term = value;
        if constexpr (Parts > 0) term *= lookups.re[entry];
        if constexpr (Parts > 1) term += turned * lookups.im[entry];
        MBFIO_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          store(to + v * kStep, load_as<V>(to + v * kStep) + weights[v] * term);
        }
      });
    }
  }
};

// Calls work(Stencil) with the one that suits the taps and the weights. Only the shortest stencil
// is quick enough to gain from a fixed degree.
template <class T, int Channels, int Parts, class Work>
void with_taps(const Taps<T> &taps, const Work &work) {
  if (taps.count == 16) return work(Stencil<T, 16, Channels, Parts, kAnyDegree>{});
  if (taps.count == 8) return work(Stencil<T, 8, Channels, Parts, kAnyDegree>{});
  if (taps.degree == 0) return work(Stencil<T, 4, Channels, Parts, 0>{});
  if (taps.degree == 1) return work(Stencil<T, 4, Channels, Parts, 1>{});
  work(Stencil<T, 4, Channels, Parts, kAnyDegree>{});
}

template <class T, class Work>
void with_stencil(const Taps<T> &taps, const Lookups<T> &lookups, const Work &work) {
  const bool weighted = lookups.re != nullptr;
  if (taps.channels == 1) {
    return weighted ? with_taps<T, 1, 1>(taps, work) : with_taps<T, 1, 0>(taps, work);
  }
  if (lookups.im != nullptr) return with_taps<T, 2, 2>(taps, work);
  return weighted ? with_taps<T, 2, 1>(taps, work) : with_taps<T, 2, 0>(taps, work);
}

template <class T>
void interpolate(const Taps<T> &taps, const Lookups<T> &lookups, const T *samples, T *values) {
  with_stencil(taps, lookups,
               [&](auto stencil) { stencil.interpolate(taps, lookups, samples, values); });
}

template <class T>
void anterpolate(const Taps<T> &taps, const Lookups<T> &lookups, const T *values, T *samples) {
  with_stencil(taps, lookups,
               [&](auto stencil) { stencil.anterpolate(taps, lookups, values, samples); });
}

}  // namespace
}  // namespace mbfio::simd
