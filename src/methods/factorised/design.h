#pragma once

// Chooses the stages of a factorised stack from the bandwidths of its subapertures, and says what
// they cost.

#include <optional>
#include <vector>

#include "methods/factorised/subapertures.h"
#include "methods/factorised/subbands.h"
#include "methods/method.h"

namespace mbfio::factorised {

// The shares of the tolerance, which add in squares. Half of the error costs a few percent more
// nodes, and a failed check costs many applies.
inline constexpr double kInterpolationShare = 0.35;  // all stages and axes together
inline constexpr double kReadingShare = 0.35;        // at the worst frequency
inline constexpr double kPhasorShare = 0.1;

// A grid that keeps more of its nodes than this saves less than its interpolation costs.
inline constexpr double kUsefulThinning = 0.9;

// The subapertures of one level, whose sums lie on a grid.
struct StageDesign {
  int level;
  Index window;  // the nodes that one value of the next stage reads along an axis
  Point nodes;   // along each axis
};

struct Design {
  Subbands subbands;
  // From the leaves, which read the traces, up to the targets, whose level is 0.
  std::vector<StageDesign> stages;
  Index traces;
  int phasor_terms;

  // The sums that enter a stage: traces, or else the subapertures of the stage below.
  Index children(std::size_t stage) const {
    return stage == 0 ? traces : Index{1} << stages[stage - 1].level;
  }
  // The stage's subapertures whose children are held at once.
  Index families(std::size_t stage, int threads) const;

  // Whether the last subaperture passes to the targets a strip at a time.
  bool streams_root() const;

  // Of the bands, packed for both directions in both precisions.
  double band_bytes() const;
  double entries() const;  // of the tables: a child at a node of its parent
  Cost cost(bool weighted, int threads) const;
};

// The decimal digits that one interpolation must keep.
inline double digits_for(double tolerance) { return 0.7 - std::log10(tolerance); }

// The fastest, with predicted nodes. Nothing if the subbands would be too long.
std::optional<Design> choose_design(const stack::Structure &structure, const Subapertures &tree,
                                    const adaptive::TargetAxes &axes, double tolerance);

}  // namespace mbfio::factorised
