#pragma once

// Factors a phase into a few products of a function of x and one of xi, and tests every point.

#include <optional>
#include <vector>

#include "lowrank/skeleton.h"
#include "problem/problem.h"
#include "support/random.h"

namespace mbfio {

// Points of one side at which the factors are wrong, each with the other side's that showed it.
struct PhaseMisses {
  Indices points;
  Indices partners;
};

// Phi(x, xi) as the sum over t of left[t](x) * right[t](xi), with |left| about 1 at most.
class PhaseFactors {
 public:
  // Fits the samples to `error` cycles, then tests every target and every source and adds the
  // misses to the samples. Gives nothing if the rank is high.
  static std::optional<PhaseFactors> fit(const Problem &problem, Sites targets, Sites sources,
                                         double error, Random &random, Team &team);

  Index rank() const { return skeleton_.rank(); }
  std::vector<double> left_sizes() const { return skeleton_.left_sizes(); }
  const Indices &pivot_sources() const { return pivot_sources_.indices; }
  // out[t * count + i] for each term and point.
  void left(const Sites &x, double *out) const;
  void right(const Sites &xi, double *out) const;

 private:
  PhaseFactors(Problem problem, Skeleton<double> skeleton, const Sites &targets,
               const Sites &sources);
  PhaseMisses missed_targets(double limit, Random &random, Team &team) const;
  PhaseMisses missed_sources(double limit, Random &random, Team &team) const;

  Problem problem_;
  Skeleton<double> skeleton_;
  Sites pivot_targets_;
  Sites pivot_sources_;
};

}  // namespace mbfio
