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
constinit const StackTable MBFIO_STACK_TABLE{kStackLoops<float>, kStackLoops<double>,
                                             transpose_tile, pack};

}  // namespace mbfio::simd
