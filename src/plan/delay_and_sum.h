#pragma once

// A plan from real traces to a real image: the real stack, or an ordinary method on the traces'
// spectra where that is faster.

#include <cstdint>
#include <span>

#include "methods/stack/real_method.h"
#include "methods/stack/record.h"
#include "plan/scaling.h"
#include "plan/summary.h"

namespace mbfio {

// Its calls are those of Plan, on real arrays.
class DelayAndSum {
 public:
  // The problem's phase is the delay, its amplitude the weight, and its sources are the traces.
  DelayAndSum(Problem problem, const stack::Record &record, const Options &options);

  template <class U>
  void apply(Direction direction, Index count, const U *input, U *output) const;
  void apply_direct(Direction direction, const double *input, std::span<const Index> indices,
                    double *output) const;
  double estimate_error(Direction direction, const double *input, const double *output,
                        Index samples, std::uint64_t seed) const;

  const Summary &summary() const { return summary_; }

 private:
  Choice choose();
  Vectors vectors(Direction direction) const;
  double staging_bytes() const;

  Problem problem_;
  stack::Record record_;
  Options options_;
  stack::RealMethodPtr method_;
  bool single_enough_ = false;
  Summary summary_;
};

}  // namespace mbfio
