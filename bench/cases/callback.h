#pragma once

// The shape of a fast callback: work that belongs to a target is done once, and the loop over the
// pairs has no branch or call, so that the compiler vectorises it.

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "cases/case.h"

namespace bench {

// One of n points that are stored a component at a time.
struct Point {
  const double *first;
  Index n;
  double operator[](int k) const { return first[k * n]; }
};

// sin(2 pi t) to rounding error. Compilers do not vectorise the C library's without -ffast-math.
inline double sin_cycles(double t) {
  const double half_turns = std::nearbyint(2 * t);
  const double odd = half_turns - 2 * std::floor(half_turns / 2);
  const double angle = std::numbers::pi * (2 * t - half_turns);
  double sum = 1;
#pragma GCC unroll 10
  for (int k = 20; k > 0; k -= 2) sum = 1 - sum * (angle * angle * (1.0 / (k * (k + 1))));
  return (1 - 2 * odd) * angle * sum;
}

inline double cos_cycles(double t) { return sin_cycles(t + 0.25); }

// Calls visit(pair, Formula::target(x), xi) for every pair.
template <class Formula, class Visit>
void for_pairs(Index nx, const double *x, Index nxi, const double *xi, Visit visit) {
  constexpr Index kChunk = 128;
  std::array<decltype(Formula::target(Point{})), kChunk> targets;
  for (Index first = 0; first < nx; first += kChunk) {
    const Index n = std::min(kChunk, nx - first);
    for (Index i = 0; i < n; ++i) targets[i] = Formula::target({x + first + i, nx});
    if (nxi >= 4) {
      for (Index i = 0; i < n; ++i) {
        const auto target = targets[i];
        for (Index j = 0; j < nxi; ++j) visit((first + i) * nxi + j, target, Point{xi + j, nxi});
      }
    } else {
      for (Index j = 0; j < nxi; ++j) {
        for (Index i = 0; i < n; ++i) visit((first + i) * nxi + j, targets[i], Point{xi + j, nxi});
      }
    }
  }
}

// The mbfio_phase_fn of Formula::phase(Formula::target(x), xi).
template <class Formula>
[[gnu::flatten]] int phase_of(void * /*user*/, Index nx, const double *__restrict x, Index nxi,
                              const double *__restrict xi, double *__restrict phi) {
  for_pairs<Formula>(nx, x, nxi, xi, [phi](Index pair, const auto &target, Point source) {
    phi[pair] = Formula::phase(target, source);
  });
  return 0;
}

}  // namespace bench
