#pragma once

// The last axis of an interpolation and the merge, in one pass. Most of its rows are copies, which
// cost nothing here, and the traffic to the parent's grid overlaps with the arithmetic.

#include "simd/contract.h"
#include "simd/modulate.h"

namespace mbfio::simd {
namespace {

// Calls on_block(block) and on_copy(copy) in about the order of their rows.
template <class T, class OnBlock, class OnCopy>
MBFIO_INLINE void for_each_part(const Band<T> &band, const OnBlock &on_block,
                                const OnCopy &on_copy) {
  const Copy *copy = band.copies;
  const Copy *const end = copy + band.copy_count;
  for (const Block *block = band.blocks; block != band.blocks + band.block_count; ++block) {
    for (; copy != end && copy->row < block->rows[0]; ++copy) on_copy(*copy);
    on_block(*block);
  }
  for (; copy != end; ++copy) on_copy(*copy);
}

template <Write How, class T, class Lanes>
void contract_merge_all(Band<T> band, const Lanes phasor_at, const T *pairs, T *bundles) {
  const auto put = [=](Index row, Bundle<T> first, Bundle<T> second) MBFIO_INLINE_LAMBDA {
    const Bundle<T> value = merged(phasor_at(row), first, second);
    T *to = bundles + row * kPair<T>;
    if constexpr (How == Write::stream) {
      stream(to, value.re);
      stream(to + kLanes<T>, value.im);
    } else {
      prefetch_bundle<1>(to + kPointsAhead * kPair<T>);
      store_bundle(to, value);
    }
  };
  const auto on_block = [&](const Block &block) MBFIO_INLINE_LAMBDA {
    Vector<T> sums[kBlockRows][kPairVectors] = {};
    Strided<const T> from{pairs + block.first_input * kPair<T>, kPair<T>};
    add_inputs<false>(block.inputs, band.weights, from, sums);
    MBFIO_UNROLL
    for (int r = 0; r < kBlockRows; ++r) {
      if (block.rows[r] < 0) break;
      put(block.rows[r], {sums[r][0], sums[r][1]}, {sums[r][2], sums[r][3]});
    }
  };
  for_each_part(band, on_block, [&](const Copy &copy) MBFIO_INLINE_LAMBDA {
    const T *pair = pairs + copy.input * kPair<T>;
    put(copy.row, load_bundle(pair), load_bundle(pair + kBundle<T>));
  });
}

template <class T>
void contract_merge(const Band<T> &band, Phasors<T> e, const T *pairs, T *bundles, Write how) {
  with_phasors(e, [&](const auto phasor_at) {
    if (how == Write::set) return contract_merge_all<Write::set>(band, phasor_at, pairs, bundles);
    contract_merge_all<Write::stream>(band, phasor_at, pairs, bundles);
  });
}

template <class T>
MBFIO_INLINE void add_pair(T *pair, const Vector<T> (&values)[kPairVectors]) {
  MBFIO_UNROLL
  for (int c = 0; c < kPairVectors; ++c) {
    store(pair + c * kLanes<T>, load(pair + c * kLanes<T>) + values[c]);
  }
}

// The transpose of add_inputs(), added to the pairs.
template <class T>
MBFIO_INLINE void spread_block(const Block &block, Band<T> &band,
                               const Vector<T> (&values)[kBlockRows][kPairVectors], T *pairs) {
  T *pair = pairs + block.first_input * kPair<T>;
  for (const T *end = pair + block.inputs * kPair<T>; pair != end; pair += kPair<T>) {
    Vector<T> weights[kBlockRows];
    MBFIO_UNROLL
    for (int r = 0; r < kBlockRows; ++r) weights[r] = broadcast(band.weights[r]);
    MBFIO_UNROLL
    for (int c = 0; c < kPairVectors; ++c) {
      Vector<T> sum = load(pair + c * kLanes<T>);
      MBFIO_UNROLL
      for (int r = 0; r < kBlockRows; ++r) sum += weights[r] * values[r][c];
      store(pair + c * kLanes<T>, sum);
    }
    band.weights += kBlockRows;
  }
}

template <class T, class Lanes>
void split_spread_all(Band<T> band, const Lanes phasor_at, const T *bundles, T *pairs,
                      Index ahead) {
  const auto get = [=](Index row, Vector<T>(&values)[kPairVectors]) MBFIO_INLINE_LAMBDA {
    // From memory a whole row early, and from the second cache just in time.
    prefetch_bundle<0, kSecondLevel>(bundles + (row + ahead) * kPair<T>);
    prefetch_bundle<0>(bundles + (row + kPointsAhead) * kPair<T>);
    const Bundle<T> z = phasor_at(row), v = load_bundle(bundles + row * kPair<T>);
    const Bundle<T> first = product(z, v, true), second = product(z, v);
    values[0] = first.re;
    values[1] = first.im;
    values[2] = second.re;
    values[3] = second.im;
  };
  const auto on_block = [&](const Block &block) MBFIO_INLINE_LAMBDA {
    Vector<T> values[kBlockRows][kPairVectors];
    MBFIO_UNROLL
    for (int r = 0; r < kBlockRows; ++r) {
      // An absent row has weights of 0, so any values will do.
      get(block.rows[block.rows[r] < 0 ? 0 : r], values[r]);
    }
    spread_block(block, band, values, pairs);
  };
  for_each_part(band, on_block, [&](const Copy &copy) MBFIO_INLINE_LAMBDA {
    Vector<T> values[kPairVectors];
    get(copy.row, values);
    add_pair(pairs + copy.input * kPair<T>, values);
  });
}

template <class T>
void split_spread(const Band<T> &band, Phasors<T> e, const T *bundles, T *pairs, Index ahead) {
  with_phasors(e, [&](const auto lanes) { split_spread_all(band, lanes, bundles, pairs, ahead); });
}

}  // namespace
}  // namespace mbfio::simd
