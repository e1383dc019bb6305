#pragma once

// A part of the gradient by sums over every pair of a few points, to check the fast one against.

#include <vector>

#include "gradient/derivative.h"

namespace mbfio::gradient {

// Random vectors that are 0 except at some points, and their gradient at those.
struct Trial {
  Trial(const Derivative &derivative, Through part, Range coordinates, const Indices &targets,
        const Indices &sources, Team &team);

  std::vector<Complex> inputs;      // of the listed sources, a trace at a time
  std::vector<Complex> cotangents;  // of the listed targets
  std::vector<double> gradient;     // [coordinate][listed point of the side that moves]
};

}  // namespace mbfio::gradient
