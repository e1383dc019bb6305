#pragma once

// Splits a grid of frequencies into a centre and coronas around it.

#include <vector>

#include "methods/multiscale/boxes.h"

namespace mbfio {

// The frequencies in the cube [-R, R)^d but not in [-R/2, R/2)^d, cut into boxes narrower than
// `width`. That is at most R/4, which keeps every box two of its widths from the origin.
struct Corona {
  Partition boxes;
  double width;
};

struct FrequencyDomain {
  Partition centre;             // the paper's Omega_d; it may hold no points
  std::vector<Corona> coronas;  // innermost first, none of them empty
};

// Splits a uniform grid around xi = 0, wherever that lies. The centre is `centre_side` of the
// grid's shortest steps wide: a power of two, and at least 4.
FrequencyDomain split_into_coronas(const PointSet &sources, int centre_side);

}  // namespace mbfio
