#pragma once

// Where to cut a matrix into blocks, so that a hard region or a stray point spoils only its own.

#include <optional>
#include <vector>

#include "plan/candidates.h"

namespace mbfio {

struct Tile {
  Subset targets;
  Subset sources;
  Forecast forecast;  // of its cheapest method, with the check
  bool seems_zero;    // on a sample of its amplitude
};

// Tiles whose forecasts add up to clearly less than `whole`, if there are such. With `whole_failed`
// the matrix is cut even if its sample shows nothing hard.
std::optional<std::vector<Tile>> find_tiles(const Task &task, const Candidates &whole,
                                            bool whole_failed);

// The task of one tile, with the problem and scale that it refers to.
class TileTask {
 public:
  TileTask(const Task &outer, const Subset &targets, const Subset &sources,
           bool keep_forced = false);
  TileTask(const TileTask &) = delete;
  TileTask &operator=(const TileTask &) = delete;

 private:
  Problem problem_;
  Options options_;
  KernelScale scale_;

 public:
  Task task;
};

}  // namespace mbfio
