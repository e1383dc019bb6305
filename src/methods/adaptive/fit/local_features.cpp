#include "methods/adaptive/fit/local_features.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "methods/adaptive/fit/heuristics.h"

namespace mbfio::adaptive {
namespace {

// How many times closer the nodes around a position lie than as many Chebyshev nodes would.
double crowding(const Indices &nodes, Index position) {
  constexpr Index kGaps = 2;
  const auto length = static_cast<double>(nodes.back());
  const auto before = static_cast<double>(position);
  if (std::ssize(nodes) <= kGaps || std::min(before, length - before) < kEndShare * length)
    return 0;
  const Index next = std::ranges::lower_bound(nodes, position) - nodes.begin();
  Index shortest = nodes.back();
  for (Index i = std::max<Index>(next - kGaps - 1, 0); i <= next && i + kGaps < std::ssize(nodes);
       ++i) {
    shortest = std::min(shortest, nodes[i + kGaps] - nodes[i]);
  }
  return kGaps * std::numbers::pi * std::sqrt(before * (length - before)) /
         static_cast<double>(std::ssize(nodes) * shortest);
}

}  // namespace

void add_local_features(const RealFactors &factors, const TargetAxes &axes,
                        std::span<const Stage> stages, Lines &features, Team &team) {
  const std::vector<double> sizes = factors.left_sizes();
  Indices local;
  // The last terms are the most local ones.
  for (Index t = factors.rank() - 1; t >= 0 && std::ssize(local) < kMostFeatureTerms; --t) {
    if (sizes[t] > kLocalTerm) continue;
    const MultiIndex target = axes.nearest(factors.pivot_targets(), t);
    double most = 0;
    for (const Stage &stage : stages.first(stages.size() - 1)) {
      for (int axis = 0; axis < axes.dim(); ++axis) {
        most = std::max(most, crowding(stage.grid.nodes[axis], target[axis]));
      }
    }
    if (most < kCrowdedNodes) continue;
    local.push_back(t);
    unite(features.sources, factors.strongest_sources(t));
    // A pivot on an auxiliary grid need not be one of the targets.
    const Indices &targets = factors.pivot_targets().indices;
    if (!targets.empty()) unite(features.targets, std::span(&targets[t], 1));
  }
  // The sample may have met only a feature's tail.
  unite(features.sources, factors.peak_sources(local, team));
}

}  // namespace mbfio::adaptive
