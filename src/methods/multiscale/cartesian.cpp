#include "methods/multiscale/cartesian.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace mbfio {
namespace {

constexpr Index kAllPoints = std::numeric_limits<Index>::max();

// Roots of each tree in a block.
struct BlockShape {
  Index targets;
  Index sources;
};

double roots_of(const Tree &tree) { return tree.levels.front().count(1); }

// Roots fill the rows of the other side's loops and callbacks, so a block takes as many as fit its
// budget. It takes more sources, because a callback's work for each x is shared among them.
BlockShape block_shape(const Trees &trees, int order) {
  constexpr double kBlockBytes = 4 << 20;
  constexpr BlockShape kSmallest{4, 8};
  const double pair_bytes = sizeof(Complex) * trees.targets.at_switch().count(order) *
                            trees.sources.at_switch().count(1) /
                            (roots_of(trees.targets) * roots_of(trees.sources));
  BlockShape shape{32, 64};
  while (static_cast<double>(shape.targets * shape.sources) * pair_bytes > kBlockBytes &&
         shape.sources > kSmallest.sources) {
    (2 * shape.targets == shape.sources && shape.targets > kSmallest.targets ? shape.targets
                                                                             : shape.sources) /= 2;
  }
  return shape;
}

// The largest numbers of values that parts of a block hold for one vector.
struct Sizes {
  double boxes;  // of a side at the switch
  double nodes;  // of one of them
};

Sizes sizes_of(const Tree &tree, Index roots, int order) {
  double boxes = std::min(static_cast<double>(roots), roots_of(tree));
  double nodes = 1;
  for (int k = 0; k < kMaxDim; ++k) {
    const auto parts = static_cast<double>(tree.at_switch().axes[k].size());
    boxes *=
        std::exp2(std::ceil(std::log2(parts / static_cast<double>(tree.levels[0].axes[k].size()))));
    Index longest = 0;
    for (const Range range : tree.at_switch().axes[k]) longest = std::max(longest, range.size());
    nodes *= static_cast<double>(std::min<Index>(longest, order));
  }
  return {boxes, nodes};
}

// Adds the steps from the switch to the points of `tree`, against `others` boxes at a time.
void add_transfers(Cost &cost, int dim, const Tree &tree, const Tree &other, double others,
                   int order) {
  constexpr double kWeightBytes = 64;  // both ways, in both precisions, for a few box sizes
  const auto points = static_cast<double>(tree.at_switch().longest());
  const double columns = tree.at_switch().count(1);
  double values = 0;
  for (Index step = 0; step <= other.middle; ++step) {
    const Index level = tree.middle + step;
    const bool last = step == other.middle;
    const double coarse = tree.levels[level].count(order);
    const double fine =
        last ? tree.levels[level].count(kAllPoints) : tree.levels[level + 1].count(order);
    const double boxes = other.levels[other.middle - step].count(1);
    cost.evaluations += (coarse + fine) * boxes;
    cost.time += 2 * order * dim * fine * boxes * kVectorOperationCost;
    cost.plan_bytes += dim * points * order * kWeightBytes / (last ? 1 : 2);

    // The most that is held at once has the first axis coarse, or one slab of it.
    const double share = std::pow(coarse / fine, 1.0 / dim);
    const double slab = static_cast<double>(slab_rows(dim, tree.at_switch().longest())) / points;
    values = std::max(values, std::max(share, std::min(slab, 1.0)) * fine / columns * others *
                                  boxes / other.at_switch().count(1));
  }
  // Two levels, a stage for each axis, the slab, and phases and phasors.
  cost.work_bytes = std::max(cost.work_bytes, (dim + 5) * values * sizeof(Complex));
}

}  // namespace

CartesianButterfly::Side::Side(PointSet points, const Tree &tree, int order, Index roots_per_block)
    : grid(std::move(points)),
      roots(tree.levels.front().boxes()),
      widths(tree.widths.begin() + 1, tree.widths.begin() + 1 + tree.middle),
      interpolation(grid, tree.at_switch(), std::span(tree.widths).subspan(tree.middle + 1), order),
      blocks(ceil_div(std::ssize(roots), roots_per_block)) {}

Forest CartesianButterfly::Side::forest(Index part, Index parts) const {
  const Range mine = share(std::ssize(roots), part, parts);
  Forest forest{interpolation, {}};
  forest.generations.emplace_back(
      grid, std::vector<Box>(roots.begin() + mine.first, roots.begin() + mine.last));
  for (const double width : widths) {
    forest.generations.push_back(forest.generations.back().children(grid, width));
  }
  return forest;
}

CartesianButterfly::CartesianButterfly(const Problem &problem, const Trees &trees, int order)
    : targets_(problem.targets(), trees.targets, order, block_shape(trees, order).targets),
      sources_(problem.sources(), trees.sources, order, block_shape(trees, order).sources) {}

Cost CartesianButterfly::cost(const Problem &problem, const Trees &trees, int order) {
  constexpr double kSwitchBlockBytes = 1 << 19;
  const int dim = problem.targets().dim();
  const BlockShape shape = block_shape(trees, order);
  const Sizes targets = sizes_of(trees.targets, shape.targets, order);
  const Sizes sources = sizes_of(trees.sources, shape.sources, order);
  Cost cost;
  cost.evaluations =
      trees.targets.at_switch().count(order) * trees.sources.at_switch().count(order);
  add_transfers(cost, dim, trees.targets, trees.sources, sources.boxes, order);
  add_transfers(cost, dim, trees.sources, trees.targets, targets.boxes, order);
  cost.time += cost.evaluations * (kCallbackCost + kPhasorCost);
  cost.plan_bytes += (roots_of(trees.targets) + roots_of(trees.sources)) * sizeof(Box);
  const double lanes = problem.loops<double>().lanes;
  cost.work_bytes += kSwitchBlockBytes + targets.boxes * sizeof(Complex) *
                                             (targets.nodes * (sources.boxes + lanes + 1) +
                                              sources.nodes * (lanes + 1));
  return cost;
}

template <class T>
void CartesianButterfly::add_product(Direction direction, const std::complex<T> *in,
                                     std::complex<T> *out, std::deque<BlockRunner<T>> &runners,
                                     Team &team) const {
  // A task owns the outputs under its roots, and adds to them in a fixed order.
  const bool forward = direction == Direction::forward;
  const Side &outputs = forward ? targets_ : sources_;
  const Side &inputs = forward ? sources_ : targets_;
  const Index threads = std::ssize(runners);
  const Index tasks = std::min(round_up(outputs.blocks, threads), std::ssize(outputs.roots));
  const auto add_blocks = [&](Index task, int worker) {
    const Forest to = outputs.forest(task, tasks);
    for (Index block = 0; block < inputs.blocks; ++block) {
      const Forest from = inputs.forest(block, inputs.blocks);
      runners[worker].add_product(direction, forward ? to : from, forward ? from : to, in, out);
    }
  };
  team.run(tasks, add_blocks, threads > 1);
}

template void CartesianButterfly::add_product(Direction, const std::complex<float> *,
                                              std::complex<float> *,
                                              std::deque<BlockRunner<float>> &, Team &) const;
template void CartesianButterfly::add_product(Direction, const std::complex<double> *,
                                              std::complex<double> *,
                                              std::deque<BlockRunner<double>> &, Team &) const;

}  // namespace mbfio
