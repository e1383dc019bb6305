#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "plan/fingerprint.h"
#include "plan/scaling.h"
#include "plan/summary.h"

namespace mbfio {

// A checked method, and what stands between it and the user's arrays: finiteness, scaling,
// precision, batches and a periodic plan's FFT. The arrays hold what summary().parts() says.
class Plan {
 public:
  Plan(Problem problem, const Options &options);

  template <class U>
  void apply(Direction direction, Index count, const U *input, U *output) const;
  void apply_direct(Direction direction, const double *input, std::span<const Index> indices,
                    double *output) const;
  double estimate_error(Direction direction, const double *input, const double *output,
                        Index samples, std::uint64_t seed) const;
  // Fails unless the callbacks give the values of another plan's stored fingerprint.
  void require_match(Fingerprint::ConstValues fingerprint) const;

  const Fingerprint &fingerprint() const { return fingerprint_; }
  const Problem &problem() const { return problem_; }
  const Options &options() const { return options_; }
  const Choice &choice() const { return choice_; }
  Vectors vectors(Direction direction) const;
  const Summary &summary() const { return summary_; }
  const std::string &description() const { return summary_.description; }

 private:
  void make();
  double error_at_samples(Direction direction, const double *input, const double *output,
                          Index samples, std::uint64_t seed) const;
  void exact_sums(Direction direction, const double *in, std::span<const Index> indices,
                  double *out, Team &team) const;
  template <class T, class U>
  void apply_in(Direction direction, Index count, const U *input, U *output) const;

  Problem problem_;
  Options options_;
  Choice choice_;
  Fingerprint fingerprint_;
  Summary summary_;
};

}  // namespace mbfio
