#include "methods/adaptive/source_tree.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "simd/loops.h"

namespace mbfio {

CellMap::CellMap(const PointSet &points) {
  for (int k = 0; k < points.dim(); ++k) {
    const double width = points.upper(k) - points.lower(k);
    if (width < std::numeric_limits<double>::min()) continue;
    const double spacing = width / static_cast<double>(points.extent(k) - 1);
    // Slightly off the half, so that no point of a uniform axis falls on the edge of a cell.
    start_[k] = points.lower(k) - 0.4999 * spacing;
    scale_[k] = 1 / (width + spacing);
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

SourceTree::SourceTree(const PointSet &points, TreeShape shape, Index lanes, bool pairs, Team &team)
    : points_(points),
      shape_(std::move(shape)),
      map_(points),
      cells_(shape_.cells(0)),
      lanes_(lanes),
      tree_of_root_(shape_.roots[0] * shape_.roots[1] * shape_.roots[2], kNone) {
  for (const int k : shape_.splits) ++depth_[k];
  for (Index source = 0; source < points.size(); ++source) {
    team.poll(source);
    tree_of_root_[root_cell(leaf_cell(source))] = 0;
  }
  Index trees = 0;
  for (Index &tree : tree_of_root_) tree = tree == kNone ? kNone : trees++;
  groups_ = ceil_div(trees, lanes);

  Indices places(points.size());
  for (Index source = 0; source < points.size(); ++source) {
    team.poll(source);
    const Box leaf = box_of(source, 0);
    places[source] = leaf.node * lanes + leaf.lane;
  }
  fill_slots(places, pairs, team);
}

void SourceTree::fill_slots(const Indices &places, bool pairs, Team &team) {
  Indices count(nodes(0) * lanes_);
  for (const Index place : places) ++count[place];
  std::vector<bool> paired(nodes(0));
  first_slot_.assign(nodes(0) + 1, 0);
  for (Index leaf = 0; leaf < nodes(0); ++leaf) {
    const auto first = count.begin() + leaf * lanes_;
    const Index most = *std::max_element(first, first + lanes_);
    paired[leaf] = pairs && most == 2;
    first_slot_[leaf + 1] = first_slot_[leaf] + (paired[leaf] ? 1 : most);
  }
  sources_.assign(slot_count() * 2 * lanes_, kNone);
  std::fill(count.begin(), count.end(), 0);
  for (Index source = 0; source < std::ssize(places); ++source) {
    team.poll(source);
    const Index leaf = places[source] / lanes_;
    const Index row = 2 * first_slot_[leaf] + count[places[source]]++ * (paired[leaf] ? 1 : 2);
    sources_[row * lanes_ + places[source] % lanes_] = source;
  }
}

MultiIndex SourceTree::leaf_cell(Index source) const {
  MultiIndex cell{};
  for (int k = 0; k < points_.dim(); ++k) {
    cell[k] = map_.cell(k, points_.coordinate(k, source), cells_[k]);
  }
  return cell;
}

Index SourceTree::root_cell(const MultiIndex &cell) const {
  Index root = 0;
  for (int k = 0; k < kMaxDim; ++k) root = root * shape_.roots[k] + (cell[k] >> depth_[k]);
  return root;
}

SourceTree::Box SourceTree::box_of(Index source, int level) const {
  MultiIndex cell = leaf_cell(source);
  const Index tree = tree_of_root_[root_cell(cell)];
  Index leaf = tree / lanes_ << height();
  for (int l = 0; l < height(); ++l) {
    Index &along = cell[shape_.splits[l]];
    leaf |= (along & 1) << l;
    along >>= 1;
  }
  return {leaf >> level, tree % lanes_};
}

Index SourceTree::leaf_of(Index slot) const {
  return std::upper_bound(first_slot_.begin(), first_slot_.end(), slot) - first_slot_.begin() - 1;
}

Index SourceTree::occupied(int level) const {
  Index count = 0;
  for (Index node = 0; node < nodes(level); ++node) count += slots(level, node).size() > 0 ? 1 : 0;
  return count;
}

bool SourceTree::holds_source(int level, Box box) const {
  const Range under = slots(level, box.node);
  for (Index slot = under.first; slot < under.last; ++slot) {
    if (sources(slot)[box.lane] != kNone) return true;
  }
  return false;
}

Index SourceTree::corner_source(int level, Box box, unsigned corner) const {
  for (; level > 0; --level) {
    box.node = 2 * box.node + ((corner >> shape_.splits[level - 1]) & 1U);
    if (!holds_source(level - 1, box)) box.node ^= 1;
  }
  Index best = kNone;
  double farthest = -std::numeric_limits<double>::infinity();
  const Range under = slots(0, box.node);
  for (Index row = 2 * under.first; row < 2 * under.last; ++row) {
    const Index source = sources_[row * lanes_ + box.lane];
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

Indices SourceTree::central_sources(int level, Team &team) const {
  const MultiIndex cells = shape_.cells(level);
  Indices central(nodes(level) * lanes_, kNone);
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
    const Index place = box.node * lanes_ + box.lane;
    if (square < nearest[place]) {
      nearest[place] = square;
      central[place] = source;
    }
  }
  return central;
}

std::vector<Indices> SourceTree::outlying_sources(Index count, Team &team) const {
  using Place = std::array<float, kMaxDim>;
  struct Centre {
    Place sum{};
    float weight = 0;

    float at(int k) const { return sum[k] / weight; }
    void add(const Centre &part) {
      if (part.weight == 0) return;
      for (int k = 0; k < kMaxDim; ++k) sum[k] += part.at(k);
      ++weight;
    }
  };
  const Index n = points_.size();
  std::vector<Place> places(n);
  Indices leaves(n);
  std::vector<Centre> centres(nodes(0) * lanes_);
  for (Index source = 0; source < n; ++source) {
    team.poll(source);
    for (int k = 0; k < points_.dim(); ++k) {
      places[source][k] = static_cast<float>(map_.fraction(k, points_.coordinate(k, source)));
    }
    const Box leaf = box_of(source, 0);
    leaves[source] = leaf.node * simd::kMaxLanes + leaf.lane;
    centres[leaf.node * lanes_ + leaf.lane].add({places[source], 1});
  }
  std::vector<Indices> outlying;
  std::vector<float> distances(n);
  for (int level = 0; level < height(); ++level) {
    const MultiIndex cells = shape_.cells(level);
    for (Index source = 0; source < n; ++source) {
      team.poll(source);
      const Centre &centre = centres[(leaves[source] / simd::kMaxLanes >> level) * lanes_ +
                                     leaves[source] % simd::kMaxLanes];
      distances[source] = 0;
      for (int k = 0; k < points_.dim(); ++k) {
        distances[source] +=
            std::abs(places[source][k] - centre.at(k)) * static_cast<float>(cells[k]);
      }
    }
    outlying.push_back(largest(distances, count));
    std::vector<Centre> parents(centres.size() / 2);
    for (Index i = 0; i < std::ssize(centres); ++i)
      parents[i / lanes_ / 2 * lanes_ + i % lanes_].add(centres[i]);
    centres = std::move(parents);
  }
  return outlying;
}

double SourceTree::bytes() const {
  return static_cast<double>((sources_.size() + first_slot_.size() + tree_of_root_.size()) *
                             sizeof(Index));
}

}  // namespace mbfio
