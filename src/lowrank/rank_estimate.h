#pragma once

// The ranks of a phase and an amplitude, estimated from one small block. They tell the planner what
// a fit would cost, and how hard a part of the matrix is.

#include <vector>

#include "lowrank/skeleton.h"
#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// The estimate for a matrix that shows no sign of a low rank.
inline constexpr double kUnboundedRank = 400;

// The rank at which a skeleton's pivots would reach `threshold`, if they fell as they have.
double extrapolated_rank(const Skeleton<double> &skeleton, double threshold);

// The terms that leave about `threshold` of a row-major matrix. If the block is too small to show
// that, the decay of its pivots is extrapolated.
double estimate_rank(std::vector<double> matrix, Index columns, double threshold,
                     const simd::Loops<double> &loops, Team &team);

struct KernelRanks {
  double phase = 0;
  double amplitude = 0;     // in real functions of x; 0 without one
  int amplitude_parts = 2;  // as NormalColumns::parts
  bool zero = false;        // whether the amplitude is 0 on the whole block
};

// Those of the block itself.
KernelRanks sample_ranks(const Problem &problem, const Sites &x, const Sites &xi, double tolerance,
                         Team &team);
// Those of the whole problem. A block passes most local features by, so a function that is not
// plainly simple on it is factored on some thousands of points.
KernelRanks estimate_ranks(const Problem &problem, const Sites &x, const Sites &xi,
                           double tolerance, Index most_phase_terms, Team &team);

// The pivots of a block's phase or amplitude, whichever needs more of them, the last ones first.
struct HardPoints {
  Indices rows;
  Indices columns;
};
HardPoints hard_points(const Problem &problem, const Sites &x, const Sites &xi, double tolerance,
                       Team &team);

// The real and imaginary parts of a block of amplitudes as columns, each relative to its source's
// own size, or to the typical size if that is larger.
struct RelativeColumns {
  std::vector<double> parts;
  std::vector<double> scales;  // that each source's values were multiplied by
  double typical;
};
RelativeColumns relative_columns(std::span<const Complex> amplitude, Index columns);

struct NormalColumns {
  std::vector<Complex> scales;
  int parts;  // 1 if every column is a real one times its scale, and else 2
};
// Divides each column of a block by its largest entry. Imaginary parts far below `error` count as
// 0.
NormalColumns normalise_columns(std::span<Complex> block, Index columns, double error);

}  // namespace mbfio
