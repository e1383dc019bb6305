#pragma once

// What one axis of a stage's grid is fitted to: single frequencies of single traces along some
// lines, as their subapertures' sums hold them.

#include "methods/adaptive/fit/node_fit.h"
#include "methods/factorised/grids.h"
#include "support/random.h"

namespace mbfio::factorised {

class Training {
 public:
  Training(const Geometry &geometry, const Subbands &subbands, const StageDesign &stage,
           const Indices &references, int axis, const Indices &positions, const Request &request,
           Random random);

  Index width() const { return 2 * sums_; }
  // The waves are added up with random phases, which keeps their errors' norm.
  adaptive::Samples sample(std::span<const Index> positions, Team &team) const;

 private:
  // It stands for a trace that lies `reach` of the way from a reference to a real one. Its phase is
  // that trace's, less the reference's at the centre of the subband.
  struct Wave {
    Index trace;  // among its line's, as is the next
    Index reference;
    double reach;
    double own_rises;
    double reference_rises;
    double weight = 1;
    double shift = 0;

    double phase(const stack::DelayBlock &block, Index row, bool based) const;
  };
  struct Line {
    MultiIndex through;
    Indices traces{};
    std::vector<Wave> waves{};

    Index column(Index trace);
  };

  // `offset` is the wave's distance from the centre of the subband at `frequency`, in widths.
  Wave wave(Line &line, Index trace, Index subaperture, double reach, double frequency,
            double offset) const;
  void add_typical(Line &line, Index count);
  void add_corners(Line &line, Index subapertures);
  void add_steepest(const Indices &stations, const Request &request);
  double add_waves(const Line &line, const stack::DelayBlock &block, Range points, Index first_sum,
                   adaptive::Samples &samples) const;

  const Geometry &geometry_;
  const Subbands &subbands_;
  const Indices &references_;
  int level_;
  int axis_;
  Index sums_;
  double flattery_;
  Random random_;
  std::vector<Line> lines_;
};

}  // namespace mbfio::factorised
