#pragma once

// The band-pass filter through which a delay reads a sampled trace. Times are in samples, and
// frequencies in cycles per sample.

#include "support/types.h"

namespace mbfio {

// Its response is 1 from `low` to `high` and 0 from `width` beyond them, with error functions in
// between. Real traces are read through it and its mirror image together.
class Filter {
 public:
  Filter() = default;
  // The filter of real traces, whose band lies in one Nyquist zone.
  static Filter of_real(double low, double high);
  static Filter of_complex(double low, double high);

  Complex at(double time) const;
  Complex slope_at(double time) const;
  double response(double frequency) const;
  // The time beyond which the filter is under `share` of its peak.
  double reach(double share) const;
  // The frequencies outside which the response is under `share`, but for the mirror image.
  double lowest(double share) const;
  double highest(double share) const;

 private:
  Filter(double lower_edge, double upper_edge, double width, bool real);

  double lower_edge_ = 0;  // where the response is 1/2
  double upper_edge_ = 0;
  double softness_ = 1;  // of the error functions there
  bool real_ = true;
};

// The number of the Nyquist zone, from 0, that holds the middle of a band.
double nyquist_zone(double low, double high);

}  // namespace mbfio
