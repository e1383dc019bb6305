#include "methods/adaptive/data/process_part.h"

#include <algorithm>
#include <utility>

namespace mbfio::adaptive {
namespace {

// Returns the points in a list, ascending, and replaces each by its index among them.
Indices renumber(Indices &list) {
  Indices order;
  for (Index i = 0; i < std::ssize(list); ++i) {
    if (list[i] != SourceForest::kNone) order.push_back(i);
  }
  std::ranges::stable_sort(order, {}, [&](Index i) { return list[i]; });
  for (Index local = 0; local < std::ssize(order); ++local) {
    order[local] = std::exchange(list[order[local]], local);
  }
  order.shrink_to_fit();
  return order;
}

}  // namespace

ProcessPart::ProcessPart(const ButterflyData &data)
    : target_count_(data.axes.points().size()), source_count_(data.forest.source_count) {
  for (int level = 0; level <= data.height(); ++level) merges_.push_back(data.forest.merges(level));
  merges_.push_back(data.forest.groups);
  for (const Stage &stage : data.stages) points_.push_back({0, stage.grid.size()});
}

ProcessPart::ProcessPart(const ButterflyData &data, int exchange_level, Indices subtrees,
                         std::vector<Range> points)
    : ProcessPart(data) {
  exchange_level_ = exchange_level;
  subtrees_ = std::move(subtrees);
  points_ = std::move(points);
  const Index row = 2 * data.forest.width;
  local_slots_ = {0};
  for (const Index vertex : subtrees_) {
    const Range slots = data.forest.slots(exchange_level, vertex);
    first_slots_.push_back(slots.first);
    local_slots_.push_back(local_slots_.back() + slots.size());
  }
  local_sources_.resize(local_slots_.back() * row);
  for (std::size_t k = 0; k < subtrees_.size(); ++k) {
    std::copy_n(data.forest.sources.begin() + first_slots_[k] * row,
                (local_slots_[k + 1] - local_slots_[k]) * row,
                local_sources_.begin() + local_slots_[k] * row);
  }
  for (int level = 0; level < exchange_level; ++level) {
    merges_[level] =
        level == 0 ? local_slots_.back() : std::ssize(subtrees_) << (exchange_level - level);
  }
  sources_ = renumber(local_sources_);
  local_targets_.resize(points_.back().size());
  data.axes.flat_indices(data.stages.back().grid, points_.back(), local_targets_.data());
  targets_ = renumber(local_targets_);
  target_count_ = std::ssize(targets_);
  source_count_ = std::ssize(sources_);
}

Index ProcessPart::find_in_subtrees(int level, Index merge) const {
  if (level == 0) {
    const Index k = std::ranges::upper_bound(first_slots_, merge) - first_slots_.begin() - 1;
    if (k < 0) return kElsewhere;
    const Index at = local_slots_[k] + merge - first_slots_[k];
    return at < local_slots_[k + 1] ? at : kElsewhere;
  }
  const int depth = exchange_level_ - level;
  const auto top = std::ranges::lower_bound(subtrees_, merge >> depth);
  if (top == subtrees_.end() || *top != merge >> depth) return kElsewhere;
  return ((top - subtrees_.begin()) << depth) + merge - (*top << depth);
}

Indices ProcessPart::user_sources(Indices local) const {
  if (whole()) return local;
  for (Index &source : local) source = sources_[source];
  return local;
}

void ProcessPart::local_targets(const ButterflyData &data, Range points, Index *out) const {
  if (whole()) return data.axes.flat_indices(data.stages.back().grid, points, out);
  std::copy_n(&local_targets_[points.first - points_.back().first], points.size(), out);
}

double ProcessPart::bytes() const {
  return static_cast<double>((2 * targets_.size() + sources_.size() + local_sources_.size()) *
                             sizeof(Index));
}

}  // namespace mbfio::adaptive
