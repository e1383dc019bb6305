#pragma once

// Keeps the slices that count, each in the smallest form that holds it.

#include "simd/slices.h"

namespace mbfio::simd {
namespace {

inline void transpose_tile(Index columns, const double *rows, double *slices) {
  for (int lane = 0; lane < kTile; lane += kLanes<double>) {
    const double *from = rows + lane * columns;
    Index column = 0;
    for (; column + kChunk<double> <= columns; column += kChunk<double>) {
      Vector<double> both[kChunk<double>];
      MBFIO_UNROLL
      for (int j = 0; j < kChunk<double>; ++j) {
        both[j] = load_chunks<double>([&](int c) MBFIO_INLINE_LAMBDA {
          return from + (c * kChunk<double> + j) * columns + column;
        });
      }
      transpose_chunks<double>(both);
      MBFIO_UNROLL
      for (int j = 0; j < kChunk<double>; ++j) store(slices + (column + j) * kTile + lane, both[j]);
    }
    for (int l = 0; column < columns && l < kLanes<double>; ++l)
      slices[column * kTile + lane + l] = from[l * columns + column];
  }
}

// Returns the lines that they take.
MBFIO_INLINE int store_tile(const TileOfDoubles &values, bool as_double, char *to) {
  MBFIO_UNROLL
  for (int v = 0; v < kTileDoubles; ++v) {
    if (as_double) {
      store(reinterpret_cast<double *>(to) + v * kLanes<double>, values[v]);
    } else {
      store_narrowed(reinterpret_cast<float *>(to) + v * kLanes<double>, values[v]);
    }
  }
  return as_double ? 2 : 1;
}

// One slice on its way into a table.
struct LooseSlice {
  TileOfDoubles delays;
  TileOfDoubles re;
  TileOfDoubles im;
  TileOfDoubles sizes;  // of the weights, but 0 for a pair that is not used

  MBFIO_INLINE LooseSlice(const double *given, const double *weights, double negligible,
                          TileSupport support, Index station) {
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v) {
      const Index lane = v * kLanes<double>;
      delays[v] = load(given + lane);
      re[v] = weights != nullptr ? load(weights + lane) : broadcast(1.0);
      im[v] = weights != nullptr ? load(weights + kTile + lane) : Vector<double>{};
      sizes[v] = magnitude(re[v]) + magnitude(im[v]);
      sizes[v] = sizes[v] > negligible ? sizes[v] : 0;
      if (support.first == nullptr) continue;
      const auto ends = [&](const std::int32_t *traces) MBFIO_INLINE_LAMBDA {
        return __builtin_convertvector(load_as<Integers<double>>(traces + lane), Vector<double>);
      };
      sizes[v] = ends(support.first) <= static_cast<double>(station) ? sizes[v] : 0;
      sizes[v] = ends(support.last) > static_cast<double>(station) ? sizes[v] : 0;
    }
  }

  // Whether test(vector) holds for any pair that is used.
  template <class Test>
  MBFIO_INLINE bool has(const Test &test) const {
    LaneIndices<double> found{};
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v) found |= (sizes[v] > 0) & test(v);
    return any(found);
  }

  MBFIO_INLINE int first_used() const {
    double lanes[kTile];
    __builtin_memcpy(lanes, sizes, sizeof lanes);
    int lane = 0;
    while (lanes[lane] == 0) ++lane;
    return lane;
  }
};

inline void pack(const Packing &given, Index first_station, Index stations, const double *delays,
                 const double *weights, TileSupport support, Slice *list, char *lines,
                 Packed &result) {
  // Far inside the range of float.
  constexpr double kLeastFloat = 1e-20;
  constexpr double kMostFloat = 1e30;
  const Packing packing = given;
  Packed packed = result;
  for (Index i = 0; i < stations; ++i) {
    const Index station = first_station + i;
    LooseSlice s(delays + i * kTile, weights != nullptr ? weights + 2 * i * kTile : nullptr,
                 packing.negligible[i], support, station);
    const double start = packing.starts != nullptr ? packing.starts[station] : packing.start;
    const auto is_recorded = [&](int v) MBFIO_INLINE_LAMBDA {
      return (s.delays[v] - start >= packing.earliest) & (s.delays[v] - start <= packing.latest);
    };
    if (!s.has(is_recorded)) continue;

    Slice slice{};
    slice.station = static_cast<std::uint8_t>(station - packing.origin);
    const double typical = delays[i * kTile + s.first_used()];
    const auto base =
        static_cast<float>(typical > -kMostFloat && typical < kMostFloat ? typical : 0);
    const bool double_delays = s.has([&](int v) MBFIO_INLINE_LAMBDA {
      return magnitude(s.delays[v] - double{base}) >= packing.float_spread;
    });
    slice.base = double_delays ? 0 : base;
    slice.double_delays = double_delays;
    MBFIO_UNROLL
    for (int v = 0; v < kTileDoubles; ++v) {
      s.delays[v] = (s.sizes[v] > 0 ? s.delays[v] : typical) - double{slice.base};
      s.re[v] = s.sizes[v] > 0 ? s.re[v] : 0;
      s.im[v] = s.sizes[v] > 0 ? s.im[v] : 0;
    }
    slice.delays_at = packed.lines;
    packed.lines += store_tile(s.delays, double_delays, lines + packed.lines * kLineBytes);

    const auto is_imaginary = [&](int v) MBFIO_INLINE_LAMBDA {
      return magnitude(s.im[v]) > packing.imaginary * magnitude(s.re[v]);
    };
    const auto is_above = [&](double size) MBFIO_INLINE_LAMBDA {
      return s.has([&](int v) MBFIO_INLINE_LAMBDA { return s.sizes[v] > size; });
    };
    if (weights != nullptr) {
      const bool complex_weights = s.has(is_imaginary);
      const bool double_weights =
          !packing.float_weights || !is_above(kLeastFloat) || is_above(kMostFloat);
      slice.weight_parts = complex_weights ? 2 : 1;
      slice.double_weights = double_weights;
      slice.weights_at = packed.lines;
      packed.lines += store_tile(s.re, double_weights, lines + packed.lines * kLineBytes);
      if (complex_weights) {
        packed.lines += store_tile(s.im, double_weights, lines + packed.lines * kLineBytes);
        packed.complex_weights = true;
      }
    }
    list[packed.slices++] = slice;
  }
  result = packed;
}

}  // namespace
}  // namespace mbfio::simd
