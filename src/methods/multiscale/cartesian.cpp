#include "methods/multiscale/cartesian.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "methods/multiscale/budget.h"

namespace mbfio {

CartesianButterfly::Side::Side(PointSet points, const Tree &tree, int order, Index roots_per_block,
                               Team &team)
    : grid(std::move(points)),
      roots(tree.levels.front().boxes()),
      widths(tree.widths.begin() + 1, tree.widths.begin() + 1 + tree.middle),
      interpolation(grid, tree.at_switch(), std::span(tree.widths).subspan(tree.middle + 1), order,
                    team),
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

CartesianButterfly::CartesianButterfly(const Problem &problem, const Trees &trees, int order,
                                       Team &team)
    : targets_(problem.targets(), trees.targets, order, block_shape(trees, order).targets, team),
      sources_(problem.sources(), trees.sources, order, block_shape(trees, order).sources, team) {}

template <class T>
void CartesianButterfly::add_product(Direction direction, const std::complex<T> *in,
                                     std::complex<T> *out, std::deque<BlockRunner<T>> &runners,
                                     Team &team) const {
  // A task owns the outputs under its roots, and adds to them in a fixed order.
  const bool forward = direction == Direction::forward;
  const Side &outputs = forward ? targets_ : sources_;
  const Side &inputs = forward ? sources_ : targets_;
  const Index threads = std::ssize(runners);
  const Index tasks = std::min<Index>(round_up(outputs.blocks, threads), std::ssize(outputs.roots));
  // The memory limit may allow fewer runners than the team has threads.
  std::atomic<Index> next = 0;
  const auto serve = [&](Index runner, int /*worker*/) {
    for (Index task = next++; task < tasks; task = next++) {
      const Forest to = outputs.forest(task, tasks);
      for (Index block = 0; block < inputs.blocks; ++block) {
        const Forest from = inputs.forest(block, inputs.blocks);
        runners[runner].add_product(direction, forward ? to : from, forward ? from : to, in, out);
      }
    }
  };
  team.run(threads, serve, threads > 1);
}

template void CartesianButterfly::add_product(Direction, const std::complex<float> *,
                                              std::complex<float> *,
                                              std::deque<BlockRunner<float>> &, Team &) const;
template void CartesianButterfly::add_product(Direction, const std::complex<double> *,
                                              std::complex<double> *,
                                              std::deque<BlockRunner<double>> &, Team &) const;

}  // namespace mbfio
