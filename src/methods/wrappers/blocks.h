#pragma once

// A matrix as a sum of blocks, each applied by a method of its own.

#include <vector>

#include "methods/method.h"

namespace mbfio {

struct Block {
  Subset targets;
  Subset sources;
  MethodPtr method;  // for the problem restricted to those
  // Rows and columns of the method, ascending, that another block serves.
  Indices dropped_targets{};
  Indices dropped_sources{};
};

// Entries outside every block are 0. The result has the id MBFIO_METHOD_BLOCKS if several blocks
// are fast, else that of the fast one, unless `forced_id` gives another.
MethodPtr make_blocks(const Problem &problem, std::vector<Block> blocks,
                      int forced_id = MBFIO_METHOD_AUTO);

// The same method, as blocks even if it is only one.
MethodPtr as_blocks(const Problem &problem, MethodPtr method);

// The entries in some whole rows and columns.
double outlier_pairs(const Problem &problem, const Indices &targets, const Indices &sources);

// A method with the rows of `targets` and the columns of `sources` summed directly.
MethodPtr with_direct_outliers(const Problem &problem, MethodPtr method, const Indices &targets,
                               const Indices &sources, const Request &request);

}  // namespace mbfio
