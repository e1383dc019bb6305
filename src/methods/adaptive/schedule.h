#pragma once

#include <algorithm>
#include <vector>

#include "methods/adaptive/butterfly.h"

namespace mbfio::adaptive {

// How workers share an apply. Below the level `joint` each takes whole subtrees, one per round.
// From that level up each takes a slab of the targets, and the rows of the coarser grids that
// its slab depends on. Rounds alternate between the two, so memory stays linear.
//
// A worker is a thread of a rank. Where there are more processes than slabs can keep busy, they
// form crews. Each crew works as above on its own share of the roots, and their outputs add up.
class Schedule {
 public:
  // With the joint and the crews that the cost model favours.
  Schedule(const Butterfly &butterfly, int threads);

  int threads() const { return threads_; }
  int crews() const { return crews_; }
  int workers() const { return static_cast<int>(pieces_.size()); }  // of one crew
  int joint() const { return joint_; }

  // This process's threads are the workers of its crew from this one on.
  int first_worker() const { return rank_ % crew_ranks() * threads_; }
  int rank_of(int worker) const { return rank_ - rank_ % crew_ranks() + worker / threads_; }

  // In a round, worker i of this process's crew takes the i-th of these joint nodes, if there is
  // one.
  Index rounds() const { return rounds(joint_); }
  Range nodes(Index round) const;

  // The adjoint's slabs reach a subtree's owner in a few waves, so that it needs room for few.
  int waves() const { return std::min(crew_ranks(), 4); }
  int wave(int owner, int worker) const {
    return (worker / threads_ - owner / threads_ + crew_ranks()) % crew_ranks() % waves();
  }

  // A worker's pieces of the interpolation into a level, from the joint up.
  Range pieces(int worker, int level) const { return pieces_[worker][level]; }
  // The points of level - 1 that they read, and those of `level` that they write.
  Range reads(int worker, int level) const;
  Range writes(int worker, int level) const;

  // These three are this process's. The workspace is the same for any batch and precision.
  Portion portion() const;
  double evaluations() const;
  double workspace_bytes() const { return workspace_bytes(joint_, first_worker()); }

 private:
  int crew_ranks() const { return processes_ / crews_; }
  void form_crews(int crews);
  Range crew_nodes(int level) const;
  Indices own_nodes() const;
  Index rounds(int joint) const;
  double time(int joint) const;
  double price(int joint) const;
  double workspace_bytes(int joint, int first) const;

  const Butterfly &butterfly_;
  int rank_;
  int processes_;
  int threads_;
  int crews_ = 1;
  std::vector<std::vector<Range>> pieces_;
  int joint_;
};

}  // namespace mbfio::adaptive
