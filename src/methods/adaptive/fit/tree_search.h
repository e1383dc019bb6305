#pragma once

// Chooses the trees and their stages, by dynamic programming over the shapes of boxes.

#include <optional>
#include <vector>

#include "methods/adaptive/fit/bandwidth.h"
#include "methods/adaptive/fit/roughness.h"
#include "methods/adaptive/fit/source_lattice.h"

namespace mbfio::adaptive {

struct TreeChoice {
  TreeShape shape;
  std::vector<int> stage_tops;  // the highest level of each stage
  Point finest_nodes{};         // predicted for the last grid before the targets
  Index last_window = 0;        // from that grid to the targets
  double time = 0;
  double bytes = 0;
  double price = 0;  // operations, raised for a large workspace
};

// What a kernel asks of the trees besides its bandwidth.
struct KernelDemands {
  std::optional<Index> rank{};  // of the phase; without one it is called back
  double amplitude_terms = 0;   // with too many it is called back
  int amplitude_parts = 2;      // real numbers in each term
  RoughNodes rough_nodes{};     // that the grids have along each target axis
};

// The cheapest trees in the cost model.
TreeChoice choose_trees(const Problem &problem, const TargetAxes &axes, const Bandwidth &bandwidth,
                        const ErrorBudget &budget, const KernelDemands &demands);

}  // namespace mbfio::adaptive
