#pragma once

// The method: the sum over sampled traces at each target's delays, and its transpose. It takes the
// traces a round at a time, so that they stay in the cache and their memory is bounded. Each
// process sums for its own targets, while all the traces pass by.

#include <string>

#include "methods/method.h"
#include "methods/stack/pairs.h"
#include "methods/stack/sampler.h"
#include "methods/trace_method.h"

namespace mbfio::stack {

class Stacker final : public RealMethodOf<Stacker>, public TraceMethod {
 public:
  // Builds the tables for this process's targets. It is collective.
  Stacker(const Job &job, const Design &design, double tolerance, Team &team);

  // The arrays are real if the job's record is, and hold (re, im) pairs otherwise.
  template <class T>
  void run(Direction direction, Index count, const T *in, T *out, Team &team) const {
    run_with(sampler_, direction, count, in, out, team);
  }
  MethodPtr reading(const MethodPtr &self, std::shared_ptr<const Record> record) const override;

  int id() const override { return MBFIO_METHOD_STACK; }
  Cost cost() const override { return cost_; }
  double own_evaluations() const override;
  std::string describe() const override;
  // Of the interpolation. A stack uses every delay and weight as it is.
  double measured_error() const { return pairs_.design.interpolation.measured_error(); }

 private:
  template <class T>
  class Pass;
  class Rereading;

  template <class T>
  void run_with(const Sampler &sampler, Direction direction, Index count, const T *in, T *out,
                Team &team) const;
  void run_in_double(const Sampler &sampler, Direction direction, Index count, const float *in,
                     float *out, Team &team) const;

  Pairs pairs_;
  Sampler sampler_;
  std::vector<double> coefficients_;
  Cost cost_;
};

}  // namespace mbfio::stack
