#include "methods/stack/kept_blocks.h"

#include <atomic>
#include <cstring>

namespace mbfio::stack {

// One thread's storage. It comes in large slabs, since fresh small pages cost more than compiled
// callbacks.
class KeptBlocks::Shelf {
 public:
  // All the threads' slabs together stay within the budget. `taken` counts them.
  Shelf(std::vector<Buffer<char>> &slabs, const Design &design, std::atomic<double> &taken)
      : slabs_(slabs), design_(design), taken_(taken) {}

  bool is_full() const { return full_; }

  // Null once it is full.
  template <class Value>
  const Value *copy(const Value *values, Index count) {
    const Index bytes = round_up(count * Index{sizeof(Value)}, simd::kLineBytes);
    if (count == 0 || (bytes > left_ && !grow(bytes))) return nullptr;
    void *place = slabs_.back().end() - left_;
    left_ -= bytes;
    return static_cast<const Value *>(std::memcpy(place, values, count * sizeof(Value)));
  }

  Block copy(Block block, Index tiles, Index lines) {
    if (block.slices == 0) return {};
    block.starts = copy(block.starts, tiles + 1);
    block.list = copy(block.list, block.slices);
    block.delays = block.weights = copy(block.delays, lines * simd::kLineBytes);
    return block;
  }

 private:
  bool grow(Index bytes) {
    // The last slab is half empty on average, so each is a small part of the whole.
    constexpr double kSlabs = 12;
    const double taken = taken_;
    const double wanted =
        std::min(std::max(taken, design_.table_bytes) / kSlabs, design_.table_budget - taken);
    const Index size = std::max(
        bytes, static_cast<Index>(wanted) / design_.threads / simd::kLineBytes * simd::kLineBytes);
    full_ = full_ || (taken_ += static_cast<double>(size)) > design_.table_budget;
    if (full_) return false;
    slabs_.emplace_back(size);
    left_ = size;
    return true;
  }

  std::vector<Buffer<char>> &slabs_;
  const Design &design_;
  std::atomic<double> &taken_;
  Index left_ = 0;
  bool full_ = false;
};

KeptBlocks::KeptBlocks(const Job &job, const Design &design, const Patches &patches,
                       const Groups &groups, double tolerance, Team &team)
    : block_stations_(job.legs.size() == 1 ? design.group : kLegBlock), slabs_(design.threads) {
  std::vector<int> called;
  for (int leg = 0; leg < std::ssize(job.legs); ++leg) {
    if (!job.legs[leg].is_tabulated()) called.push_back(leg);
  }
  complete_ = called.empty();
  if (complete_ || design.table_budget == 0) return;
  for (const int leg : called) {
    rows_[leg].resize(patches.count());
    bytes_ += static_cast<double>(patches.count() * sizeof(Row));
  }

  const auto read_row = [&](int leg, Index patch, BlockReader &reader, Shelf &shelf) {
    const Range wanted = job.support() != nullptr ? groups.stations_for(leg, patches.reach(patch))
                                                  : Range{0, job.legs[leg].stations()};
    const Index tiles = patches.tiles(patch).size();
    Row row{wanted.first / block_stations_};
    std::vector<Block> blocks;
    for (Index first = row.first * block_stations_; first < wanted.last && !shelf.is_full();
         first += block_stations_) {
      const Range stations = overlap(wanted, {first, first + block_stations_});
      const Block block = reader.read(patch, indices_in(stations), first);
      blocks.push_back(shelf.copy(block, tiles, reader.lines()));
      if (blocks.size() == 1 && block.slices == 0) {
        blocks.clear();
        ++row.first;
      }
      const auto pairs = static_cast<double>(tiles * simd::kTile * stations.size());
      // A problem whose form was found counts its callbacks itself.
      team.spend(pairs * (job.problem.form() != nullptr ? entry_time(job.legs[leg]) : kPackCost));
      team.advance(pairs);
    }
    while (!blocks.empty() && blocks.back().slices == 0) blocks.pop_back();
    const Block *copied = shelf.copy(blocks.data(), std::ssize(blocks));
    if (!shelf.is_full()) rows_[leg][patch] = {row.first, {copied, blocks.size()}, true};
  };

  std::atomic<double> taken = bytes_;
  std::atomic<Index> next = 0;
  std::atomic<bool> full = false;
  const auto fill = [&](Index thread, int /*worker*/) {
    Shelf shelf(slabs_[thread], design, taken);
    std::vector<BlockReader> readers;
    readers.reserve(called.size());
    for (const int leg : called) readers.emplace_back(job, leg, design, patches, tolerance);
    for (Index patch = next++; patch < patches.count() && !full; patch = next++) {
      for (std::size_t i = 0; i < called.size(); ++i) read_row(called[i], patch, readers[i], shelf);
      if (shelf.is_full()) full = true;
    }
  };
  team.run(design.threads, fill, job.problem.thread_safe());
  complete_ = !full;
  for (const std::vector<Buffer<char>> &slabs : slabs_) {
    for (const Buffer<char> &slab : slabs) bytes_ += slab.bytes();
  }
}

}  // namespace mbfio::stack
