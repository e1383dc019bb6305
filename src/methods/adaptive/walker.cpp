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

namespace {

// The rounds of an apply among threads, which read each other's subtrees in place.
template <class T>
class Rounds {
 public:
  Rounds(const Butterfly &butterfly, const Schedule &schedule, const Vectors<T> &vectors,
         Team &team)
      : butterfly_(butterfly),
        schedule_(schedule),
        team_(team),
        count_(schedule.workers()),
        slabs_(vectors.direction == Direction::adjoint ? count_ : 0) {
    walkers_.reserve(count_);
    for (int worker = 0; worker < count_; ++worker) {
      walkers_.emplace_back(butterfly, schedule, worker, vectors, team);
    }
  }

  void select_lanes(Index first) {
    for (Walker<T> &walker : walkers_) walker.select_lanes(first);
  }

  void forward(Range nodes) {
    std::vector<T *> results(nodes.size());
    team_.run(nodes.size(), [&](Index i, int /*thread*/) {
      if (walkers_[i].subtree(nodes.first + i)) results[i] = walkers_[i].joint_pairs();
    });
    team_.run(count_, [&](Index worker, int /*thread*/) {
      const Range slab = slab_of(worker);
      for (Index i = 0; i < nodes.size(); ++i) {
        walkers_[worker].push(nodes.first + i, results[i] ? results[i] + slab.first : nullptr);
      }
    });
  }

  // Slabs overlap, so each worker writes its own, and a subtree's owner adds them up.
  void adjoint(Range nodes) {
    team_.run(count_, [&](Index worker, int /*thread*/) {
      const Range slab = slab_of(worker);
      T *own = count_ == 1 ? walkers_[0].joint_pairs() + slab.first
                           : slabs_[worker].reserve(nodes.size() * slab.size());
      for (Index i = 0; i < nodes.size(); ++i)
        walkers_[worker].pull(nodes.first + i, own + i * slab.size());
    });
    team_.run(nodes.size(), [&](Index i, int /*thread*/) {
      if (count_ > 1) add_slabs(i);
      walkers_[i].subtree(nodes.first + i);
    });
  }

 private:
  Range slab_of(Index worker) const {
    const Range points = schedule_.reads(static_cast<int>(worker), schedule_.joint());
    return {points.first * walkers_[0].item(), points.last * walkers_[0].item()};
  }

  void add_slabs(Index i) {
    T *sum = walkers_[i].joint_pairs();
    std::fill_n(sum, butterfly_.grid(schedule_.joint() - 1).size() * walkers_[i].item(), T{0});
    for (int worker = 0; worker < count_; ++worker) {
      const Range slab = slab_of(worker);
      butterfly_.scaffold.problem.template loops<T>().axpy(
          slab.size(), 1, slabs_[worker].data() + i * slab.size(), sum + slab.first);
      team_.advance();
    }
  }

  const Butterfly &butterfly_;
  const Schedule &schedule_;
  Team &team_;
  int count_;
  std::vector<Walker<T>> walkers_;
  std::vector<Buffer<T>> slabs_;
};

}  // namespace

template <class T>
void run_schedule(const Butterfly &butterfly, const Schedule &schedule, const Vectors<T> &vectors,
                  Team &team) {
  const SourceTree &tree = butterfly.scaffold.tree;
  const Index nodes = tree.nodes(schedule.joint());
  Rounds<T> rounds(butterfly, schedule, vectors, team);
  for (Index lane = 0; lane < tree.lanes(); lane += butterfly.scaffold.problem.loops<T>().lanes) {
    rounds.select_lanes(lane);
    for (Index first = 0; first < nodes; first += schedule.workers()) {
      const Range some{first, std::min(first + schedule.workers(), nodes)};
      if (vectors.direction == Direction::forward) {
        rounds.forward(some);
      } else {
        rounds.adjoint(some);
      }
    }
  }
}

template class Walker<float>;
template class Walker<double>;
template void run_schedule(const Butterfly &, const Schedule &, const Vectors<float> &, Team &);
template void run_schedule(const Butterfly &, const Schedule &, const Vectors<double> &, Team &);

}  // namespace mbfio::adaptive
