#pragma once

// A phase or an amplitude as a few products of a polynomial in the targets' parameters and a
// function of the source. It is fitted at the user's own points, and has values between them: on a
// surface, in a table, or where the user's formula is not finite.

#include <optional>
#include <vector>

#include "lowrank/real_factors.h"
#include "problem/polynomials.h"

namespace mbfio {

// A phase's model leaves out the phase of one central source, which depends on the target alone and
// need not be smooth.
class TargetModel {
 public:
  // From samples that include the given points. `parameters` has a point for each target, with
  // coordinates from about 0 to 1. Gives nothing if the rank or the degree would be high.
  static std::optional<TargetModel> fit(const Problem &problem, const PointSet &parameters,
                                        const RealFactors::Goal &goal, const Indices &targets,
                                        const Indices &sources, Team &team);

  // As Problem::phase or Problem::amplitude, at any parameters.
  double evaluate(const Sites &parameters, const Sites &sources, double *out) const;

  struct Trial {
    Indices misses;                 // the worst targets that the polynomials do not fit
    std::vector<double> own_phase;  // what a phase's model leaves out, at each target
  };
  Trial try_every_target(Team &team) const;

  Index rank() const { return skeleton_.rank(); }
  int degree() const { return degree_; }
  // The model's time for one target's factors, besides the callbacks.
  double target_time() const;

 private:
  TargetModel(Problem problem, PointSet parameters, bool of_phase, Skeleton<double> skeleton);
  Index width() const { return of_phase_ ? 1 : 2; }  // real numbers in a value
  bool fit_polynomials(const Indices &targets, Team &team);
  std::vector<double> errors(std::span<const double> residuals, Index targets) const;

  Problem problem_;
  PointSet parameters_;
  bool of_phase_;
  Skeleton<double> skeleton_;
  double allowed_ = 0;  // for the error of any value
  Sites pivot_targets_;
  Sites pivot_sources_;            // and then the central source
  std::vector<double> own_phase_;  // of the pivot targets
  Polynomials left_;
  int degree_ = 0;
};

}  // namespace mbfio
