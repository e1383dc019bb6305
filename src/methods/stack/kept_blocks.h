#pragma once

// The blocks that a plan keeps, so that an apply need not call back. They hold only the slices that
// have a weight and lie in the support and the record.

#include <span>
#include <vector>

#include "methods/stack/block_reader.h"
#include "methods/stack/groups.h"

namespace mbfio::stack {

class KeptBlocks {
 public:
  // Those of a patch and a leg, from the first that has a slice to the last. Block b has the
  // stations from b * block_stations() on.
  struct Row {
    Index first = 0;
    std::span<const Block> blocks{};
    bool kept = false;
  };

  // Reads patches until the design's budget is spent.
  KeptBlocks(const Job &job, const Design &design, const Patches &patches, const Groups &groups,
             double tolerance, Team &team);

  // Null if the callbacks have to serve.
  const Row *row(int leg, Index patch) const {
    return !rows_[leg].empty() && rows_[leg][patch].kept ? &rows_[leg][patch] : nullptr;
  }
  Index block_stations() const { return block_stations_; }
  bool is_complete() const { return complete_; }
  double bytes() const { return bytes_; }

 private:
  class Shelf;

  Index block_stations_;
  std::array<std::vector<Row>, 2> rows_;
  std::vector<std::vector<Buffer<char>>> slabs_;  // of each thread
  bool complete_ = true;
  double bytes_ = 0;
};

}  // namespace mbfio::stack
