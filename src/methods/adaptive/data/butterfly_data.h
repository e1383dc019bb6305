#pragma once

// A fitted butterfly as a plain value, the same on all processes. With its ButterflyTables it is
// all that passes from the fitter to an executor. tests/unit/reference_executor.h says what it
// means, in code.
//
// The sum over a box's sources, divided by the phasor of the box's reference phase psi, oscillates
// only as fast as the box is wide, so a coarse grid holds it. Going up a level interpolates two
// boxes to their parent's grid, and merges them into
//   exp(2 pi i centre) * (exp(2 pi i h) * first + exp(-2 pi i h) * second),
// with the half difference h = (psi_first - psi_second) / 2 and
// centre = (psi_first + psi_second) / 2 - psi_parent. A root's psi is 0. On level 0 the two are
// sources, h is the first one's phase less its leaf's psi, and the slots of a leaf add up.

#include <optional>
#include <vector>

#include "methods/adaptive/data/source_forest.h"
#include "methods/adaptive/data/target_axes.h"

namespace mbfio::adaptive {

// One row of a banded matrix: the weights of consecutive columns.
struct BandRow {
  Index first = 0;
  std::vector<double> weights;
};
using Band = std::vector<BandRow>;

// Each scattered target's window on a grid: its first node and its weights, axis after axis.
struct TargetWindows {
  MultiIndex width{1, 1, 1};
  std::vector<std::int32_t> first;
  std::vector<double> weights;
};

// A grid that consecutive levels share, and the interpolation to it from the stage before. The last
// stage is the roots alone, on the targets.
struct Stage {
  NodeGrid grid;
  std::array<Band, kMaxDim> bands;       // empty along an axis that both grids share
  std::optional<TargetWindows> windows;  // in place of bands, for scattered targets
};

// The terms of a factored phase: the leading ones are held in double, and the rest in float.
struct TermCounts {
  Index f64 = 0;
  Index f32 = 0;

  Index total() const { return f64 + f32; }
  double bytes(Index values) const { return static_cast<double>(values * (8 * f64 + 4 * f32)); }
};

// The rank that a level pays for, given each level's terms; none for a phase without any tables.
inline std::optional<Index> phase_rank(const std::vector<TermCounts> &levels, int level) {
  if (levels.empty()) return std::nullopt;
  return std::max<Index>(1, levels[level].total());
}

// The amplitude on the leaves' grid: real functions of x, with complex coefficients for each
// source. Without an expansion, the coefficients are the amplitude's own values at all nodes.
struct AmplitudeBasis {
  bool by_callback = false;
  Sites nodes;                    // one for each term
  std::vector<double> expansion;  // [node of the grid][term]
  int parts = 2;  // that a sample's coefficients have, once each source's scale is divided out
  bool in_f32 = false;

  Index terms() const { return nodes.count; }
  TermCounts counts() const { return in_f32 ? TermCounts{0, terms()} : TermCounts{terms(), 0}; }
  double table_bytes(Index sources) const {
    return static_cast<double>(sources) * sizeof(Complex) + counts().bytes(sources * parts);
  }
};

// What TargetAxes and the finest grid take for these targets: four numbers for each position.
inline double axes_bytes(const PointSet &targets) {
  Index positions = 0;
  Index varying = 0;
  for (int k = 0; k < targets.dim(); ++k) {
    if (targets.upper(k) == targets.lower(k) && !targets.is_tensor()) continue;
    positions += targets.extent(k);
    ++varying;
  }
  return targets.is_tensor() || varying == 1 ? static_cast<double>(positions) * 4 * sizeof(Index)
                                             : 0;
}

struct ButterflyData {
  TargetAxes axes;
  SourceForest forest;
  std::vector<int> stage_of;  // by level, and once more for the roots' centres
  std::vector<Stage> stages;
  double phasor_error = 0;  // that an executor's exponentials may have

  // A factored phase comes from tables, whose terms are counted here, indexed as stage_of. Each psi
  // is then the mean of its children's, so only the roots have a centre.
  std::vector<TermCounts> phase_terms{};
  // Otherwise psi is the phase of one source of the box: [level][vertex * width + tree], below the
  // roots.
  bool phase_by_callback = false;
  std::vector<Indices> reference_sources{};

  std::optional<AmplitudeBasis> amplitude{};

  int height() const { return forest.height; }
  const NodeGrid &grid(int level) const { return stages[stage_of[level]].grid; }
  bool has_centre(int level) const { return phase_by_callback ? level > 0 : level == height(); }
  bool calls_kernel() const { return phase_by_callback || (amplitude && amplitude->by_callback); }
};

}  // namespace mbfio::adaptive
