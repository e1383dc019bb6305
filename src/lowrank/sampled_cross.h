#pragma once

// Cross approximation of a complex matrix that is too large to form, with pivots from a sample.

#include <array>
#include <functional>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "problem/problem.h"
#include "support/linalg.h"
#include "support/team.h"

namespace mbfio {

// Fills out[i * xi.count + j] with finite entries of a matrix on a problem's points.
using BlockFunction = std::function<void(const Sites &x, const Sites &xi, Complex *out)>;

struct SeparationGoal {
  double tolerance = 0;  // relative, in the Frobenius norm
  Index max_rank = 0;
  double memory_limit = 1e300;
  int seed = 0;
  std::span<const Index> hard_targets{};  // that the sample must include
  std::span<const Index> hard_sources{};
};

// One term's values on one side. Float halves the memory and its traffic where the tolerance hides
// it.
using TermValues = std::variant<Buffer<std::complex<float>>, Buffer<Complex>>;

// The terms' values on one side. They are worked on in panels of consecutive points, as matrices
// with a row for each term.
struct Panels {
  static constexpr Index kWidth = 2040;  // no power of two, whose strides collide in cache

  Range range(Index panel) const {
    return {panel * kWidth, std::min((panel + 1) * kWidth, points)};
  }
  Index count() const { return ceil_div(points, kWidth); }
  Index rank() const { return std::ssize(terms); }
  linalg::Matrix columns(std::span<const Index> some) const;
  // The first `count` terms.
  linalg::Matrix load(Index panel, Index count) const;
  void store(Index panel, Index first_term, const linalg::Matrix &values);

  Index points = 0;
  std::vector<TermValues> terms{};
  linalg::Matrix gram{};  // of the terms
};

// matrix = scale * transpose(sides[0]) * sides[1], with more terms than it needs. Side 0 is the
// targets and side 1 the sources.
struct CrossTerms {
  std::array<Panels, 2> sides;
  double scale = 0;
  double error = 0;  // relative, as probes measured it
};

// What the cross approximation may use of the tolerance: in the Frobenius norm, and in each row and
// column against the larger of its own norm and the root-mean-square one.
inline constexpr double kCrossShare = 0.4;
inline constexpr double kCrossLineShare = 2;

// Interpolates a matrix from a few whole rows and columns. They are chosen on a sample, which
// takes in the misses of probes that touch every row and column until there are none. Gives
// nothing as soon as the rank is clearly above the goal's.
std::optional<CrossTerms> sampled_cross(const Problem &problem, const BlockFunction &block,
                                        const SeparationGoal &goal, Team &team);

// About the rank that a separation would have, from a sample just large enough to show it. Gives
// nothing if it is clearly above the goal's.
std::optional<Index> estimate_rank(const Problem &problem, const BlockFunction &block,
                                   const SeparationGoal &goal, Team &team);

}  // namespace mbfio
