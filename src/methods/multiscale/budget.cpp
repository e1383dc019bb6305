#include "methods/multiscale/budget.h"

#include <algorithm>

#include "methods/multiscale/interpolation.h"

namespace mbfio {
namespace {

// The nodes along axis k of a level, under the largest box at the switch.
double axis_nodes(const Tree &tree, int k, Index level, int order) {
  const Index points = tree.at_switch().longest(k);
  if (level == std::ssize(tree.levels)) return static_cast<double>(points);
  const Index boxes = ceil_div(points, tree.levels[level].longest(k));
  return static_cast<double>(std::min(points, boxes * order));
}

double box_nodes(const Tree &tree, int order) {
  double nodes = 1;
  for (int k = 0; k < kMaxDim; ++k) nodes *= axis_nodes(tree, k, tree.middle, order);
  return nodes;
}

// The boxes on one level of a block.
double block_boxes(const Tree &tree, Index roots, Index level) {
  return std::min(static_cast<double>(roots), tree.roots()) * tree.descendants(level);
}

// Adds the steps between the switch and the points of `tree`.
void add_transfers(Cost &cost, int dim, const Tree &tree, const Tree &other, Index other_roots,
                   int order) {
  constexpr double kWeightBytes = 64;  // both ways, in both precisions, for two sizes of box
  for (Index step = 0; step <= other.middle; ++step) {
    const Index level = tree.middle + step;
    const double coarse = tree.levels[level].count(order);
    const double fine =
        step == other.middle ? tree.levels[level].count() : tree.levels[level + 1].count(order);
    const double others = other.levels[other.middle - step].count(1);
    cost.evaluations += (coarse + fine) * others;
    cost.time += 2 * order * dim * fine * others * kVectorOperationCost;

    // Along the first axis, a buffer holds either the coarse nodes or a slab of the fine ones.
    const auto leading = static_cast<Index>(axis_nodes(tree, 0, level + 1, order));
    double values = std::max(axis_nodes(tree, 0, level, order),
                             static_cast<double>(std::min(leading, slab_rows(dim, leading))));
    for (int k = 0; k < dim; ++k) {
      const double nodes = axis_nodes(tree, k, level + 1, order);
      cost.plan_bytes += nodes * order * kWeightBytes;
      if (k > 0) values *= nodes;
    }
    // Two levels, a stage for each axis, the slab, its phases and its phasors.
    values *= (dim + 5) * block_boxes(other, other_roots, other.middle - step);
    cost.work_bytes = std::max(cost.work_bytes, values * sizeof(Complex));
  }
}

}  // namespace

// Roots fill the rows of the other side's loops and callbacks, so a block takes as many as fit the
// cache. It takes more sources, because they share a callback's work for each x.
BlockShape block_shape(const Trees &trees, int order) {
  constexpr double kBlockBytes = 2 << 20;
  constexpr BlockShape kSmallest{4, 8};
  const double pair_bytes = sizeof(Complex) * box_nodes(trees.targets, order) *
                            trees.targets.descendants(trees.targets.middle) *
                            trees.sources.descendants(trees.sources.middle);
  for (const BlockShape shape : {BlockShape{16, 64}, {16, 32}, {8, 32}, {8, 16}, {4, 16}}) {
    if (static_cast<double>(shape.targets * shape.sources) * pair_bytes <= kBlockBytes)
      return shape;
  }
  return kSmallest;
}

Cost butterfly_cost(const Problem &problem, const Trees &trees, int order) {
  constexpr double kSwitchBlockBytes = 1 << 19;
  const auto &[targets, sources] = trees;
  const int dim = problem.targets().dim();
  const BlockShape shape = block_shape(trees, order);
  Cost cost;
  cost.evaluations = targets.at_switch().count(order) * sources.at_switch().count(order);
  add_transfers(cost, dim, targets, sources, shape.sources, order);
  add_transfers(cost, dim, sources, targets, shape.targets, order);
  cost.time += cost.evaluations * (kCallbackCost * problem.callback_cost() + kPhasorCost);
  cost.plan_bytes += (targets.roots() + sources.roots()) * sizeof(Box);

  // The switch's bundles on both sides, and one column.
  const double lanes = problem.loops<double>().lanes;
  const double n_targets = block_boxes(targets, shape.targets, targets.middle);
  const double n_sources = block_boxes(sources, shape.sources, sources.middle);
  const double values = box_nodes(targets, order) * (n_targets + 1) * (n_sources + lanes) +
                        box_nodes(sources, order) * n_targets * (lanes + 1);
  cost.work_bytes += kSwitchBlockBytes + values * sizeof(Complex);
  return cost;
}

}  // namespace mbfio
