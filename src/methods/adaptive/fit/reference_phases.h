#pragma once

// Chooses each box's reference phase psi, and gives training the kernels' phases less psi.

#include <map>
#include <vector>

#include "methods/adaptive/fit/fit_context.h"
#include "methods/adaptive/fit/tree_means.h"

namespace mbfio::adaptive {

// The arguments of its constructors must outlive it.
class ReferencePhases {
 public:
  // psi is the mean of the children's, so one exponential serves two boxes. Only the boxes of the
  // anchors are remembered, on the top level of each stage.
  ReferencePhases(const FitContext &context, FactoredPhase &phase, const Indices &anchors,
                  Team &team);
  // psi is the phase of the source nearest to the box's centre, and is called back.
  ReferencePhases(const FitContext &context, Team &team);

  // out[i][j] = Phi(x_i, source j) - psi(x_i) of that source's box on `level`. Each source must
  // share that box with an anchor.
  void offsets(int level, const Sites &x, std::span<const Index> some, double *out) const;
  // None if the phase is called back.
  std::optional<Index> rank(int level) const { return phase_rank(terms, level); }

  std::vector<TermCounts> terms;  // as ButterflyData::phase_terms
  std::vector<Indices> sources;   // as ButterflyData::reference_sources

 private:
  using Magnitudes = std::vector<std::vector<double>>;  // [level][term]

  Magnitudes measure_terms(FactoredPhase &phase, Team &team);
  void factored_offsets(int level, const Sites &x, std::span<const Index> some, double *out) const;

  const FitContext &context_;
  const RealFactors *factors_ = nullptr;
  std::vector<std::map<Index, std::vector<double>>> means_;  // [level][vertex][term][tree]
};

}  // namespace mbfio::adaptive
