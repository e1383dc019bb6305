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

// Room for one block.
template <class T>
class LookupTable {
 public:
  LookupTable() = default;
  LookupTable(Index rows, Index entries, bool residuals, int weight_parts);

  // Copies the entries in a block's runs.
  template <class From>
  void store(const simd::Lookups<From> &block);
  simd::Lookups<T> at(Index rows, Index columns) const;
  double bytes() const;

 private:
  template <class>
  friend class LookupReader;

  int parts_ = 0;  // of the weights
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
  // The same, with only the pairs that have a weight and lie in the record.
  LookupTable<T> tabulate(const Sites &targets, Range traces);

  template <class From>
  simd::Lookups<T> convert(const simd::Lookups<From> &block) {
    if constexpr (std::is_same_v<From, T>) {
      return block;
    } else {
      scratch().store(block);
      return scratch_.at(block.rows, block.columns);
    }
  }

 private:
  LookupTable<T> &scratch();
  Range busy_columns(Index rows, Index columns) const;
  int find_weights(Index rows, Index columns, Range busy, double largest);
  Index find_runs(const simd::Lookups<T> &block);

  const Problem &problem_;
  const DelayModel &model_;
  const Design &design_;
  const TimeAxis &axis_;
  DelayBlock delays_;
  LookupTable<T> scratch_;
};

}  // namespace mbfio::stack
