#pragma once

// Delay and sum as an ordinary problem, whose sources are the traces' frequencies and whose phase
// is frequency x delay. Any method may serve it, and the result is the real part.

#include "methods/stack/real_stack.h"

namespace mbfio::stack {

class SpectralProblem {
 public:
  // `delays` has the delay as its phase and the traces as its sources.
  SpectralProblem(const Problem &delays, const Record &record, const DelaySurvey &survey,
                  double tolerance);
  // The problem's callbacks point here.
  SpectralProblem(const SpectralProblem &) = delete;
  SpectralProblem &operator=(const SpectralProblem &) = delete;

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

  // With a method for problem().
  static MethodPtr sum(std::shared_ptr<const SpectralProblem> spectral, MethodPtr method,
                       int threads);

 private:
  class Sum;
  struct Block;
  template <bool Weights, class Where>
  static int callback(void *user, Index nx, const Where *x, Index nxi, const Where *xi,
                      double *out);
  Block split(Index nx, const double *x, Index nxi, const double *xi) const;
  Block split(Index nx, const Index *x, Index nxi, const Index *xi) const;
  double frequency(Index k) const;
  double level(Index trace) const { return levels_.empty() ? 1 : levels_[trace]; }
  Index strip(int threads) const;

  Problem delays_;
  Record record_;
  int frequency_axis_ = 1;
  Index period_ = 0;  // of a padded trace, in the record's samples
  Range bins_;
  double earliest_ = 0;  // of the times that no other period of the trace reaches
  double latest_ = 0;
  double tolerance_ = 0;
  std::vector<double> levels_;  // that each trace's weights are divided by; empty if all are 1
};

}  // namespace mbfio::stack
