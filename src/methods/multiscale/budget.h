#pragma once

// How a corona's butterfly is cut into blocks, and what it then costs.

#include "methods/method.h"
#include "methods/multiscale/trees.h"

namespace mbfio {

// The most roots of each tree in a block.
struct BlockShape {
  Index targets;
  Index sources;
};

BlockShape block_shape(const Trees &trees, int order);

// The workspace is that of one thread.
Cost butterfly_cost(const Problem &problem, const Trees &trees, int order);

}  // namespace mbfio
