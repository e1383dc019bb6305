#include "methods/adaptive/portion.h"

#include <algorithm>
#include <utility>

namespace mbfio::adaptive {
namespace {

// Returns the points in a list, ascending, and replaces each by its place among them.
Indices renumber(Indices &list) {
  Indices order;
  for (Index i = 0; i < std::ssize(list); ++i) {
    if (list[i] != SourceTree::kNone) order.push_back(i);
  }
  std::ranges::stable_sort(order, {}, [&](Index i) { return list[i]; });
  for (Index place = 0; place < std::ssize(order); ++place) {
    order[place] = std::exchange(list[order[place]], place);
  }
  order.shrink_to_fit();
  return order;
}

}  // namespace

Portion::Portion(const SourceTree &tree, int joint, Indices nodes, const TargetAxes &axes,
                 const NodeGrid &top, std::vector<Range> points)
    : joint_(joint),
      nodes_(std::move(nodes)),
      slot_places_{0},
      points_(std::move(points)),
      target_places_(points_.back().size()) {
  for (const Index node : nodes_) {
    const Range slots = tree.slots(joint, node);
    first_slots_.push_back(slots.first);
    slot_places_.push_back(slot_places_.back() + slots.size());
  }
  const Index width = 2 * tree.lanes();
  source_places_.resize(slot_places_.back() * width);
  for (std::size_t k = 0; k < nodes_.size(); ++k) {
    const Index count = (slot_places_[k + 1] - slot_places_[k]) * width;
    if (count == 0) continue;
    std::copy_n(tree.sources(first_slots_[k]), count, &source_places_[slot_places_[k] * width]);
  }
  sources_ = renumber(source_places_);
  axes.flat_indices(top, points_.back(), target_places_.data());
  targets_ = renumber(target_places_);
}

Index Portion::merges(int level, Index all) const {
  if (level >= joint_) return all;
  return level == 0 ? slot_places_.back() : std::ssize(nodes_) << (joint_ - level);
}

Index Portion::place(int level, Index item) const {
  if (level >= joint_) return item;
  if (level == 0) {
    const Index k = std::ranges::upper_bound(first_slots_, item) - first_slots_.begin() - 1;
    if (k < 0) return kElsewhere;
    const Index at = slot_places_[k] + item - first_slots_[k];
    return at < slot_places_[k + 1] ? at : kElsewhere;
  }
  const int depth = joint_ - level;
  const auto node = std::ranges::lower_bound(nodes_, item >> depth);
  if (node == nodes_.end() || *node != item >> depth) return kElsewhere;
  return ((node - nodes_.begin()) << depth) + item - (*node << depth);
}

void Portion::target_places(const TargetAxes &axes, const NodeGrid &top, Range points,
                            Index *out) const {
  if (whole()) return axes.flat_indices(top, points, out);
  std::copy_n(&target_places_[points.first - points_.back().first], points.size(), out);
}

double Portion::bytes() const {
  return static_cast<double>((2 * targets_.size() + sources_.size() + source_places_.size()) *
                             sizeof(Index));
}

}  // namespace mbfio::adaptive
