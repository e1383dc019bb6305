#pragma once

// The time axis of real traces, and the band-pass filter h through which a delay reads them. Times
// are in samples from the first one, and frequencies in cycles per sample.

#include <span>

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// Frequencies with a smaller response, in tolerances, are left out.
inline constexpr double kDroppedResponse = 0.05;
// Imaginary parts up to this share of the largest weight are rounding.
inline constexpr double kRealToRounding = 1e-15;

class Record {
 public:
  // The arguments of mbfio_plan_create_delay_and_sum, in the user's units. Fails on bad ones.
  Record(Index samples, double t0, double dt, double low, double high);

  Index samples() const { return samples_; }
  double t0() const { return t0_; }
  double dt() const { return dt_; }
  double time_of(double delay) const { return (delay - t0_) / dt_; }

  double filter(double time) const;
  double response(double frequency) const;
  // The time beyond which the filter is under `share` of its peak.
  double reach(double share) const;
  // The frequencies outside which the response is under `share`.
  double lowest(double share) const;
  double highest(double share) const;
  // The sum of the filter's squares over the samples, nearly.
  double energy() const { return 2 * (upper_edge_ - lower_edge_); }

  // The least period that holds the record with its tails down to `tolerance`. Fails if that is
  // huge.
  double least_period(double tolerance) const;
  // The filtered trace at a time.
  double value(const double *trace, double time) const;
  std::string describe() const;

 private:
  Index samples_;
  double t0_;
  double dt_;
  double low_;
  double high_;
  double lower_edge_;  // where the response is 1/2
  double upper_edge_;
  double softness_;  // of the error functions there
};

// The bytes of an input and an output in double, on the fullest process, with a record or without.
double vector_bytes(const Problem &problem);

// Fails unless a block of weights is real to rounding. `largest` is their largest part.
void require_real_weights(const Sites &targets, const Sites &traces, const Complex *weights,
                          double largest);

// Some outputs of the sum over filtered traces, or of its transpose, from the filter's formula. The
// problem's phase is the delay, and its sources are the traces. The input holds `traces` alone.
void exact_delay_and_sum(const Problem &problem, const Record &record, Direction direction,
                         Range traces, const double *in, std::span<const Index> outputs,
                         double *out, Team &team);

}  // namespace mbfio
