#pragma once

// Chooses and samples the kernels on which the nodes and weights of one axis are fitted.

#include <vector>

#include "methods/adaptive/fit/node_fit.h"
#include "methods/adaptive/fit/reference_phases.h"
#include "methods/method.h"
#include "support/memory_budget.h"
#include "support/random.h"

namespace mbfio::adaptive {

// The sources and the lines of targets on which interpolations are fitted.
struct TrainingPoints {
  TrainingPoints(const FitContext &context, const Request &request, const MemoryBudget &memory,
                 Random &random, Team &team);
  // Each local feature of a function has a pivot near it, whose kernel the fits must resolve.
  void add_pivots(const RealFactors &factors, const TargetAxes &axes);
  // All the sources below, whose boxes need a reference phase.
  Indices anchors() const;

  Index effort;     // multiplies the sample after a miss
  Index central;    // the source nearest to the origin, where many phases have the tip of a cone
  Indices typical;  // uniformly random sources: they decide the Frobenius error
  Indices varied;   // sources whose boxes' corners are candidates for the worst column
  Indices special;  // landmarks, rare kinds of source, and those that an earlier attempt missed
  std::vector<Indices> outlying;  // by level: far from the centres of their boxes
  std::vector<MultiIndex> lines;
  std::vector<std::pair<MultiIndex, Index>> pivots;  // a target's position, and a source
};

// Demodulated kernels a * exp(2 pi i (Phi - psi)) of one level's boxes along one axis.
class Training {
 public:
  Training(const FitContext &context, const ReferencePhases &phases, const TrainingPoints &points,
           int level, int axis, const Indices &positions, Random &random, Team &team);

  // Their values at some positions, weighted so that a norm over them is a relative error. Many
  // kernels are added up into fewer with random phases, which keeps such norms.
  Samples evaluate(std::span<const Index> positions, Team &team) const;
  Index sample_width() const { return 2 * sums_; }

 private:
  struct Line {
    MultiIndex through;
    Indices sources;
    std::vector<double> weights;
    std::vector<double> shifts{};  // of the phases, in cycles
  };

  template <class Draw>
  void add_kernels(Index count, double weight, const Draw &draw);
  void add_pivots(const TrainingPoints &points);
  double offsets_time(Index targets, Index sources) const;
  Index block_rows(Index sources) const;
  void add_steepest(const Indices &corners, const Indices &stations, Team &team);
  void choose_sums(Index effort, Random &random);
  void scale_by_amplitude(const Indices &stations, double typical);
  void sample_line(const Line &line, std::span<const Index> positions, Index first_sum,
                   Samples &samples, Team &team) const;
  std::vector<double> amplitude_norms(const Line &line, const Indices &stations) const;

  const FitContext &context_;
  const ReferencePhases &phases_;
  int level_;
  int axis_;
  std::vector<Line> lines_;
  Index kernels_ = 0;
  Index sums_ = 0;
};

}  // namespace mbfio::adaptive
