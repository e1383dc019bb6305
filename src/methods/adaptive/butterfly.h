#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "methods/adaptive/leaf_amplitude.h"
#include "methods/adaptive/stages.h"

namespace mbfio::adaptive {

// A fitted butterfly. The sum over a box's sources, divided by the phasor of its reference phase,
// oscillates only as fast as the box is wide, so it is held on its stage's coarse grid. Going up
// a level interpolates two boxes to their parent's grid and merges them.
struct Butterfly {
  explicit Butterfly(Scaffold base) : scaffold(std::move(base)) {}
  Butterfly(const Butterfly &) = delete;
  Butterfly &operator=(const Butterfly &) = delete;

  int height() const { return scaffold.tree.height(); }
  const NodeGrid &grid(int level) const { return stages[scaffold.stage_of(level)].grid; }
  std::vector<const NodeGrid *> grids() const;
  // From the grid of level - 1 to that of `level`.
  const GridTransfer &into(int level) const;
  bool calls_user() const { return phases->rank(0) == 0 || (amplitude && amplitude->live()); }

  // Fills level_costs.
  void count_costs();
  Cost total_cost() const;

  Scaffold scaffold;
  std::unique_ptr<BoxPhases> phases;
  std::vector<Stage> stages;
  std::optional<LeafAmplitude> amplitude;
  std::vector<Cost> level_costs;
};

}  // namespace mbfio::adaptive
