#include "methods/stack/patches.h"

namespace mbfio::stack {
namespace {

std::shared_ptr<const TileOrder> order_for(const Job &job, const Design &design) {
  const DelayForm *form = job.problem.form();
  if (form != nullptr && form->table_targets())
    return {form->table_targets(), &form->table_targets()->order};
  const Range own = job.problem.own_outputs(Direction::forward);
  return design.reorders ? std::make_shared<const TileOrder>(job.problem.targets(), own)
                         : std::make_shared<const TileOrder>(own);
}

}  // namespace

Patches::Patches(const Job &job, const Design &design)
    : order_(order_for(job, design)), tiles_(design.tiles), all_{0, job.traces()} {
  const Support *support = job.support();
  if (support == nullptr) return;
  patch_reach_.resize(count());
  tile_reach_.resize(order_->tiles(), {{}, all_});
  first_.resize(order_->tiles() * simd::kTile);
  last_.resize(first_.size());
  for (Index tile = 0; tile < order_->tiles(); ++tile) {
    Reach &reach = tile_reach_[tile];
    for (Index place = tile * simd::kTile; place < (tile + 1) * simd::kTile; ++place) {
      first_[place] = support->first[order_->at(place)];
      last_[place] = support->last[order_->at(place)];
      const Range own{first_[place], last_[place]};
      reach = {hull(reach.any, own), overlap(reach.every, own)};
    }
    patch_reach_[tile / tiles_] = hull(patch_reach_[tile / tiles_], reach.any);
  }
}

simd::TileSupport Patches::support(Index tile, Range traces) const {
  if (tile_reach_.empty() || overlap(tile_reach_[tile].every, traces).size() == traces.size())
    return {};
  return {&first_[tile * simd::kTile], &last_[tile * simd::kTile]};
}

}  // namespace mbfio::stack
