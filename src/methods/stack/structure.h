#pragma once

// Finds from a small sample whether a kernel is frequency x delay along one axis of its sources.

#include <optional>
#include <vector>

#include "methods/stack/delays.h"
#include "methods/stack/lattice.h"

namespace mbfio::stack {

// The share of the tolerance by which a kernel may differ from its model.
inline constexpr double kMisfitShare = 0.5;

// A weight is negligible under this share of the tolerance, beside the largest of its own trace.
// That takes in the zeros of a taper, such as cos(pi / 2), which rounding leaves just above 0.
inline constexpr double kNegligibleShare = 1e-9;

// What a sample shows about the pairs.
struct PairSample {
  double earliest = 0;  // of the delays whose weight is not 0
  double latest = 0;
  double largest_weight = 1;
  double busy_share = 1;  // of the pairs, that have a weight and lie in the support and the record
  double supported_share = 1;
  double recorded_share = 1;  // of the weights' squares, whose delay lies in the record
  bool complex_weights = false;
  Index heaviest_target = 0;
  Index heaviest_trace = 0;
};

struct Structure {
  int axis = 0;
  DelayModel model;
  PairSample sample;
  std::vector<double> frequencies;
  double lowest = 0;
  double highest = 0;
  Lattice lattice;
  std::vector<Complex> profile;  // each frequency's amplitude over the weight, once it is read
};

// Nothing if the sample is not affine along the axis, or its amplitude no product with it. Unless
// `cautious`, it takes the phase at frequency 0 to be 0, and the frequencies to be evenly spaced,
// where the sample agrees.
std::optional<Structure> find_structure(const Problem &problem, int axis, double tolerance,
                                        bool cautious = false);

// Reads the profile along the heaviest pair, and moves the weights to its peak.
void read_profile(const Problem &problem, Structure &structure);

}  // namespace mbfio::stack
