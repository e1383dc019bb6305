#pragma once

// The groups of traces that go through a stack together.

#include <array>
#include <vector>

#include "methods/stack/job.h"

namespace mbfio::stack {

// Traces between two legs, with as few stations as possible.
struct PairedGroup {
  Indices traces;
  Range numbers;                    // from the least of those to the greatest
  std::array<Indices, 2> stations;  // ascending; the second leg's rows follow the first's
  std::vector<simd::Pairing> pairings;
};

class Groups {
 public:
  // With one leg, a group is `most` consecutive traces.
  Groups(const Job &job, Index most);

  Index count() const { return paired_.empty() ? ceil_div(traces_, most_) : std::ssize(paired_); }
  Index size(Index group) const {
    return paired_.empty() ? numbers(group).size() : std::ssize(paired_[group].traces);
  }
  Index trace(Index group, Index slot) const {
    return paired_.empty() ? group * most_ + slot : paired_[group].traces[slot];
  }
  Range numbers(Index group) const {
    return paired_.empty() ? piece({0, traces_}, group, most_) : paired_[group].numbers;
  }
  const PairedGroup &paired(Index group) const { return paired_[group]; }
  // A range that holds a leg's stations for some traces.
  Range stations_for(int leg, Range traces) const;

 private:
  void split(const Job &job, std::span<Index> traces);
  void add(const Job &job, std::span<const Index> traces);

  Index traces_;
  Index most_;
  std::vector<PairedGroup> paired_;
};

}  // namespace mbfio::stack
