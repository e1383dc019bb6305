#include "methods/multiscale/trees.h"

#include <utility>

namespace mbfio {
namespace {

// Only grids with wildly unequal steps could use more.
constexpr Index kMostLevels = 40;

Tree grow(const PointSet &grid, Partition roots, double width, Index depth, Index middle) {
  Tree tree{{std::move(roots)}, {width}, middle};
  for (Index level = 0; level < depth; ++level) {
    tree.widths.push_back(tree.widths.back() / 2);
    tree.levels.push_back(tree.levels.back().refined(grid, tree.widths.back()));
  }
  return tree;
}

// Boxes that are their own Chebyshev grids gain nothing from a step, so the recursion skips them.
void prune_leaves(Tree &tree, Tree &other, int order) {
  while (other.middle > 0 && tree.levels.back().longest() <= order) {
    tree.levels.pop_back();
    tree.widths.pop_back();
    other.levels.erase(other.levels.begin());
    other.widths.erase(other.widths.begin());
    --other.middle;
  }
}

}  // namespace

double Tree::descendants(Index level) const {
  double boxes = 1;
  for (int k = 0; k < kMaxDim; ++k) {
    for (Index above = 0; above < level; ++above) {
      if (levels[above + 1].axes[k].size() > levels[above].axes[k].size()) boxes *= 2;
    }
  }
  return boxes;
}

Trees pair_trees(const PointSet &targets, const PointSet &sources, const Corona &corona,
                 int order) {
  const double extent = grid_width(targets);
  double leaf = corona.width;
  Index depth = 0;
  while (leaf * extent > kBoxesAcross && leaf > shortest_step(sources) && depth < kMostLevels) {
    leaf /= 2;
    ++depth;
  }
  // A narrow corona would allow a few large target boxes, but across those the phase is far from
  // linear in x.
  const double root = leaf * extent > kBoxesAcross / 2 ? 1 / leaf : extent / (kBoxesAcross - 0.5);
  // The switch is at w_B = sqrt(N_j), rounded down if log2 N_j is odd.
  Trees trees{grow(targets, Partition::even(targets, root), root, depth, depth / 2),
              grow(sources, corona.boxes, corona.width, depth, depth - depth / 2)};
  prune_leaves(trees.targets, trees.sources, order);
  prune_leaves(trees.sources, trees.targets, order);
  return trees;
}

}  // namespace mbfio
