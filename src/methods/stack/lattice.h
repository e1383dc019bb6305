#pragma once

// Evenly spaced frequencies, which one FFT turns into a periodic trace.

#include <vector>

namespace mbfio::stack {

// The share of the tolerance that a simpler model may cost.
inline constexpr double kSimplerShare = 0.1;

struct Lattice {
  double step = 0;  // 0 for uneven frequencies
  bool holds_zero = false;
};

// Moves the frequencies onto a lattice if none is further than `slack` from it.
Lattice snap_to_lattice(std::vector<double> &frequencies, double slack);

// The slack that costs little of the tolerance, for delays up to this size.
double lattice_slack(double longest, double tolerance);

}  // namespace mbfio::stack
