#pragma once

// Differences on evenly spaced nodes, one of which is the point itself.

#include <array>

namespace mbfio::gradient {

inline constexpr int kHighestOrder = 8;

// For the `order` other nodes, of which `below` lie under the point. The weights multiply a node's
// value less the point's, for a step of 1.
struct Stencil {
  static const Stencil &of(int order, int below);

  std::array<double, kHighestOrder> nodes{};
  std::array<double, kHighestOrder> slope{};
  // The highest difference, scaled so that it is about the slope's error if a jump or a kink lies
  // among the nodes. For a smooth function it is far above that error.
  std::array<double, kHighestOrder> doubt{};
  double noise = 0;  // the slope's error, for independent errors of 1 in the values
};

}  // namespace mbfio::gradient
