#pragma once

// The derivatives of one phase and its amplitude in the coordinates of one side: those of a leg, or
// of a problem that has no legs.

#include <optional>
#include <span>
#include <vector>

#include "gradient/differences.h"
#include "problem/delay_form.h"
#include "support/team.h"

namespace mbfio::gradient {

class LegDerivative {
 public:
  struct Given {
    Problem problem;
    Kernel kernel;  // with its callbacks by coordinates; an amplitude that is left out stays fixed
    Side side;
    const Support *support;  // if the sources are the traces
    double tolerance;
    double frequency;  // the cycles in one unit of the phase, at most
    const char *name;  // of the points that move
  };

  // Fails if some coordinate has no step that keeps the tolerance.
  LegDerivative(const Given &given, Team &team);

  const Problem &problem() const { return problem_; }
  bool moves_amplitude() const { return amplitude_.has_value(); }

  // For each of these coordinates, the derivative at each pair.
  template <class Value>
  using Blocks = std::vector<std::vector<Value>>;
  Blocks<double> of_phase(const Pairs &pairs, Range coordinates) const;
  Blocks<Complex> of_amplitude(const Pairs &pairs, Range coordinates) const;

 private:
  Problem problem_;
  Differences<double> phase_;
  std::optional<Differences<Complex>> amplitude_;
  std::vector<Step> phase_steps_;
  std::vector<Step> amplitude_steps_;
};

}  // namespace mbfio::gradient
