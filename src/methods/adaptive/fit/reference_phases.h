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

  // Some sources with the reference phases of their boxes, ready for any number of targets.
  struct Columns {
    Index count;
    Sites sites;           // by callback: the sources, and then their references
    Buffer<double> right;  // otherwise: their factors less their boxes', [term][source]
  };
  // Each source must share its box on `level` with an anchor.
  Columns columns(int level, std::span<const Index> some) const;
  // out[i][j] = Phi(x_i, source j) - psi(x_i) of that source's box.
  void offsets(const Sites &x, const Columns &columns, double *out) const;
  double bytes() const;
  // None if the phase is called back.
  std::optional<Index> rank(int level) const { return phase_rank(terms, level); }

  std::vector<TermCounts> terms;  // as ButterflyData::phase_terms
  std::vector<Indices> sources;   // as ButterflyData::reference_sources

 private:
  using Magnitudes = std::vector<std::vector<double>>;  // [level][term]

  Magnitudes measure_terms(FactoredPhase &phase, Team &team);
  void factored_offsets(const Sites &x, const Columns &columns, double *out) const;
  Index key_of(Index source, int level) const;

  const FitContext &context_;
  const RealFactors *factors_ = nullptr;
  std::vector<std::map<Index, std::vector<double>>> means_;  // [level][vertex * width + tree][term]
};

}  // namespace mbfio::adaptive
