#include "methods/adaptive/rounds.h"

#include <algorithm>

#include "methods/adaptive/walker.h"
#include "support/ranges.h"

namespace mbfio::adaptive {
namespace {

// The rounds of an apply. In each, every subtree trades a slab with every worker: threads read each
// other's in place, and processes send them. Node i of a round is the subtree of worker i.
template <class T>
class Rounds {
 public:
  Rounds(const Butterfly &butterfly, const Schedule &schedule, const Vectors<T> &vectors,
         Team &team)
      : butterfly_(butterfly),
        schedule_(schedule),
        processes_(butterfly.scaffold.problem.processes()),
        team_(team),
        first_(schedule.first_worker()),
        threads_(schedule.threads()),
        slabs_(schedule.workers()) {
    walkers_.reserve(threads_);
    for (int worker = first_; worker < first_ + threads_; ++worker) {
      walkers_.emplace_back(butterfly, schedule, worker, vectors, team);
    }
  }

  void select_lanes(Index first) {
    for (Walker<T> &walker : walkers_) walker.select_lanes(first);
  }

  void forward(Range nodes) {
    std::vector<char> filled(threads_);
    team_.run(subtrees(nodes), [&](Index t, int /*thread*/) {
      filled[t] = walkers_[t].subtree(nodes.first + first_ + t) ? 1 : 0;
    });
    filled = processes_.gathered<char>(filled);
    const char *crew_filled = &filled[Index{schedule_.rank_of(0)} * threads_];
    const auto source = [&](Index i, int worker) {
      return here(i) ? walker(i).joint_pairs() + slab_of(worker).first : slab(nodes, i, worker);
    };
    trade(nodes, Direction::forward, source,
          [&](Index i, int /*worker*/) { return crew_filled[i] != 0; });
    team_.run(threads_, [&](Index t, int /*thread*/) {
      const int worker = first_ + static_cast<int>(t);
      for (Index i = 0; i < nodes.size(); ++i) {
        walkers_[t].push(nodes.first + i, crew_filled[i] != 0 ? source(i, worker) : nullptr);
      }
    });
  }

  // Slabs overlap, so each worker writes its own, and a subtree's owner adds them up.
  void adjoint(Range nodes) {
    const bool single = schedule_.workers() == 1;
    const auto target = [&](Index i, int worker) {
      return single ? walkers_[0].joint_pairs() + slab_of(0).first : slab(nodes, i, worker);
    };
    team_.run(threads_, [&](Index t, int /*thread*/) {
      for (Index i = 0; i < nodes.size(); ++i)
        walkers_[t].pull(nodes.first + i, target(i, first_ + static_cast<int>(t)));
    });
    for (int wave = 0; !single && wave < schedule_.waves(); ++wave) {
      trade(nodes, Direction::adjoint, target,
            [&](int i, int worker) { return schedule_.wave(i, worker) == wave; });
      team_.run(subtrees(nodes), [&](Index t, int /*thread*/) {
        add_slabs(nodes, first_ + static_cast<int>(t), wave);
      });
      for (int worker = 0; worker < schedule_.workers(); ++worker) {
        if (!here(worker)) slabs_[worker] = {};
      }
    }
    team_.run(subtrees(nodes),
              [&](Index t, int /*thread*/) { walkers_[t].subtree(nodes.first + first_ + t); });
  }

 private:
  bool here(Index worker) const { return worker >= first_ && worker < first_ + threads_; }
  Walker<T> &walker(Index worker) { return walkers_[worker - first_]; }
  Index subtrees(Range nodes) const {
    return std::clamp<Index>(nodes.size() - first_, 0, threads_);
  }

  Range slab_of(int worker) const {
    const Range points = schedule_.reads(worker, schedule_.joint());
    return {points.first * walkers_[0].item(), points.last * walkers_[0].item()};
  }

  // Room for a worker's slab of node i; one of the two is on this process.
  T *slab(Range nodes, Index i, int worker) {
    const Index size = slab_of(worker).size();
    const Index count = here(worker) ? nodes.size() : subtrees(nodes);
    // An empty slab needs an address too: a null one stands for a node that is 0.
    return slabs_[worker].reserve(std::max<Index>(count * size, 1)) +
           (here(worker) ? i : i - first_) * size;
  }

  // Moves the slabs whose node and worker are on different processes.
  template <class Address, class Wanted>
  void trade(Range nodes, Direction direction, const Address &address, const Wanted &wanted) {
    if (processes_.alone()) return;
    Processes::Messages at_nodes;
    Processes::Messages at_workers;
    for (int i = 0; i < nodes.size(); ++i) {
      const Range others =
          here(i) ? Range{0, schedule_.workers()} : Range{first_, first_ + threads_};
      for (auto worker = static_cast<int>(others.first); worker < others.last; ++worker) {
        if (here(i) == here(worker) || !wanted(i, worker)) continue;
        (here(i) ? at_nodes : at_workers)
            .emplace_back(schedule_.rank_of(here(i) ? worker : i), address(i, worker),
                          slab_of(worker).size());
      }
    }
    if (direction == Direction::adjoint) std::swap(at_nodes, at_workers);
    processes_.exchange(at_nodes, at_workers);
  }

  void add_slabs(Range nodes, int i, int wave) {
    T *sum = walker(i).joint_pairs();
    if (wave == 0) {
      clear_values(team_, sum, butterfly_.grid(schedule_.joint() - 1).size() * walkers_[0].item());
    }
    for (int worker = 0; worker < schedule_.workers(); ++worker) {
      if (schedule_.wave(i, worker) != wave) continue;
      const Range part = slab_of(worker);
      butterfly_.scaffold.problem.template loops<T>().axpy(part.size(), 1, slab(nodes, i, worker),
                                                           sum + part.first);
      team_.advance();
    }
  }

  const Butterfly &butterfly_;
  const Schedule &schedule_;
  const Processes &processes_;
  Team &team_;
  int first_;
  int threads_;
  std::vector<Walker<T>> walkers_;
  std::vector<Buffer<T>> slabs_;  // by worker
};

}  // namespace

template <class T>
void run_schedule(const Butterfly &butterfly, const Schedule &schedule, const Vectors<T> &vectors,
                  Team &team) {
  Rounds<T> rounds(butterfly, schedule, vectors, team);
  const Index trees = butterfly.scaffold.problem.loops<T>().lanes / vectors.batch;
  for (Index lane = 0; lane < butterfly.scaffold.tree.lanes(); lane += trees) {
    rounds.select_lanes(lane);
    for (Index round = 0; round < schedule.rounds(); ++round) {
      if (vectors.direction == Direction::forward) {
        rounds.forward(schedule.nodes(round));
      } else {
        rounds.adjoint(schedule.nodes(round));
      }
    }
  }
}

template void run_schedule(const Butterfly &, const Schedule &, const Vectors<float> &, Team &);
template void run_schedule(const Butterfly &, const Schedule &, const Vectors<double> &, Team &);

}  // namespace mbfio::adaptive
