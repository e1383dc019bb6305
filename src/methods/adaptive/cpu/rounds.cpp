#include "methods/adaptive/cpu/rounds.h"

#include <algorithm>

#include "methods/adaptive/cpu/traversal.h"
#include "support/ranges.h"

namespace mbfio::adaptive {
namespace {

// The rounds of an apply. In each, every subtree trades a slab with every worker: threads read each
// other's where they lie, and processes send them. Vertex i of a round is the subtree of worker i.
template <class T>
class Rounds {
 public:
  Rounds(const Operands &operands, const Schedule &schedule, const Vectors<T> &vectors, Team &team)
      : butterfly_(operands.butterfly),
        schedule_(schedule),
        processes_(butterfly_.problem.processes()),
        team_(team),
        first_(schedule.first_worker()),
        threads_(schedule.threads()),
        slabs_(schedule.workers()) {
    traversals_.reserve(threads_);
    for (int worker = first_; worker < first_ + threads_; ++worker) {
      traversals_.emplace_back(operands, schedule, worker, vectors, team);
    }
  }

  void select_trees(Index first) {
    for (Traversal<T> &traversal : traversals_) traversal.select_trees(first);
  }

  void forward(Range vertices) {
    std::vector<char> filled(threads_);
    team_.run(subtrees(vertices), [&](Index t, int /*thread*/) {
      filled[t] = traversals_[t].subtree(vertices.first + first_ + t) ? 1 : 0;
    });
    filled = processes_.gathered<char>(filled);
    const char *group_filled = &filled[Index{schedule_.process_of(0)} * threads_];
    const auto source = [&](Index i, int worker) {
      return here(i) ? traversal(i).exchange_pairs() + slab_of(worker).first
                     : slab(vertices, i, worker);
    };
    trade(vertices, Direction::forward, source,
          [&](Index i, int /*worker*/) { return group_filled[i] != 0; });
    team_.run(threads_, [&](Index t, int /*thread*/) {
      const int worker = first_ + static_cast<int>(t);
      for (Index i = 0; i < vertices.size(); ++i) {
        traversals_[t].push(vertices.first + i, group_filled[i] != 0 ? source(i, worker) : nullptr);
      }
    });
  }

  // Slabs overlap, so each worker writes its own, and a subtree's owner adds them up.
  void adjoint(Range vertices) {
    const bool one_worker = schedule_.workers() == 1;
    const auto target = [&](Index i, int worker) {
      return one_worker ? traversals_[0].exchange_pairs() + slab_of(0).first
                        : slab(vertices, i, worker);
    };
    team_.run(threads_, [&](Index t, int /*thread*/) {
      for (Index i = 0; i < vertices.size(); ++i)
        traversals_[t].pull(vertices.first + i, target(i, first_ + static_cast<int>(t)));
    });
    for (int wave = 0; !one_worker && wave < schedule_.waves(); ++wave) {
      trade(vertices, Direction::adjoint, target,
            [&](int i, int worker) { return schedule_.wave(i, worker) == wave; });
      team_.run(subtrees(vertices), [&](Index t, int /*thread*/) {
        add_slabs(vertices, first_ + static_cast<int>(t), wave);
      });
      for (int worker = 0; worker < schedule_.workers(); ++worker) {
        if (!here(worker)) slabs_[worker] = {};
      }
    }
    team_.run(subtrees(vertices), [&](Index t, int /*thread*/) {
      traversals_[t].subtree(vertices.first + first_ + t);
    });
  }

 private:
  bool here(Index worker) const { return worker >= first_ && worker < first_ + threads_; }
  Traversal<T> &traversal(Index worker) { return traversals_[worker - first_]; }
  Index subtrees(Range vertices) const {
    return std::clamp<Index>(vertices.size() - first_, 0, threads_);
  }

  Range slab_of(int worker) const {
    const Range points = schedule_.reads(worker, schedule_.exchange_level());
    return {points.first * traversals_[0].pair_size(), points.last * traversals_[0].pair_size()};
  }

  // Room for a worker's slab of vertex i; one of the two is on this process.
  T *slab(Range vertices, Index i, int worker) {
    const Index size = slab_of(worker).size();
    const Index count = here(worker) ? vertices.size() : subtrees(vertices);
    // An empty slab needs an address too: a null one stands for a vertex that is 0.
    return slabs_[worker].reserve(std::max<Index>(count * size, 1)) +
           (here(worker) ? i : i - first_) * size;
  }

  // Moves the slabs whose vertex and worker are on different processes.
  template <class Address, class Wanted>
  void trade(Range vertices, Direction direction, const Address &address, const Wanted &wanted) {
    if (processes_.alone()) return;
    Processes::Messages at_vertices;
    Processes::Messages at_workers;
    for (int i = 0; i < vertices.size(); ++i) {
      const Range others =
          here(i) ? Range{0, schedule_.workers()} : Range{first_, first_ + threads_};
      for (auto worker = static_cast<int>(others.first); worker < others.last; ++worker) {
        if (here(i) == here(worker) || !wanted(i, worker)) continue;
        (here(i) ? at_vertices : at_workers)
            .emplace_back(schedule_.process_of(here(i) ? worker : i), address(i, worker),
                          slab_of(worker).size());
      }
    }
    if (direction == Direction::adjoint) std::swap(at_vertices, at_workers);
    processes_.exchange(at_vertices, at_workers);
  }

  void add_slabs(Range vertices, int i, int wave) {
    T *sum = traversal(i).exchange_pairs();
    if (wave == 0) {
      clear_values(
          team_, sum,
          butterfly_.data.grid(schedule_.exchange_level() - 1).size() * traversals_[0].pair_size());
    }
    for (int worker = 0; worker < schedule_.workers(); ++worker) {
      if (schedule_.wave(i, worker) != wave) continue;
      const Range part = slab_of(worker);
      butterfly_.problem.template loops<T>().axpy(part.size(), 1, slab(vertices, i, worker),
                                                  sum + part.first);
      team_.advance();
    }
  }

  const PackedButterfly &butterfly_;
  const Schedule &schedule_;
  const Processes &processes_;
  Team &team_;
  int first_;
  int threads_;
  std::vector<Traversal<T>> traversals_;
  std::vector<Buffer<T>> slabs_;  // by worker
};

}  // namespace

template <class T>
void run_schedule(const Operands &operands, const Schedule &schedule, const Vectors<T> &vectors,
                  Team &team) {
  Rounds<T> rounds(operands, schedule, vectors, team);
  const Index trees = operands.butterfly.problem.loops<T>().lanes / vectors.batch;
  for (Index first = 0; first < operands.butterfly.data.forest.width; first += trees) {
    rounds.select_trees(first);
    for (Index round = 0; round < schedule.rounds(); ++round) {
      if (vectors.direction == Direction::forward) {
        rounds.forward(schedule.vertices(round));
      } else {
        rounds.adjoint(schedule.vertices(round));
      }
    }
  }
}

template void run_schedule(const Operands &, const Schedule &, const Vectors<float> &, Team &);
template void run_schedule(const Operands &, const Schedule &, const Vectors<double> &, Team &);

}  // namespace mbfio::adaptive
