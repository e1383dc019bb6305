#include "methods/adaptive/fit/scattered_targets.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kTile = 8;  // gaps along each axis whose targets go together
constexpr Index kTargetsPerTask = 4096;

// The gap between nodes that each position of an axis starts or lies in.
Indices gap_of_positions(const Indices &nodes) {
  Indices gap_of(nodes.back() + 1, std::ssize(nodes) - 2);
  for (Index gap = 0; gap + 1 < std::ssize(nodes); ++gap) {
    std::fill(gap_of.begin() + nodes[gap], gap_of.begin() + nodes[gap + 1], gap);
  }
  return gap_of;
}

// A stable counting sort.
template <class Key>
void sort_by(Indices &order, Index keys, const Key &key, Team &team) {
  Indices start(keys + 1);
  for (Index i = 0; i < std::ssize(order); ++i) ++start[key(i) + 1];
  std::partial_sum(start.begin(), start.end(), start.begin());
  Indices sorted(order.size());
  for (Index i = 0; i < std::ssize(order); ++i) {
    team.poll(i);
    sorted[start[key(order[i])]++] = order[i];
  }
  order = std::move(sorted);
}

// Adds the weights at `position` to a window that starts at node `first`.
void add_weights(const GapWeights &gap, double position, const std::vector<double> &barycentric,
                 Index first, double *weights) {
  const Index count = std::ssize(barycentric);
  const double along = position - static_cast<double>(gap.first_position);
  const Index start =
      std::clamp<Index>(static_cast<Index>(along) + 1 - count / 2, 0, std::ssize(gap.rows) - count);
  for (Index m = 0; m < count; ++m) {
    double lagrange = barycentric[m];
    for (Index k = 0; k < count; ++k)
      lagrange *= k == m ? 1 : along - static_cast<double>(start + k);
    const BandRow &row = gap.rows[start + m];
    for (Index k = 0; k < std::ssize(row.weights); ++k)
      weights[row.first - first + k] += lagrange * row.weights[k];
  }
}

}  // namespace

TargetWindows target_windows(const TargetAxes &axes, const NodeGrid &grid,
                             const std::array<std::vector<GapWeights>, kMaxDim> &gaps, Index margin,
                             Indices &order, MemoryBudget &memory, Team &team) {
  const TimedStep timed("windows of the targets");
  const int dim = axes.dim();
  const Index n = axes.points().size();
  std::array<std::vector<std::int32_t>, kMaxDim> gap_at;  // by axis and target
  TargetWindows result;
  Index stride = 0;
  for (int axis = 0; axis < dim; ++axis) {
    for (const GapWeights &gap : gaps[axis]) {
      result.width[axis] = std::max<Index>(result.width[axis], std::ssize(gap.rows[0].weights));
    }
    stride += result.width[axis];
  }
  const auto corners = static_cast<double>(n * dim) * sizeof(std::int32_t);
  memory.hold(corners + static_cast<double>(n * (stride + 1)) * sizeof(double));
  memory.require(corners);
  for (int axis = 0; axis < dim; ++axis) {
    const Indices gap_of = gap_of_positions(grid.nodes[axis]);
    gap_at[axis].resize(n);
    for (Index i = 0; i < n; ++i) {
      team.poll(i);
      gap_at[axis][i] =
          static_cast<std::int32_t>(gap_of[static_cast<Index>(axes.position(axis, i))]);
    }
  }
  // By tiles, whose nodes stay in cache, and in each by gaps, so that neighbours share a window.
  order = all_indices(n);
  for (const Index tile : {Index{1}, kTile}) {
    for (int axis = dim - 1; axis >= 0; --axis) {
      sort_by(
          order, grid.extent(axis), [&](Index target) { return gap_at[axis][target] / tile; },
          team);
    }
  }

  std::vector<double> barycentric(2 * margin, 1);
  for (Index m = 0; m < 2 * margin; ++m) {
    for (Index k = 0; k < 2 * margin; ++k)
      barycentric[m] /= k == m ? 1 : static_cast<double>(m - k);
  }
  result.first.resize(n * dim);
  result.weights.resize(n * stride);
  team.run(ceil_div(n, kTargetsPerTask), [&](Index task, int /*worker*/) {
    for (Index i = task * kTargetsPerTask; i < std::min(n, (task + 1) * kTargetsPerTask); ++i) {
      double *weights = &result.weights[i * stride];
      for (int axis = 0; axis < dim; weights += result.width[axis++]) {
        const GapWeights &gap = gaps[axis][gap_at[axis][order[i]]];
        const Index first =
            std::min<Index>(gap.rows[0].first, grid.extent(axis) - result.width[axis]);
        result.first[i * dim + axis] = static_cast<std::int32_t>(first);
        add_weights(gap, axes.position(axis, order[i]), barycentric, first, weights);
      }
    }
  });
  return result;
}

}  // namespace mbfio::adaptive
