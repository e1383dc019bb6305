#pragma once

// What each trace of a delay and sum holds, and what a delay reads from it.

#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "problem/filter.h"
#include "problem/problem.h"

namespace mbfio {

// Frequencies with a smaller response, in tolerances, are left out.
inline constexpr double kDroppedResponse = 0.05;
// Imaginary parts up to this share of the largest weight are rounding.
inline constexpr double kRealToRounding = 1e-15;

// A trace d_s is real samples, complex samples on a carrier, or a spectrum. Its time is a delay
// less its start.
class Record {
 public:
  // What the user has said, in the user's units.
  struct Given {
    Index samples = 0;  // none for a spectrum
    double dt = 1;
    std::vector<double> starts{0};  // one for all the traces, or one for each
    std::optional<std::pair<double, double>> band{};
    std::optional<double> carrier{};
    std::vector<double> frequencies{};
  };

  // Fails on a band that the samples cannot hold.
  explicit Record(Given given);

  // The record of the same samples whose traces are the slopes d_s'(T), over slope_unit(). A
  // spectrum is returned as it is, since its slopes are those of other values.
  static std::shared_ptr<const Record> of_slopes(std::shared_ptr<const Record> record);
  // It keeps slopes as large as values, in any unit of time.
  double slope_unit() const { return kTwoPi * (top_frequency() > 0 ? top_frequency() : 1); }

  bool is_sampled() const { return given_.samples > 0; }
  bool is_real() const { return is_sampled() && !given_.carrier; }
  int parts() const { return is_real() ? 1 : 2; }
  // In one trace, each of parts() real numbers.
  Index values() const { return is_sampled() ? given_.samples : std::ssize(given_.frequencies); }

  std::span<const double> starts() const { return given_.starts; }
  double start(Index trace) const { return given_.starts[given_.starts.size() > 1 ? trace : 0]; }
  // The times outside which a trace is under `share` of its size. A spectrum has no ends.
  std::pair<double, double> span(double share) const;
  // The largest magnitude of a frequency that a trace holds.
  double top_frequency() const;

  std::span<const double> frequencies() const { return given_.frequencies; }

  // The rest of this group is for samples. The filter's frequencies leave out the carrier.
  double dt() const { return given_.dt; }
  double carrier() const { return given_.carrier.value_or(0); }
  const Filter &filter() const { return filter_; }
  // The least period, in samples, that holds the record with its tails down to `tolerance`. Fails
  // if that is huge.
  double least_period(double tolerance) const;
  // For samples that are padded to a period: the bins of their DFT that the filter passes, and the
  // factor that makes a bin a term of the trace. For real samples, that is the terms' real part.
  Range bins(Index period, double tolerance) const;
  Complex gain(Index bin, Index period) const;

  // What a delay reads from a trace whose value k is 1, and the k for which that is not 0.
  Complex entry(Index trace, Index k, double delay) const;
  Range reached(Index trace, double delay) const;

  std::string describe() const;
  double bytes() const;

 private:
  void pass_real_band();
  void pass_complex_band();

  Given given_;
  Filter filter_;
  bool slopes_ = false;
};

// exp(2 pi i cycles), for any finite number of cycles.
Complex phasor_of(double cycles);

// The bytes of an input and an output in double, on the fullest process, with a record or without.
double vector_bytes(const Problem &problem);

}  // namespace mbfio
