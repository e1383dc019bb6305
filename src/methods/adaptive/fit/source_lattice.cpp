#include "methods/adaptive/fit/source_lattice.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <map>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/tree_packing.h"
#include "problem/chart.h"
#include "support/timers.h"

namespace mbfio::adaptive {

namespace {

constexpr Index kKeysAtOnce = 1024;

double bytes_of(Index indices) { return static_cast<double>(indices) * sizeof(Index); }

PointSet lattice_points(const PointSet &points, const simd::Loops<double> &loops,
                        MemoryBudget &memory, Team &team) {
  if (points.is_tensor()) return points;
  const Chart chart(points, loops);
  if (!chart.bent()) return points;
  // The point set copies the chart's coordinates.
  memory.require(2 * points.bytes());
  memory.hold(points.bytes());
  return chart.all(-1, team);
}

}  // namespace

CellMap::CellMap(const PointSet &points) {
  for (int k = 0; k < points.dim(); ++k) {
    const double length = points.upper(k) - points.lower(k);
    if (length < std::numeric_limits<double>::min()) continue;
    const double spacing = length / static_cast<double>(points.extent(k) - 1);
    // Slightly off the half, so that no point of a uniform axis falls on the edge of a cell.
    start_[k] = points.lower(k) - 0.4999 * spacing;
    scale_[k] = 1 / (length + spacing);
  }
}

Index CellMap::cell(int k, double coordinate, Index cells) const {
  const auto cell = static_cast<Index>(fraction(k, coordinate) * static_cast<double>(cells));
  return std::clamp<Index>(cell, 0, cells - 1);
}

MultiIndex TreeShape::cells(int level) const {
  MultiIndex count = roots;
  for (int l = level; l < height(); ++l) count[splits[l]] *= 2;
  return count;
}

SourceLattice::SourceLattice(const PointSet &points, TreeShape shape, Index group_width,
                             bool share_slots, const simd::Loops<double> &loops,
                             MemoryBudget &memory, Team &team)
    : points_(lattice_points(points, loops, memory, team)),
      shape_(std::move(shape)),
      map_(points_),
      cells_(shape_.cells(0)),
      leaves_(points.size()) {
  const TimedStep timed("sort the sources");
  height = shape_.height();
  width = group_width;
  source_count = points.size();
  memory.hold(bytes_of(source_count));
  Index trees = find_leaves(team);
  // Families need the lattice's own order, which a tensor grid's even boxes have no reason to
  // leave.
  if (!points.is_tensor()) {
    trees = pack_trees(leaves_, trees, height, width, shape_.tree_price, memory, team);
  }
  groups = ceil_div(trees, width);
  const Index mask = (Index{1} << height) - 1;
  for (Index &leaf : leaves_) {
    const Index tree = leaf >> height;
    leaf = (tree & -width) << height | (leaf & mask) * width | (tree & (width - 1));
  }
  fill_slots(share_slots, memory, team);
  team.spend(kSortingTime * static_cast<double>(source_count));
}

// Sets leaves_ to tree << height | leaf, with a tree for each root that has a source, and returns
// the number of trees.
Index SourceLattice::find_leaves(Team &team) {
  for (int k = 0; k < points_.dim(); ++k) {
    const Index run = points_.stride(k);
    const Index period = run * points_.extent(k);
    // A few neighbours along the axis at a time, so that a fast axis is not walked across the
    // cache.
    std::array<Index, kKeysAtOnce> keys{};
    for (Index first = 0; first < points_.extent(k); first += kKeysAtOnce) {
      team.advance();
      const Index count = std::min(kKeysAtOnce, points_.extent(k) - first);
      for (Index i = 0; i < count; ++i) keys[i] = key(k, points_.axis_coordinate(k, first + i));
      for (Index start = first * run; start < source_count; start += period) {
        for (Index i = 0, source = start; i < count; ++i) {
          for (const Index end = source + run; source < end; ++source) leaves_[source] += keys[i];
        }
      }
    }
  }
  std::map<Index, Index> tree_of_root;
  auto known = tree_of_root.end();
  const auto tree_of = [&](Index source) -> Index & {
    team.poll(source);
    const Index root = leaves_[source] >> height;
    if (known == tree_of_root.end() || known->first != root)
      known = tree_of_root.try_emplace(root).first;
    return known->second;
  };
  for (Index source = 0; source < source_count; ++source) tree_of(source);
  Index trees = 0;
  for (auto &[root, tree] : tree_of_root) tree = trees++;
  for (Index source = 0; source < source_count; ++source) {
    leaves_[source] += (tree_of(source) - (leaves_[source] >> height)) * (Index{1} << height);
  }
  return trees;
}

void SourceLattice::fill_slots(bool share_slots, MemoryBudget &memory, Team &team) {
  const double counts = bytes_of(vertices(0) * (width + 1));
  memory.require(counts);
  Indices count(vertices(0) * width);
  for (const Index box_index : leaves_) ++count[box_index];
  std::vector<bool> paired(vertices(0));
  first_slot.assign(vertices(0) + 1, 0);
  for (Index leaf = 0; leaf < vertices(0); ++leaf) {
    const auto first = count.begin() + leaf * width;
    const Index most = *std::max_element(first, first + width);
    paired[leaf] = share_slots && most == 2;
    first_slot[leaf + 1] = first_slot[leaf] + (paired[leaf] ? 1 : most);
  }
  memory.require(counts + bytes_of(merges(0) * 2 * width));
  sources.assign(merges(0) * 2 * width, kNone);
  memory.hold(bytes());
  std::fill(count.begin(), count.end(), 0);
  const int tree_bits = std::countr_zero(static_cast<std::uint64_t>(width));
  for (Index source = 0; source < std::ssize(leaves_); ++source) {
    team.poll(source);
    const Index leaf = leaves_[source] >> tree_bits;
    const Index row = 2 * first_slot[leaf] + count[leaves_[source]]++ * (paired[leaf] ? 1 : 2);
    sources[row * width + (leaves_[source] & (width - 1))] = source;
  }
}

// One axis's part of root << height | leaf, where the roots are numbered through the whole lattice.
Index SourceLattice::key(int k, double coordinate) const {
  Index cell = map_.cell(k, coordinate, cells_[k]);
  Index leaf = 0;
  for (int level = 0; level < height; ++level) {
    if (shape_.splits[level] != k) continue;
    leaf |= (cell & 1) << level;
    cell >>= 1;
  }
  for (int m = k + 1; m < kMaxDim; ++m) cell *= shape_.roots[m];
  return cell << height | leaf;
}

SourceLattice::Box SourceLattice::box_of(Index source, int level) const {
  return {leaves_[source] / width >> level, leaves_[source] % width};
}

Index SourceLattice::first_source(int level, Box box) const {
  const Range under = slots(level, box.vertex);
  for (Index slot = under.first; slot < under.last; ++slot) {
    if (slot_sources(slot)[box.tree] != kNone) return slot_sources(slot)[box.tree];
  }
  return kNone;
}

Index SourceLattice::corner_source(int level, Box box, unsigned corner) const {
  for (--level; level >= 0; --level) {
    // Packing may have swapped the children, so a source of the first says which half that is.
    box.vertex *= 2;
    const Index source = first_source(level, box);
    const int k = shape_.splits[level];
    if (source == kNone ||
        ((key(k, points_.coordinate(k, source)) >> level & 1) != (corner >> k & 1U) &&
         first_source(level, {box.vertex + 1, box.tree}) != kNone)) {
      ++box.vertex;
    }
  }
  Index best = kNone;
  double farthest = -std::numeric_limits<double>::infinity();
  const Range under = slots(0, box.vertex);
  for (Index row = 2 * under.first; row < 2 * under.last; ++row) {
    const Index source = sources[row * width + box.tree];
    if (source == kNone) continue;
    double reach = 0;
    for (int k = 0; k < points_.dim(); ++k) {
      reach += map_.fraction(k, points_.coordinate(k, source)) * static_cast<double>(cells_[k]) *
               (((corner >> k) & 1U) != 0 ? 1 : -1);
    }
    if (reach > farthest) {
      farthest = reach;
      best = source;
    }
  }
  return best;
}

Indices SourceLattice::central_sources(int level, Team &team) const {
  const MultiIndex cells = shape_.cells(level);
  Indices central(vertices(level) * width, kNone);
  std::vector<double> nearest(central.size(), kMaxDim);
  for (Index source = 0; source < points_.size(); ++source) {
    team.poll(source);
    double square = 0;
    for (int k = 0; k < points_.dim(); ++k) {
      const double along =
          map_.fraction(k, points_.coordinate(k, source)) * static_cast<double>(cells[k]);
      square += std::pow(along - std::floor(along) - 0.5, 2);
    }
    const Box box = box_of(source, level);
    const Index box_index = box.vertex * width + box.tree;
    if (square < nearest[box_index]) {
      nearest[box_index] = square;
      central[box_index] = source;
    }
  }
  return central;
}

std::vector<Indices> SourceLattice::outlying_sources(Index count, Team &team) const {
  using Fractions = std::array<float, kMaxDim>;
  struct Centre {
    Fractions sum{};
    float weight = 0;

    float at(int k) const { return sum[k] / weight; }
    void add(const Centre &part) {
      if (part.weight == 0) return;
      for (int k = 0; k < kMaxDim; ++k) sum[k] += part.at(k);
      ++weight;
    }
  };
  const Index n = points_.size();
  std::vector<Fractions> fractions(n);
  Indices leaves(n);
  std::vector<Centre> centres(vertices(0) * width);
  for (Index source = 0; source < n; ++source) {
    team.poll(source);
    for (int k = 0; k < points_.dim(); ++k) {
      fractions[source][k] = static_cast<float>(map_.fraction(k, points_.coordinate(k, source)));
    }
    const Box leaf = box_of(source, 0);
    leaves[source] = leaf.vertex * simd::kMaxLanes + leaf.tree;
    centres[leaf.vertex * width + leaf.tree].add({fractions[source], 1});
  }
  std::vector<Indices> outlying;
  std::vector<float> distances(n);
  // A scattered source may be far along one axis alone, and another axis may not matter at all.
  std::vector<std::vector<float>> along(points_.is_tensor() ? 0 : points_.dim(), distances);
  for (int level = 0; level < height; ++level) {
    const MultiIndex cells = shape_.cells(level);
    for (Index source = 0; source < n; ++source) {
      team.poll(source);
      const Centre &centre = centres[(leaves[source] / simd::kMaxLanes >> level) * width +
                                     leaves[source] % simd::kMaxLanes];
      distances[source] = 0;
      for (int k = 0; k < points_.dim(); ++k) {
        const float distance = std::abs(fractions[source][k] - centre.at(k));
        distances[source] += distance * static_cast<float>(cells[k]);
        if (!along.empty()) along[k][source] = distance;
      }
    }
    outlying.push_back(largest(distances, count));
    for (const std::vector<float> &one : along) unite(outlying.back(), largest(one, count / 4));
    std::vector<Centre> parents(centres.size() / 2);
    for (Index i = 0; i < std::ssize(centres); ++i)
      parents[i / width / 2 * width + i % width].add(centres[i]);
    centres = std::move(parents);
  }
  return outlying;
}

}  // namespace mbfio::adaptive
