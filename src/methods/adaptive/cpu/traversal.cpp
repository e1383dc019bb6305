#include "methods/adaptive/cpu/traversal.h"

#include <algorithm>

namespace mbfio::adaptive {

template <class T>
Traversal<T>::Traversal(const Operands &operands, const Schedule &schedule, int worker,
                        const Vectors<T> &vectors, Team &team)
    : butterfly_(operands.butterfly),
      forest_(operands.forest()),
      schedule_(schedule),
      worker_(worker),
      step_(operands, vectors, team),
      pairs_(butterfly_.data.height()),
      filled_(butterfly_.data.height()) {}

template <class T>
T *Traversal<T>::pairs(int level) {
  if (pairs_[level].data() == nullptr) {
    const bool shared = level >= schedule_.exchange_level();
    const Index points =
        shared ? schedule_.writes(worker_, level).size() : butterfly_.data.grid(level).size();
    pairs_[level] = Buffer<T>(points * pair_size());
    // The adjoint of a slab writes only the rows that the slab reads.
    if (level + 1 >= schedule_.exchange_level() && !step_.forward()) {
      std::fill(pairs_[level].begin(), pairs_[level].end(), T{0});
    }
  }
  return pairs_[level].data();
}

template <class T>
bool Traversal<T>::complete(T *both, std::array<bool, 2> filled, Index points) const {
  if (step_.forward() && filled[0] != filled[1]) {
    step_.clear(both + (filled[0] ? step_.bundle() : 0), points);
  }
  return filled[0] || filled[1];
}

template <class T>
bool Traversal<T>::children(int level, Index vertex) {
  T *both = pairs(level - 1);
  const bool first = box(level - 1, 2 * vertex, both);
  const bool second = box(level - 1, 2 * vertex + 1, both + step_.bundle());
  return complete(both, {first, second}, pairs_[level - 1].size() / pair_size());
}

template <class T>
bool Traversal<T>::box(int level, Index vertex, T *values) {
  if (forest_.slots(level, vertex).size() == 0) return false;
  if (level == 0) return step_.leaf(vertex, values);
  if (step_.forward() && !children(level, vertex)) return false;
  step_.merge_boxes(level, vertex, {0, butterfly_.into(level).pieces()}, pairs(level - 1), values);
  return step_.forward() || children(level, vertex);
}

template <class T>
T *Traversal<T>::upper_box(int level, Index vertex) {
  return level == butterfly_.data.height() ? nullptr : pairs(level) + vertex % 2 * step_.bundle();
}

template <class T>
T *Traversal<T>::upper_pairs(int level) {
  return pairs(level - 1) +
         (schedule_.reads(worker_, level).first - schedule_.writes(worker_, level - 1).first) *
             pair_size();
}

template <class T>
void Traversal<T>::push(Index vertex, T *slab) {
  for (int level = schedule_.exchange_level();; ++level, vertex /= 2) {
    if (slab != nullptr) {
      step_.merge_boxes(level, vertex, schedule_.pieces(worker_, level), slab,
                        upper_box(level, vertex));
    }
    if (level == butterfly_.data.height()) return;
    filled_[level][vertex % 2] = slab != nullptr;
    if (vertex % 2 == 0) return;
    const bool any =
        complete(pairs(level), filled_[level], schedule_.writes(worker_, level).size());
    slab = any ? upper_pairs(level + 1) : nullptr;
  }
}

template <class T>
void Traversal<T>::pull(Index vertex, T *slab) {
  const int exchange_level = schedule_.exchange_level();
  for (int level = butterfly_.data.height(); level >= exchange_level; --level) {
    const Index ancestor = vertex >> (level - exchange_level);
    // Each ancestor is split when its first descendant comes.
    if (ancestor << (level - exchange_level) != vertex) continue;
    step_.merge_boxes(level, ancestor, schedule_.pieces(worker_, level),
                      level == exchange_level ? slab : upper_pairs(level),
                      upper_box(level, ancestor));
  }
}

template class Traversal<float>;
template class Traversal<double>;

}  // namespace mbfio::adaptive
