#pragma once

// Blocks of pairs in the form that the inner loops read: positions among the samples, and weights.

#include <cstdint>
#include <optional>
#include <vector>

#include "methods/stack/delays.h"
#include "methods/stack/design.h"

namespace mbfio::stack {

// Where delays lie among the samples of a trace.
struct TimeAxis {
  double rate = 1;        // samples per unit of delay
  double origin = 0;      // the delay at position 0
  Index last = 0;         // the last position
  bool periodic = false;  // the traces repeat after `last` samples, and delay 0 is in the middle
  // The frequency that was taken out of the traces. Its phase goes into the weights.
  std::optional<double> carrier{};
  double carrier_error = 0;
};

// Room for some blocks, which are known by their slots.
template <class T>
class LookupTable {
 public:
  LookupTable() = default;
  LookupTable(const Design &design, Index slots, int weight_parts);

  // Copies a block to the entries from `start` on, unless its weights do not fit, and returns where
  // it ends. Entries outside its runs are left out, so that their pages are never touched.
  template <class From>
  Index store(Index slot, Index start, const simd::Lookups<From> &block);
  bool holds(Index slot) const { return slot < std::ssize(parts_) && parts_[slot] >= 0; }
  simd::Lookups<T> at(Index slot, Index rows, Index columns) const;

 private:
  template <class>
  friend class LookupReader;

  Index rows_ = 0;
  Index entries_ = 0;
  std::vector<std::int8_t> parts_;  // of each slot's weights; -1 for an empty slot
  Indices starts_;
  Buffer<simd::Run> runs_;
  Buffer<std::uint32_t> positions_;
  Buffer<T> residuals_;
  Buffer<T> re_;
  Buffer<T> im_;
};

// One thread's way to a block. Each result lasts until the next call.
template <class T>
class LookupReader {
 public:
  LookupReader(const Problem &problem, const DelayModel &model, const Design &design,
               const TimeAxis &axis)
      : problem_(problem), model_(model), design_(design), axis_(axis), delays_(problem, model) {}

  simd::Lookups<T> read(const Sites &targets, Range traces);
  // The same, with runs that leave out zero weights. Finding them only pays in a table.
  simd::Lookups<T> read_trimmed(const Sites &targets, Range traces);

  template <class From>
  simd::Lookups<T> convert(const simd::Lookups<From> &block) {
    if constexpr (std::is_same_v<From, T>) {
      return block;
    } else {
      scratch().store(0, 0, block);
      return scratch_.at(0, block.rows, block.columns);
    }
  }

 private:
  LookupTable<T> &scratch();
  Range busy_columns(Index rows, Index columns) const;
  int find_weights(Index rows, Index columns, Range busy, double largest);
  void find_runs(const simd::Lookups<T> &block);

  const Problem &problem_;
  const DelayModel &model_;
  const Design &design_;
  const TimeAxis &axis_;
  DelayBlock delays_;
  LookupTable<T> scratch_;
};

}  // namespace mbfio::stack
