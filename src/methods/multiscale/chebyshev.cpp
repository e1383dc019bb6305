#include "methods/multiscale/chebyshev.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace mbfio {

std::vector<double> chebyshev_grid(Range points, int order) {
  std::vector<double> nodes(std::min<Index>(points.size(), order));
  const auto first = static_cast<double>(points.first);
  if (points.size() <= order) {
    std::iota(nodes.begin(), nodes.end(), first);
    return nodes;
  }
  const double radius = static_cast<double>(points.size() - 1) / 2;
  for (int i = 0; i < order; ++i) {
    // Written with a sine, the ends and the middle are exact.
    nodes[i] = first + radius + radius * std::sin(kTwoPi / 4 * (2.0 * i / (order - 1) - 1));
  }
  return nodes;
}

std::vector<double> lagrange_weights(std::span<const double> nodes, double position) {
  std::vector<double> weights(nodes.size());
  if (const auto hit = std::find(nodes.begin(), nodes.end(), position); hit != nodes.end()) {
    weights[hit - nodes.begin()] = 1;
    return weights;
  }
  // The barycentric formula.
  double sum = 0;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const bool end = i == 0 || i + 1 == nodes.size();
    weights[i] = (i % 2 == 0 ? 1 : -1) * (end ? 0.5 : 1) / (position - nodes[i]);
    sum += weights[i];
  }
  for (double &weight : weights) weight /= sum;
  return weights;
}

}  // namespace mbfio
