#pragma once

// This process's targets as a stack takes them: in tiles, and the tiles in patches.

#include <vector>

#include "methods/stack/design.h"

namespace mbfio::stack {

class Patches {
 public:
  Patches(const Job &job, const Design &design);

  const TileOrder &order() const { return *order_; }
  Index count() const { return ceil_div(order_->tiles(), tiles_); }
  Range tiles(Index patch) const { return piece({0, order_->tiles()}, patch, tiles_); }

  // The numbers from the least to the greatest of the traces that a patch, or a tile, sums.
  Range reach(Index patch) const { return patch_reach_.empty() ? all_ : patch_reach_[patch]; }
  Range tile_reach(Index tile) const { return tile_reach_.empty() ? all_ : tile_reach_[tile].any; }
  // Nothing if each of the tile's targets sums all these traces.
  simd::TileSupport support(Index tile, Range traces) const;

 private:
  struct Reach {
    Range any;
    Range every;
  };

  std::shared_ptr<const TileOrder> order_;
  Index tiles_;
  Range all_;
  std::vector<Range> patch_reach_;
  std::vector<Reach> tile_reach_;
  std::vector<std::int32_t> first_;  // by place
  std::vector<std::int32_t> last_;
};

}  // namespace mbfio::stack
