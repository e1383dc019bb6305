#pragma once

// From a leg's callbacks to slices.

#include <span>

#include "methods/stack/patches.h"

namespace mbfio::stack {

// The slices of a patch with some stations of one leg.
struct Block {
  // Tile t has the slices from starts[t] to starts[t + 1]. Without starts, each tile has all
  // `slices` of the list, and their values lie a step further on than those of the tile before.
  const std::uint32_t *starts = nullptr;
  const simd::Slice *list = nullptr;
  Index slices = 0;
  const char *delays = nullptr;
  const char *weights = nullptr;
  Index delay_step = 0;
  Index weight_step = 0;
  int weight_parts = 0;  // the most that a slice has
  // Delays that still lie as a callback wrote them. A tile's are moved to `staged` when its turn
  // comes, so that they stay in the first-level cache.
  const double *rows = nullptr;
  double *staged = nullptr;

  simd::Slices of(Index tile) const {
    if (starts != nullptr)
      return {list + starts[tile], starts[tile + 1] - starts[tile], delays, weights};
    return {list, slices, delays + tile * delay_step, weights + tile * weight_step};
  }
};

// One thread's. A block lasts until the next is read.
class BlockReader {
 public:
  BlockReader(const Job &job, int leg, const Design &design, const Patches &patches,
              double tolerance);

  // A slice's station counts from `origin`, if the stations are consecutive. Otherwise `origin` is
  // the first of them, and it counts places among them.
  Block read(Index patch, std::span<const Index> stations, Index origin);
  // That the latest block's values take.
  Index lines() const { return packed_.lines; }

 private:
  Block as_read(std::span<const Index> stations, Index origin);
  Block packed(Range tiles, std::span<const Index> stations, Index origin);
  bool complete_weights(Index pairs);

  const Job &job_;
  const Leg &leg_;
  const Patches &patches_;
  simd::Packing packing_;
  bool packs_;
  int phasor_terms_;
  DelayBlock given_;
  Index patch_ = -1;
  Sites targets_;
  std::vector<double> negligible_;
  Buffer<double> tile_;
  Buffer<Complex> weights_;
  Buffer<double> phasors_;
  Buffer<std::uint32_t> starts_;
  Buffer<simd::Slice> list_;
  Buffer<char> lines_;
  simd::Packed packed_{};
};

}  // namespace mbfio::stack
