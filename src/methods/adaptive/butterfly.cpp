#include "methods/adaptive/butterfly.h"

namespace mbfio::adaptive {

std::vector<const NodeGrid *> Butterfly::grids() const {
  std::vector<const NodeGrid *> all;
  for (const Stage &stage : stages) all.push_back(&stage.grid);
  return all;
}

const GridTransfer &Butterfly::into(int level) const {
  const int stage = scaffold.stage_of(level);
  return stage == scaffold.stage_of(level - 1) ? stages[stage].same : stages[stage].entry;
}

void Butterfly::count_costs() {
  const SourceTree &tree = scaffold.tree;
  level_costs.clear();
  for (int level = 0; level <= height(); ++level) {
    const auto pairs =
        static_cast<double>((level == 0 ? tree.slot_count() : tree.occupied(level)) * tree.lanes());
    const auto points = static_cast<double>(grid(level).size());
    double operations =
        Tuning::kNodeOperations + points * scaffold.tuning.merge_operations(phases->rank(level));
    if (level == height()) operations += points * Tuning::kRootOperations;
    if (level > 0) {
      operations += 4 * into(level).operations();
    } else if (amplitude) {
      operations += amplitude->live() ? 4 * points * kCallbackCost / kVectorOperationCost
                                      : 4 * amplitude->expansion().operations();
    }
    level_costs.push_back({pairs * operations * kVectorOperationCost,
                           pairs * points * (phases->off_centre(level) ? 2 : 1)});
  }
}

Cost Butterfly::total_cost() const {
  Cost total;
  total.calls_kernel = calls_user();
  for (const Cost &level : level_costs) {
    total.time += level.time;
    total.evaluations += level.evaluations;
  }
  total.plan_bytes =
      scaffold.tree.bytes() + phases->bytes(grids()) + (amplitude ? amplitude->bytes() : 0);
  for (const Stage &stage : stages) {
    total.plan_bytes +=
        stage.entry.bytes() + static_cast<double>(stage.grid.scattered.size() * sizeof(Index));
  }
  return total;
}

}  // namespace mbfio::adaptive
