#pragma once

// Where to cut a matrix into blocks, so that a hard region or a stray point spoils only its own.

#include <optional>
#include <vector>

#include "methods/solver.h"

namespace mbfio {

struct Tile {
  Subset targets;
  Subset sources;
  Forecast forecast{};                 // of its cheapest recipe, with the check
  std::optional<KernelRanks> ranks{};  // if that forecast went so far
  bool seems_zero = false;             // on a sample of its amplitude
};

// Tiles whose forecasts add up to clearly less than the best for the whole matrix, or none. Once
// forecasts have failed, the matrix is cut even if its sample shows nothing hard.
std::vector<Tile> find_tiles(const Task &task, Standing standing);

// Within a forced method a tile may be summed directly, but by no other method.
Task task_of(const Task &whole, const Tile &tile);

}  // namespace mbfio
