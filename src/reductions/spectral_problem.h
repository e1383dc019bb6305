#pragma once

// Delay and sum as an ordinary problem, whose sources are the traces' frequencies and whose phase
// is frequency x delay. Any method may serve it.

#include <memory>
#include <vector>

#include "methods/method.h"
#include "methods/stack/structure.h"
#include "problem/record.h"

namespace mbfio {

class SpectralProblem final : public Values, public std::enable_shared_from_this<SpectralProblem> {
 public:
  // `delays` has a record, and the sample is of its times.
  SpectralProblem(const Problem &delays, const stack::PairSample &sample, double tolerance);

  // A method's error is relative to the typical weight. So a trace whose weights are all much
  // smaller has them raised in problem(), and its spectrum lowered to match, to 0 if it has none.
  // Returns whether there is such a trace.
  bool level_weights(Team &team);

  Problem problem() const;
  int frequency_axis() const { return frequency_axis_; }
  // The error that its matrix may have.
  double tolerance() const { return tolerance_; }
  // The bytes that an apply needs beside the method's own, with the complex vectors.
  double work_bytes(int threads) const;

  // The delay and sum, by a method for problem().
  MethodPtr sum(MethodPtr method, int threads) const;

  bool by_index() const override { return !delays_.has_values_between_targets(); }
  void fill(const Sites &x, const Sites &xi, int width, double *out) const override;

 private:
  class Sum;

  double level(Index trace) const { return levels_.empty() ? 1 : levels_[trace]; }

  Problem delays_;
  const Record &record_;
  int frequency_axis_ = 1;
  std::vector<double> frequencies_;
  double earliest_;  // of the times that no other period of the trace reaches
  double latest_;
  double tolerance_;
  std::vector<double> levels_;  // that each trace's weights are divided by; empty if all are 1
  // For samples.
  Index period_ = 0;  // of a padded trace
  Range bins_;
};

}  // namespace mbfio
