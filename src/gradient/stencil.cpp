#include "gradient/stencil.h"

#include <cmath>

namespace mbfio::gradient {
namespace {

double binomial(int n, int k) {
  double result = 1;
  for (int i = 1; i <= k; ++i) result = result * (n - k + i) / i;
  return result;
}

// The barycentric weights of evenly spaced nodes are binomials with alternating signs.
Stencil stencil_for(int order, int below) {
  Stencil stencil;
  double own = 0;
  double squares = 0;
  for (int j = 0; j < order; ++j) {
    const int place = j < below ? j : j + 1;
    stencil.nodes[j] = place - below;
    stencil.doubt[j] =
        ((place - below) % 2 == 0 ? 1 : -1) * binomial(order, place) / binomial(order, below);
    stencil.slope[j] = -stencil.doubt[j] / stencil.nodes[j];
    own -= stencil.slope[j];
    squares += stencil.slope[j] * stencil.slope[j];
  }
  stencil.noise = std::sqrt(squares + own * own);
  return stencil;
}

}  // namespace

const Stencil &Stencil::of(int order, int below) {
  static const auto all = [] {
    std::array<std::array<Stencil, kHighestOrder + 1>, kHighestOrder + 1> table;
    for (int n = 1; n <= kHighestOrder; ++n) {
      for (int k = 0; k <= n; ++k) table[n][k] = stencil_for(n, k);
    }
    return table;
  }();
  return all[order][below];
}

}  // namespace mbfio::gradient
