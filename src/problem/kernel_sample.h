#pragma once

// A kernel's values on a small block, and whether later values are the same but for rounding.

#include <optional>
#include <string>
#include <vector>

#include "problem/problem.h"

namespace mbfio {

struct KernelSample {
  // Code in float may round differently in a vector's body and in its tail, or on another machine.
  static constexpr double kAnyRounding = 1e-6;
  // The same call on the same machine differs by the order of a parallel sum at most.
  static constexpr double kSameRounding = 1e-11;

  KernelSample() = default;
  KernelSample(const Problem &problem, Sites x, Sites xi);

  // Evaluates some rows and columns again. If a value has changed by more than the tolerance and
  // the relative `rounding` allow, the result says which and by how much.
  std::optional<std::string> change(const Problem &problem, Range rows, Range columns,
                                    double tolerance, double rounding) const;

  double largest_phase() const;
  double largest_amplitude() const;  // in either part
  double typical_amplitude() const;  // the root mean square

  Sites targets;
  Sites sources;
  std::vector<double> phases;       // 0 where the amplitude is, since those are never used
  std::vector<Complex> amplitudes;  // 1 if the kernel has none
};

}  // namespace mbfio
