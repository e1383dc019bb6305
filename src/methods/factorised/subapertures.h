#pragma once

// A binary tree of the traces. A subaperture holds those whose phases slope alike across the
// targets, so neither their order nor their coordinates matter.

#include <array>
#include <span>
#include <vector>

#include "methods/adaptive/data/target_axes.h"
#include "methods/method.h"
#include "methods/stack/structure.h"
#include "support/team.h"

namespace mbfio::factorised {

// Level l has 2^l subapertures, each a run of the ordered traces.
class Subapertures {
 public:
  // It reads every trace at a coarse lattice of the targets, which are two or more.
  Subapertures(const Problem &problem, const stack::Structure &structure,
               const adaptive::TargetAxes &axes, Team &team);
  // The model's time for that, and the most that it holds.
  static Forecast forecast(const Problem &problem, const stack::Structure &structure);

  double bytes() const { return static_cast<double>(slopes_.size() * sizeof(float)); }
  int levels() const { return static_cast<int>(std::ssize(spreads_)); }
  const Indices &order() const { return order_; }
  std::span<const Index> traces(int level, Index subaperture) const;
  Index subaperture_of(int level, Index trace) const;
  // The trace in the middle of each subaperture, whose phase is divided out of their sum.
  Indices references(int level) const;
  // Along one of the targets' own axes: the subaperture whose traces differ most, and the two
  // traces of one that do.
  Index widest(int level, int component) const { return widest_[level][component]; }
  std::array<Index, 2> ends(int level, Index subaperture, int component) const;

  // The most that such a sum turns along such an axis, in a subband of some width.
  double cycles(int level, int component, double width) const;

 private:
  // Two neighbours in the lattice.
  struct Gap {
    Index from;
    Index to;
    Index place;  // along their axis
  };
  // The least and the most of each slope among some traces.
  struct Bounds {
    std::vector<float> least;
    std::vector<float> most;
  };

  Sites lattice(const adaptive::TargetAxes &axes);
  void read_slopes(const Problem &problem, const stack::Structure &structure, const Sites &lattice,
                   Team &team);
  void split_level(int level);
  Bounds bounds(std::span<const Index> traces) const;
  const float *slopes(Index trace) const { return &slopes_[trace * width_]; }

  std::vector<Gap> gaps_;
  Index width_ = 0;
  // For each trace, the phase's change across each gap, at one or both ends of the band.
  std::vector<float> slopes_;
  std::vector<int> components_;      // of the targets, along which each slope is taken
  std::vector<double> delay_steps_;  // the largest across each gap
  Indices order_;
  std::vector<std::vector<float>> spreads_;  // each slope's largest range in a level's subapertures
  std::vector<MultiIndex> widest_;
};

}  // namespace mbfio::factorised
