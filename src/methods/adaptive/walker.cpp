#include "methods/adaptive/walker.h"

#include <algorithm>

namespace mbfio::adaptive {

template <class T>
Walker<T>::Walker(const Butterfly &butterfly, const Schedule &schedule, int worker,
                  const Vectors<T> &vectors, Team &team)
    : butterfly_(butterfly),
      schedule_(schedule),
      worker_(worker),
      merger_(butterfly, vectors, team),
      pairs_(butterfly.height()),
      filled_(butterfly.height()) {}

template <class T>
T *Walker<T>::pairs(int level) {
  if (pairs_[level].data() == nullptr) {
    const bool shared = level >= schedule_.joint();
    const Index points =
        shared ? schedule_.writes(worker_, level).size() : butterfly_.grid(level).size();
    pairs_[level] = Buffer<T>(points * item());
    // The adjoint of a slab writes only the rows that the slab reads.
    if (level + 1 >= schedule_.joint() && !merger_.forward()) {
      std::fill(pairs_[level].begin(), pairs_[level].end(), T{0});
    }
  }
  return pairs_[level].data();
}

template <class T>
bool Walker<T>::complete(T *both, std::array<bool, 2> filled, Index points) const {
  if (merger_.forward() && filled[0] != filled[1]) {
    merger_.clear(both + (filled[0] ? merger_.bundle() : 0), points);
  }
  return filled[0] || filled[1];
}

template <class T>
bool Walker<T>::children(int level, Index node) {
  T *both = pairs(level - 1);
  const bool first = box(level - 1, 2 * node, both);
  const bool second = box(level - 1, 2 * node + 1, both + merger_.bundle());
  return complete(both, {first, second}, pairs_[level - 1].size() / item());
}

template <class T>
bool Walker<T>::box(int level, Index node, T *values) {
  if (butterfly_.scaffold.tree.slots(level, node).size() == 0) return false;
  if (level == 0) return merger_.leaf(node, values);
  if (merger_.forward() && !children(level, node)) return false;
  merger_.join(level, node, {0, butterfly_.into(level).pieces()}, pairs(level - 1), values);
  return merger_.forward() || children(level, node);
}

template <class T>
T *Walker<T>::upper_box(int level, Index node) {
  return level == butterfly_.height() ? nullptr : pairs(level) + node % 2 * merger_.bundle();
}

template <class T>
T *Walker<T>::upper_pairs(int level) {
  return pairs(level - 1) +
         (schedule_.reads(worker_, level).first - schedule_.writes(worker_, level - 1).first) *
             item();
}

template <class T>
void Walker<T>::push(Index node, T *slab) {
  for (int level = schedule_.joint();; ++level, node /= 2) {
    if (slab != nullptr) {
      merger_.join(level, node, schedule_.pieces(worker_, level), slab, upper_box(level, node));
    }
    if (level == butterfly_.height()) return;
    filled_[level][node % 2] = slab != nullptr;
    if (node % 2 == 0) return;
    const bool any =
        complete(pairs(level), filled_[level], schedule_.writes(worker_, level).size());
    slab = any ? upper_pairs(level + 1) : nullptr;
  }
}

template <class T>
void Walker<T>::pull(Index node, T *slab) {
  const int joint = schedule_.joint();
  for (int level = butterfly_.height(); level >= joint; --level) {
    const Index ancestor = node >> (level - joint);
    // Each ancestor is split when its first descendant comes.
    if (ancestor << (level - joint) != node) continue;
    merger_.join(level, ancestor, schedule_.pieces(worker_, level),
                 level == joint ? slab : upper_pairs(level), upper_box(level, ancestor));
  }
}

template class Walker<float>;
template class Walker<double>;

}  // namespace mbfio::adaptive
