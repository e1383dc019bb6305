#include "methods/multiscale/boxes.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mbfio {
namespace {

bool contains(Range outer, Range inner) {
  return outer.first <= inner.first && inner.last <= outer.last;
}

// Half 0 or 1 of a range that is too wide; otherwise the whole range, then an empty one.
Range half(const PointSet &grid, int k, Range range, double width, bool second) {
  const bool split = range.size() > 1 && axis_width(grid, k, range.size()) >= width;
  const Index cut = split ? range.first + range.size() / 2 : range.last;
  return second ? Range{cut, range.last} : Range{range.first, cut};
}

double coordinate(const PointSet &grid, int k, Range range, double offset) {
  return std::fma(static_cast<double>(range.first) + offset, grid.step(k), grid.origin(k));
}

}  // namespace

double axis_width(const PointSet &grid, int k, Index count) {
  return static_cast<double>(count - 1) * std::abs(grid.step(k));
}

double grid_width(const PointSet &grid) {
  double width = 0;
  for (int k = 0; k < grid.dim(); ++k) width = std::max(width, axis_width(grid, k, grid.extent(k)));
  return width;
}

double shortest_step(const PointSet &grid) {
  double shortest = 0;
  for (int k = 0; k < grid.dim(); ++k) {
    const double step = grid.extent(k) > 1 ? std::abs(grid.step(k)) : 0;
    if (step > 0 && (shortest == 0 || step < shortest)) shortest = step;
  }
  return shortest > 0 ? shortest : 1;
}

std::vector<Range> halved(const PointSet &grid, int k, std::span<const Range> ranges,
                          double width) {
  std::vector<Range> parts;
  for (const Range range : ranges) {
    for (const bool second : {false, true}) {
      const Range part = half(grid, k, range, width, second);
      if (part.size() > 0) parts.push_back(part);
    }
  }
  return parts;
}

void append_points(const PointSet &grid, const Box &box, Indices &flat) {
  for (Index i = box[0].first; i < box[0].last; ++i) {
    for (Index j = box[1].first; j < box[1].last; ++j) {
      for (Index l = box[2].first; l < box[2].last; ++l) {
        flat.push_back(i * grid.stride(0) + j * grid.stride(1) + l * grid.stride(2));
      }
    }
  }
}

void place_sites(const PointSet &grid, const Box &box, const Offsets &offsets, Sites &sites,
                 Index first, Index stride) {
  Index outer = 1;
  Index inner = 1;
  for (int k = 0; k < grid.dim(); ++k) inner *= std::ssize(offsets[k]);
  for (int k = 0; k < grid.dim(); ++k) {
    const Index along = std::ssize(offsets[k]);
    inner /= along;
    for (Index i = 0; i < along; ++i) {
      const double value = coordinate(grid, k, box[k], offsets[k][i]);
      for (Index o = 0; o < outer; ++o) {
        double *to = &sites.at(k, first + (o * along + i) * inner * stride);
        for (Index j = 0; j < inner; ++j) to[j * stride] = value;
      }
    }
    outer *= along;
  }
}

Partition Partition::even(const PointSet &grid, double width) {
  Partition level;
  for (int k = 0; k < kMaxDim; ++k) {
    const Index n = grid.extent(k);
    const double cuts = axis_width(grid, k, n) / width;
    const Index parts = cuts < static_cast<double>(n) ? static_cast<Index>(cuts) + 1 : n;
    for (Index part = 0; part < parts; ++part) level.axes[k].push_back(share(n, part, parts));
  }
  return level;
}

Partition Partition::refined(const PointSet &grid, double width) const {
  Partition level{{}, hole};
  for (int k = 0; k < kMaxDim; ++k) level.axes[k] = halved(grid, k, axes[k], width);
  return level;
}

std::vector<Box> Partition::boxes() const {
  std::vector<Box> all;
  for (const Range a : axes[0]) {
    for (const Range b : axes[1]) {
      for (const Range c : axes[2]) {
        if (contains(hole[0], a) && contains(hole[1], b) && contains(hole[2], c)) continue;
        all.push_back({a, b, c});
      }
    }
  }
  return all;
}

double Partition::count(Index most) const {
  double all = 1;
  double in_hole = 1;
  for (int k = 0; k < kMaxDim; ++k) {
    Index along = 0;
    Index along_hole = 0;
    for (const Range range : axes[k]) {
      along += std::min(range.size(), most);
      if (contains(hole[k], range)) along_hole += std::min(range.size(), most);
    }
    all *= static_cast<double>(along);
    in_hole *= static_cast<double>(along_hole);
  }
  return all - in_hole;
}

Index Partition::longest(int k) const {
  Index most = 0;
  for (const Range range : axes[k]) most = std::max(most, range.size());
  return most;
}

Generation::Generation(const PointSet &grid, std::vector<Box> members)
    : boxes(std::move(members)), centres(grid.dim(), std::ssize(boxes)) {
  for (int k = 0; k < grid.dim(); ++k) {
    for (Index i = 0; i < size(); ++i) {
      const Range range = boxes[i][k];
      centres.at(k, i) = coordinate(grid, k, range, static_cast<double>(range.size() - 1) / 2);
    }
  }
}

Generation Generation::children(const PointSet &grid, double width) const {
  std::vector<Box> members;
  std::vector<Run> links;
  for (unsigned corner = 0; corner < 1U << static_cast<unsigned>(grid.dim()); ++corner) {
    for (Index parent = 0; parent < size(); ++parent) {
      Box child = boxes[parent];
      for (int k = 0; k < grid.dim(); ++k) {
        child[k] = half(grid, k, child[k], width, (corner >> static_cast<unsigned>(k)) % 2 == 1);
      }
      if (std::ranges::any_of(child, [](Range range) { return range.size() == 0; })) continue;
      if (links.empty() || links.back().parent + links.back().size != parent) {
        links.push_back({std::ssize(members), parent, 0});
      }
      ++links.back().size;
      members.push_back(child);
    }
  }
  Generation next(grid, std::move(members));
  next.runs = std::move(links);
  return next;
}

}  // namespace mbfio
