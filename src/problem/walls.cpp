#include "problem/walls.h"

#include <algorithm>
#include <cmath>

namespace mbfio {
namespace {

constexpr Index kReach = 2;  // neighbours on each side
// A smooth function is predicted this much better from four neighbours than from two.
constexpr double kSmoothGain = 4;
constexpr double kPointTime = 3;  // in the cost model's units

// The five points around one position of an axis.
struct Stencil {
  Stencil(const PointSet &mesh, int axis, const Index *positions) {
    std::array<double, 2 * kReach + 1> coordinates{};
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      coordinates[i] = mesh.axis_coordinate(axis, positions[i]);
      offsets[i] = positions[i] * mesh.stride(axis);
    }
    residual_weights(coordinates, fine);
    for (std::size_t first = 0; first < coarse.size(); ++first) {
      residual_weights(std::span(coordinates).subspan(first, 3), coarse[first]);
    }
  }

  // `line` is the first point of a line along the axis.
  bool rough(const double *line, double least) const {
    double miss = 0;
    for (std::size_t i = 0; i < offsets.size(); ++i) miss += fine[i] * line[offsets[i]];
    if (std::abs(miss) <= least) return false;
    for (std::size_t first = 0; first < coarse.size(); ++first) {
      double bend = 0;
      for (std::size_t i = 0; i < 3; ++i) bend += coarse[first][i] * line[offsets[first + i]];
      if (std::abs(bend) > kSmoothGain * std::abs(miss)) return false;
    }
    return true;
  }

  std::array<Index, 2 * kReach + 1> offsets{};
  std::array<double, 2 * kReach + 1> fine{};
  std::array<std::array<double, 3>, 2 * kReach - 1> coarse{};  // for each three in a row
};

}  // namespace

void residual_weights(std::span<const double> coordinates, std::span<double> weights) {
  const double width = coordinates.back() - coordinates.front();
  double sum = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    weights[i] = 1;
    for (std::size_t k = 0; k < weights.size(); ++k) {
      if (k != i) weights[i] *= width / (coordinates[i] - coordinates[k]);
    }
    sum += std::abs(weights[i]);
  }
  for (double &weight : weights) weight = std::isfinite(sum) ? 2 * weight / sum : 0;
}

Point rough_positions(const PointSet &mesh, const PointSet &values, double least, Team &team) {
  Point counts{};
  for (int axis = 0; axis < mesh.dim(); ++axis) {
    const Indices order = mesh.sorted_axis(axis);
    std::vector<Stencil> stencils;
    for (Index i = 0; i + 2 * kReach < mesh.extent(axis); ++i) {
      stencils.emplace_back(mesh, axis, &order[i]);
    }
    std::vector<char> rough(stencils.size());
    const Index stride = mesh.stride(axis);
    for (int k = 0; k < values.dim(); ++k) {
      const double *all = values.listed_axis(k).data();
      // In the order of memory: slabs, then positions, then the lines that lie side by side.
      for (Index slab = 0; slab < mesh.size(); slab += stride * mesh.extent(axis)) {
        team.advance();
        for (std::size_t i = 0; i < stencils.size(); ++i) {
          for (Index line = 0; line < stride && rough[i] == 0; ++line) {
            rough[i] = stencils[i].rough(all + slab + line, least) ? 1 : 0;
          }
        }
      }
    }
    counts[axis] = static_cast<double>(std::ranges::count(rough, 1));
  }
  team.spend(kPointTime * static_cast<double>(mesh.size() * mesh.dim() * values.dim()));
  return counts;
}

}  // namespace mbfio
