#pragma once

// The pairs of a stack's targets and traces, and one thread's way through them.

#include <optional>
#include <span>
#include <vector>

#include "methods/stack/kept_blocks.h"
#include "simd/stack_dispatch.h"

namespace mbfio::stack {

// What a plan keeps. Its parts refer to each other, so it stays where it is.
struct Pairs {
  Pairs(Job given, const Design &chosen, double allowed, Team &team)
      : job(with_negligible(std::move(given), allowed, team)),
        design(chosen),
        tolerance(allowed),
        patches(job, design),
        groups(job, design.group),
        kept(job, design, patches, groups, tolerance, team) {}
  Pairs(const Pairs &) = delete;
  Pairs &operator=(const Pairs &) = delete;

  Job job;
  Design design;
  double tolerance;
  Patches patches;
  Groups groups;
  KeptBlocks kept;
};

// Finds a leg's slices for a patch and a group: in the user's tables, in the plan's, or from the
// callbacks. Their stations are places in the group, and they last until the next call.
class LegCursor {
 public:
  LegCursor(const Pairs &pairs, int leg) : pairs_(pairs), leg_(leg) {}

  std::span<const Block> open(Index patch, Index group);

 private:
  void list_stations(Index group);
  void open_tables(Index patch);
  void pick_kept(const KeptBlocks::Row &row, Index tiles);
  BlockReader &reader();

  const Pairs &pairs_;
  int leg_;
  Index group_ = -1;
  Indices stations_;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> starts_;
  std::vector<simd::Slice> list_;
  std::optional<BlockReader> reader_;
};

// Turns the pairs of a patch and a group into lookups, a tile at a time.
template <class T>
class Locator {
 public:
  Locator(const Pairs &pairs, const simd::Placement &placement);

  // A sample then holds that many frames.
  void set_frames(Index frames);
  // Returns whether the two may have a pair that counts.
  bool open(Index patch, Index group);
  // Those of the open patch, or none if it has no such pair.
  Range tiles() const { return tiles_; }
  void start(Index tile);
  // Null after the tile's last.
  const simd::Lookups<T> *next();

 private:
  simd::Slices slices_of(const Block &block, Index tile) const;
  bool place(int leg, Index tile);
  void prefetch(Index lines);
  void add_carrier(Index slices, const simd::Weights<T> &weights);

  const Pairs &pairs_;
  const simd::StackLoops<T> &loops_;
  simd::Placement placement_;
  int phasor_terms_;
  std::vector<LegCursor> cursors_;
  std::array<std::span<const Block>, 2> blocks_;
  Range tiles_;
  Range traces_;
  const PairedGroup *paired_ = nullptr;
  simd::TileSupport support_{};
  simd::Slices slices_{};
  Range left_;                       // of those slices, or of the group's pairings
  std::vector<const char *> ahead_;  // the lines that the next tile will read

  Buffer<std::uint32_t> offsets_;
  Buffer<T> reals_;
  Buffer<double> delays_;
  Buffer<double> cycles_;
  Buffer<T> phasors_;
  Buffer<std::uint8_t> live_;
  simd::Lookups<T> lookups_{};
  simd::LegRows<T> rows_{};
};

}  // namespace mbfio::stack
