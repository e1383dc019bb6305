#pragma once

// Fits each stage's grid, and the bands that lead from it to the next, to a few of its traces.

#include <memory>

#include "methods/factorised/design.h"
#include "methods/factorised/tiles.h"

namespace mbfio::factorised {

// All that is known of a problem before any tolerance is.
struct Geometry {
  Geometry(const Problem &problem, stack::Structure found, Team &team);

  // Whether the targets are a mesh on which the delay jumps or kinks. The lines that grids are
  // fitted on would pass one building by, so every target is read.
  bool has_walls(double tolerance, Team &team) const;

  Problem problem;
  stack::Structure structure;
  adaptive::TargetAxes axes;
  Subapertures tree;
};

struct StageGrid {
  adaptive::NodeGrid grid;
  std::shared_ptr<const Tiles> tiles;  // from the stage below; none for the leaves
  Indices references;                  // none at the targets
};

struct Grids {
  Design design;  // with the nodes that were fitted
  std::vector<StageGrid> stages;
};

// The model's time for fit_grids().
double fitting_time(const Design &design);

// Nothing as soon as it shows that an apply would pass the request's time limit.
std::optional<Grids> fit_grids(const Geometry &geometry, Design design, const Request &request,
                               Team &team);

}  // namespace mbfio::factorised
