#pragma once

// The fitter's heuristics, each with what it trades. None decides whether a result is right: the
// node fits measure their errors, and the planner checks the whole. They are empirical rather than
// derived. Judge a change by bench/sweep, for misses and retries, and by bench/run_case --steps,
// for planning and apply times.

#include <algorithm>
#include <array>
#include <cmath>

#include "support/types.h"

namespace mbfio::adaptive {

// ---- Windows. A longer one costs more at each interpolated value, and allows a coarser grid. ----

// Nodes that one interpolated value reads along an axis.
inline Index grid_window(double digits) { return std::llround(4 * digits + 1); }
// The window for targets that far outnumber the nodes.
inline Index short_window(double digits) {
  return std::llround(std::max(2.4 * digits + 1, 4 * digits - 5));
}
// Scattered targets pay their window to the power `dim`.
inline Index scattered_window(double digits, int dim) {
  return std::llround((dim == 3 ? 2 : 2.4) * digits + 1);
}
// Nodes per cycle of bandwidth that a window needs, as for a windowed sinc.
inline double oversampling(double digits, Index window) {
  return 1 / std::max(0.3, 1 - 1.25 * digits / static_cast<double>(window));
}
// Extra nodes near the ends of an axis with `inside` others, as a Chebyshev grid has.
inline double predicted_end_nodes(double digits, double inside) {
  return digits * std::min(1.2 * std::cbrt(inside), 2.8);
}
// An auxiliary axis has this many positions for `nodes` nodes, and a Lagrange polynomial reads
// scattered_margin() of them on each side of a target. More of either costs planning time only.
inline Index auxiliary_positions(double nodes) { return std::llround(8 * nodes) + 256; }
inline Index scattered_margin(double digits) { return std::llround(digits / 2 + 1.5); }

// ---- The bandwidth map. More samples cost planning time, and find narrower fast regions. ----

inline constexpr Index kGradientSources = 32;  // at which the gradient in xi is taken
inline constexpr Index kBandwidthLines = 12;   // of targets, along each axis
inline constexpr Index kStretches = 24;        // into which a line is cut
// The gradient's neighbours lie this share of an axis away. Among scattered sources a step across
// the axis counts kSideways times as much, so that an axis without effect borrows none.
inline constexpr double kTensorReach = 1.0 / 32;
inline constexpr double kScatteredReach = 0.1;
inline constexpr double kSideways = 4;
// What such an axis borrows even so, near a kink, is cut off at this many times its median.
inline constexpr double kMostOverMedian = 5;
// The range of the phases in a box, over their median difference.
inline constexpr double kRangeOverMedian = 2.5;
// A stretch with more positions may wind, as a spiral does, so its slope is measured locally too.
// That slope is taken if it is kWinding times the stretch's mean.
inline constexpr Index kLongStretch = 128;
inline constexpr double kWinding = 1.25;
// A guess at how much an amplitude varies, so that even a single source gets a grid.
inline constexpr double kAmplitudeCycles = 1;

// ---- The forecast. More samples of the roughness cost planning time, and find rarer kinks. ----

inline constexpr Index kRoughnessLines = 4;   // of targets, along each axis
inline constexpr Index kRoughnessPairs = 24;  // of neighbouring sources, on each line
inline constexpr Index kRoughnessRuns = 6;    // of consecutive positions, on a long axis
inline constexpr Index kRoughnessRun = 18;    // positions in each
inline constexpr Index kSmallBoxes = 32;      // along a source axis; neighbours lie one apart
// An auxiliary axis gets this many positions for each node of such a box.
inline constexpr double kRoughnessPerNode = 4;
inline constexpr double kMostRoughnessPositions = 1 << 16;
// Times the interpolations' error. Smaller steps are rounding, which the fits leave alone.
inline constexpr double kRoughErrors = 2.5;
// What a forecast is multiplied by. A high rank comes from edges or peaks, which take nodes that no
// sample has shown. Fits to 1/r hold up to about 35 terms, and mostly miss from 45 on.
inline double doubt(bool phase_by_callback, double amplitude_terms) {
  return std::clamp(1 + std::pow(amplitude_terms / 42, 4), phase_by_callback ? 3.0 : 1.0, 6.0);
}
// The nodes of a grid that holds an amplitude of so many terms, as measured for 1/r.
inline double amplitude_nodes(double terms) { return terms * (1.5 + terms * terms / 400); }
// A jump disturbs the prediction of eight positions, and takes about twelve nodes.
inline constexpr double kNodesPerRoughPosition = 1.5;
// A wall counts as four positions. Only a few lines cross it, so it takes fewer nodes.
inline constexpr double kNodesPerWallPosition = 1;
// In the cost model's units, from bench/run_case --steps: one forecast, the fixed part of fitting
// one axis of one stage, and each of its positions at four digits.
inline constexpr double kForecastTime = 2e6;
inline constexpr double kFitTime = 2e6;
inline constexpr double kPositionTime = 3e4;

// ---- The search for trees. These trade the apply's time against planning and memory. ----

inline constexpr int kMostLevelsInStage = 3;  // the search's time grows as the cube of this
// For scattered sources, whose siblings are sorted by size: the standard deviations by which the
// fullest leaf of a vertex passes the mean, and the vertices that each box of a sparse level takes.
inline constexpr double kFullestLeaf = 0.9;
inline constexpr double kSparseVertices = 3;
// A cell with fewer of the sampled sources than this is taken to be filled evenly.
inline constexpr Index kResolvedSample = 8;
// Limits for each source: on the lattice's cells, and on the trees' leaves, whose tables take
// memory even where they are empty.
inline constexpr double kMostCellsPerSource = 64;
inline constexpr double kMostLeavesPerSource = 3;
// Packed trees have no families, so they must cost at most this much of the lattice's own.
inline constexpr double kUsefulPacking = 0.88;
inline constexpr double kSortingTime = 40;  // for each source, in the cost model's units
// Near the best trees the time is flat, so a large workspace is rarely worth its memory. Each
// multiple of the larger of the two allowances raises the price by kWorkspacePenalty.
inline constexpr double kFreeWorkspacePerPoint = 48;
inline constexpr double kFreeWorkspace = 16e6;
inline constexpr double kWorkspacePenalty = 0.5;

// ---- The phase's factors and tables. These trade memory against time. ----

// A tree search's guess at the memory may be this many times too high, so only beyond that does it
// refuse a fit. The later steps count what they take.
inline constexpr double kMostOverestimate = 4;
inline constexpr Index kMostPhaseTerms = 160;  // beyond this, calling the phase is cheaper
inline constexpr Index kFactorSamples = 320;   // on each side at first; each retry doubles them
// After this many misses the factors are suspect, and the phase is called back.
inline constexpr int kFactoredAttempts = 3;
// The sources' factors are kept for the tables if they take no more than this for each target and
// source. An apply's vectors and tables then outweigh them, so the peak does not rise.
inline constexpr double kKeptFactorBytesPerPoint = 64;
// Below this, computing them again takes less time than the first touch of their memory.
inline bool worth_keeping(double callback_cost, Index rank) {
  return callback_cost + static_cast<double>(rank) / 32 > 2;
}
// A family's P is read from memory, where the stage's is often in cache. So families must halve the
// terms after saving this many, and may add this much memory for each target and source.
inline constexpr Index kLeastFamilySaving = 8;
inline constexpr double kFamilyBytesPerPoint = 128;

// ---- The amplitude. Beyond these limits it is called back. ----

inline constexpr Index kMostAmplitudeTerms = 64;  // each costs up to 16 bytes for every source
// One of a higher rank is tabulated at all nodes of the leaves, if that takes no more than the most
// terms would, or than this.
inline constexpr double kModestAmplitudeBytes = 64e6;

// ---- Training. More kernels cost planning time, and make a retry less likely. ----

inline constexpr Index kEvenLinesPerAxis = 24;  // for each axis but the one being fitted
inline constexpr Index kCrowdedLines = 6;       // through landmarks, and targets near the edges
inline constexpr Index kMostHardLines = 16;     // through targets that an earlier attempt missed
// Through the last pivots of the phase and of the amplitude, which mark their most local features.
inline constexpr Index kMostPivotLines = 12;
inline constexpr Index kTypicalSources = 96;
inline constexpr Index kVariedSources = 192;
inline constexpr Index kOutlyingSources = 96;
inline constexpr double kUnevenGap = 1.3;  // times the mean gap: from here on boxes are lopsided
// Of the samples on retries, by dimension; a single line leaves room for more.
inline constexpr std::array kMostDoublings{4, 2, 1};
// Positions along an axis at which the hardest kernels are looked for, and how many each takes.
inline constexpr Index kMostStations = 48;
inline constexpr Index kSteepPerStation = 5;
inline constexpr Index kBentPerStation = 3;
// The kernels are added up into this many for each node of a window. Fewer fit faster, and cost
// nodes.
inline constexpr Index kSumsPerUnknown = 8;
// Weights against 1 for the typical kernels. A column may be five times worse than the whole
// matrix, so hard kernels count for less. More weight costs nodes.
inline constexpr double kCornerWeight = 0.4;
inline constexpr double kSpecialWeight = 0.3;
inline constexpr double kCentralWeight = 0.2;
inline constexpr double kSteepWeight = 0.055;  // of each one

// ---- Local features. Each one that is reported costs the check a few applies. ----

// Nodes that lie this many times closer than those of a Chebyshev grid have closed in on one.
inline constexpr double kCrowdedNodes = 12;
inline constexpr double kLocalTerm = 0.2;  // the most root mean square of its left factor
// Nodes often crowd within this share of an axis from its ends, where training has lines anyway.
inline constexpr double kEndShare = 0.01;
inline constexpr Index kMostFeatureTerms = 12;  // of the phase, and of the amplitude

// ---- Nodes. These trade planning time against spare nodes, which slow every apply. ----

// A long axis is fitted in sections that share their end points, which bounds the samples.
// Shorter ones need more nodes, so they serve only when memory is short.
inline constexpr Index kLongestSection = 4096;
inline constexpr Index kShortestSection = 128;
// A grid that keeps more of its nodes than this saves less than its interpolation costs.
inline constexpr double kUsefulThinning = 0.94;
// The first guess: a share of oversampling(), and extra nodes near the ends for each digit.
inline constexpr double kFirstOversampling = 0.95;
inline constexpr double kEndNodesPerDigit = 1.6;
// The density is adjusted this often at most, each time by a factor within the two limits. It aims
// at kAimedExcess of the allowed error, and stops between kCloseExcess and 1.
inline constexpr int kAdjustments = 5;
inline constexpr double kLeastAdjustment = 0.85;
inline constexpr double kMostAdjustment = 1.4;
inline constexpr double kAimedExcess = 0.8;
inline constexpr double kCloseExcess = 0.6;
// A single point may be this much worse than the mean, which keeps whole rows accurate too.
inline constexpr double kWorstPoint = 3.5;
// A point that is this much worse than allowed lies near a jump.
inline constexpr double kJumpExcess = 30;
// An error that is even along the axis, and that more nodes do not lower, is rounding noise in the
// phase. Only making every point a node would remove it, so up to this excess it is left to the
// planner's check.
inline constexpr double kMostNoise = 3;
// Times the allowed error. Without a ridge, large weights amplify the errors of the levels below.
inline constexpr double kRidge = 0.5;

}  // namespace mbfio::adaptive
