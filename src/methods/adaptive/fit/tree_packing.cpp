#include "methods/adaptive/fit/tree_packing.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"

namespace mbfio::adaptive {
namespace {

constexpr double kLimitStep = 0.9;  // from one limit on a tree's sources to the next that is tried

Packing packing_within(std::vector<Cells> roots, double most_sources, double width) {
  for (Cells &cells : roots) {
    if (cells.sources < 1) cells = {cells.count * cells.sources, 1};
    const double parts = std::ceil(cells.sources / most_sources);
    cells = {cells.count * parts, cells.sources / parts};
  }
  std::ranges::sort(roots, std::greater{}, &Cells::sources);
  Packing packing{most_sources, 0, 0};
  double trees = 0;
  for (const Cells &cells : roots) {
    trees += cells.count;
    const double lanes = std::ceil(trees / width) * width;
    packing.slots += (lanes - std::exchange(packing.lanes, lanes)) * cells.sources;
  }
  return packing;
}

// The sources in each leaf.
Indices count_sources(const Indices &leaves, Index trees, int height, Team &team) {
  Indices counts(trees << height);
  for (Index source = 0; source < std::ssize(leaves); ++source) {
    team.poll(source);
    ++counts[leaves[source]];
  }
  return counts;
}

// The sources before each leaf, and then all.
Indices sources_before(const Indices &counts) {
  Indices before(counts.size() + 1);
  std::partial_sum(counts.begin(), counts.end(), before.begin() + 1);
  return before;
}

// The slots of all trees, with those that wait, and the price of the trees.
double cost(const Indices &leaves, Index trees, int height, Index width, double tree_price,
            Team &team) {
  const Indices counts = count_sources(leaves, trees, height, team);
  const Index size = Index{1} << height;
  Indices fullest(ceil_div(trees, width) * size);
  for (Index tree = 0; tree < trees; ++tree) {
    Index *top = &fullest[tree / width * size];
    for (Index i = 0; i < size; ++i) top[i] = std::max(top[i], counts[tree * size + i]);
  }
  return static_cast<double>(width * std::reduce(fullest.begin(), fullest.end())) +
         tree_price * static_cast<double>(round_up(trees, width));
}

// A root's sources are dealt out to its trees leaf by leaf, so these have its shape and each
// other's.
Index share_crowded_roots(Indices &leaves, Index roots, int height, Index width, double tree_price,
                          Team &team) {
  const Indices before = sources_before(count_sources(leaves, roots, height, team));
  std::vector<Cells> sizes;
  for (Index root = 0; root < roots; ++root) {
    sizes.push_back(
        {1, static_cast<double>(before[(root + 1) << height] - before[root << height])});
  }
  const double most = cheapest_packing(sizes, width, tree_price).most_sources;
  Indices first_tree{0};
  for (const Cells &root : sizes) {
    first_tree.push_back(first_tree.back() + static_cast<Index>(std::ceil(root.sources / most)));
  }
  Indices next = before;
  for (Index source = 0; source < std::ssize(leaves); ++source) {
    team.poll(source);
    const Index root = leaves[source] >> height;
    const Index part = next[leaves[source]]++ % (first_tree[root + 1] - first_tree[root]);
    leaves[source] += (first_tree[root] + part - root) << height;
  }
  return first_tree.back();
}

// Moves the box at leaf `from` to leaf `to`, with the fuller child first on every level.
void place_box(const Indices &before, int level, Index from, Index to, Indices &moved) {
  if (level == 0) {
    moved[from] = to;
    return;
  }
  const Index half = Index{1} << (level - 1);
  const Index first = before[from + half] - before[from];
  const Index second = before[from + 2 * half] - before[from + half];
  if (first > 0) place_box(before, level - 1, from, to + (second > first ? half : 0), moved);
  if (second > 0)
    place_box(before, level - 1, from + half, to + (second > first ? 0 : half), moved);
}

void sort_by_size(Indices &leaves, Index trees, int height, Team &team) {
  Indices moved = count_sources(leaves, trees, height, team);
  const Indices before = sources_before(moved);
  Indices order = all_indices(trees);
  std::ranges::stable_sort(order, std::greater{}, [&](Index tree) {
    return before[(tree + 1) << height] - before[tree << height];
  });
  for (Index place = 0; place < trees; ++place) {
    team.advance();
    place_box(before, height, order[place] << height, place << height, moved);
  }
  for (Index source = 0; source < std::ssize(leaves); ++source) {
    team.poll(source);
    leaves[source] = moved[leaves[source]];
  }
}

}  // namespace

Packing cheapest_packing(const std::vector<Cells> &roots, Index width, double tree_price) {
  double sources = 0;
  for (const Cells &cells : roots) sources += cells.count * cells.sources;
  const auto total = [&](const Packing &packing) {
    return packing.slots + tree_price * packing.lanes;
  };
  const auto lanes = static_cast<double>(width);
  double most = std::max(1.0, std::ranges::max(roots, {}, &Cells::sources).sources);
  Packing best = packing_within(roots, most, lanes);
  while ((most *= kLimitStep) >= 1) {
    const Packing packing = packing_within(roots, most, lanes);
    if (sources + tree_price * packing.lanes >= total(best)) break;
    if (total(packing) < total(best)) best = packing;
  }
  return best;
}

Index pack_trees(Indices &leaves, Index trees, int height, Index width, double tree_price,
                 const MemoryBudget &memory, Team &team) {
  // A second arrangement, and up to three numbers for each leaf.
  const auto fits = [&](Index count) {
    return static_cast<double>(std::ssize(leaves) + 3 * (count << height)) * sizeof(Index) <=
           memory.spare();
  };
  if (!fits(trees)) return trees;
  Indices packed = leaves;
  const Index more = share_crowded_roots(packed, trees, height, width, tree_price, team);
  if (!fits(more)) return trees;
  sort_by_size(packed, more, height, team);
  // The trees that both have do not count, or they would hide the gain.
  const double common = tree_price * static_cast<double>(round_up(trees, width));
  if (cost(packed, more, height, width, tree_price, team) - common >
      kUsefulPacking * (cost(leaves, trees, height, width, tree_price, team) - common)) {
    return trees;
  }
  leaves = std::move(packed);
  return more;
}

}  // namespace mbfio::adaptive
