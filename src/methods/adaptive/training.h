#pragma once

#include <vector>

#include "methods/adaptive/box_phases.h"
#include "methods/adaptive/node_fit.h"
#include "support/random.h"

namespace mbfio::adaptive {

// The sources and the lines of targets on which interpolations are fitted.
struct TrainingPoints {
  TrainingPoints(const Scaffold &scaffold, const Request &request, Random &random, Team &team);
  Indices anchors() const;

  Index effort;     // multiplies the sample after a miss
  Indices typical;  // uniformly random sources: they decide the Frobenius error
  Indices varied;   // sources whose boxes' corners are candidates for the worst column
  Indices special;  // landmarks, and the sources that an earlier attempt missed
  std::vector<Indices> outlying;  // by level; only uneven sources have them
  std::vector<MultiIndex> lines;
};

// Demodulated kernels a * exp(2 pi i (Phi - psi)) of one level's boxes along one axis.
class Training {
 public:
  Training(const Scaffold &scaffold, const BoxPhases &phases, const TrainingPoints &points,
           int level, int axis, const Indices &positions, Random &random);

  // Their values at some positions, weighted so that a norm over them is a relative error.
  Samples evaluate(std::span<const Index> positions, Team &team) const;

 private:
  struct Line {
    MultiIndex through;
    Indices sources;
    std::vector<double> weights;
  };

  template <class Draw>
  void add_kernels(Index count, double weight, const Draw &draw);
  void add_steepest(const Indices &corners, const Indices &places);
  void scale_by_amplitude(const Indices &places, double typical);
  std::vector<double> amplitude_norms(const Line &line, const Indices &places) const;

  const Scaffold &scaffold_;
  const BoxPhases &phases_;
  int level_;
  int axis_;
  std::vector<Line> lines_;
  Index kernels_ = 0;
};

}  // namespace mbfio::adaptive
