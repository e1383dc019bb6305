#include "methods/adaptive/fit/source_lattice.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "simd/loops.h"
#include "support/timers.h"

namespace mbfio::adaptive {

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
                             bool share_slots, Team &team)
    : points_(points),
      shape_(std::move(shape)),
      map_(points),
      cells_(shape_.cells(0)),
      tree_of_root_(shape_.roots[0] * shape_.roots[1] * shape_.roots[2], kNone) {
  const TimedStep timed("sort the sources");
  height = shape_.height();
  width = group_width;
  source_count = points.size();
  for (const int k : shape_.splits) ++depth_[k];
  for (Index source = 0; source < points.size(); ++source) {
    team.poll(source);
    tree_of_root_[root_cell(leaf_cell(source))] = 0;
  }
  Index trees = 0;
  for (Index &tree : tree_of_root_) tree = tree == kNone ? kNone : trees++;
  groups = ceil_div(trees, width);

  Indices leaves(points.size());
  for (Index source = 0; source < points.size(); ++source) {
    team.poll(source);
    const Box leaf = box_of(source, 0);
    leaves[source] = leaf.vertex * width + leaf.tree;
  }
  fill_slots(leaves, share_slots, team);
}

void SourceLattice::fill_slots(const Indices &leaves, bool share_slots, Team &team) {
  Indices count(vertices(0) * width);
  for (const Index box_index : leaves) ++count[box_index];
  std::vector<bool> paired(vertices(0));
  first_slot.assign(vertices(0) + 1, 0);
  for (Index leaf = 0; leaf < vertices(0); ++leaf) {
    const auto first = count.begin() + leaf * width;
    const Index most = *std::max_element(first, first + width);
    paired[leaf] = share_slots && most == 2;
    first_slot[leaf + 1] = first_slot[leaf] + (paired[leaf] ? 1 : most);
  }
  sources.assign(merges(0) * 2 * width, kNone);
  std::fill(count.begin(), count.end(), 0);
  for (Index source = 0; source < std::ssize(leaves); ++source) {
    team.poll(source);
    const Index leaf = leaves[source] / width;
    const Index row = 2 * first_slot[leaf] + count[leaves[source]]++ * (paired[leaf] ? 1 : 2);
    sources[row * width + leaves[source] % width] = source;
  }
}

MultiIndex SourceLattice::leaf_cell(Index source) const {
  MultiIndex cell{};
  for (int k = 0; k < points_.dim(); ++k) {
    cell[k] = map_.cell(k, points_.coordinate(k, source), cells_[k]);
  }
  return cell;
}

Index SourceLattice::root_cell(const MultiIndex &cell) const {
  Index root = 0;
  for (int k = 0; k < kMaxDim; ++k) root = root * shape_.roots[k] + (cell[k] >> depth_[k]);
  return root;
}

SourceLattice::Box SourceLattice::box_of(Index source, int level) const {
  MultiIndex cell = leaf_cell(source);
  const Index tree = tree_of_root_[root_cell(cell)];
  Index leaf = tree / width << height;
  for (int l = 0; l < height; ++l) {
    Index &along = cell[shape_.splits[l]];
    leaf |= (along & 1) << l;
    along >>= 1;
  }
  return {leaf >> level, tree % width};
}

bool SourceLattice::holds_source(int level, Box box) const {
  const Range under = slots(level, box.vertex);
  for (Index slot = under.first; slot < under.last; ++slot) {
    if (slot_sources(slot)[box.tree] != kNone) return true;
  }
  return false;
}

Index SourceLattice::corner_source(int level, Box box, unsigned corner) const {
  for (; level > 0; --level) {
    box.vertex = 2 * box.vertex + ((corner >> shape_.splits[level - 1]) & 1U);
    if (!holds_source(level - 1, box)) box.vertex ^= 1;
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
  for (int level = 0; level < height; ++level) {
    const MultiIndex cells = shape_.cells(level);
    for (Index source = 0; source < n; ++source) {
      team.poll(source);
      const Centre &centre = centres[(leaves[source] / simd::kMaxLanes >> level) * width +
                                     leaves[source] % simd::kMaxLanes];
      distances[source] = 0;
      for (int k = 0; k < points_.dim(); ++k) {
        distances[source] +=
            std::abs(fractions[source][k] - centre.at(k)) * static_cast<float>(cells[k]);
      }
    }
    outlying.push_back(largest(distances, count));
    std::vector<Centre> parents(centres.size() / 2);
    for (Index i = 0; i < std::ssize(centres); ++i)
      parents[i / width / 2 * width + i % width].add(centres[i]);
    centres = std::move(parents);
  }
  return outlying;
}

}  // namespace mbfio::adaptive
