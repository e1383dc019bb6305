#pragma once

// How workers share an apply. Below the exchange level each takes whole subtrees, one per round.
// From that level up each takes a slab of the targets, and the rows of the coarser grids that
// its slab depends on. Rounds alternate between the two, so memory stays linear.
//
// A worker is a thread of a process. Where there are more processes than slabs can keep busy, they
// form process groups. Each works as above on its own share of the roots, and their outputs add up.

#include <algorithm>
#include <vector>

#include "methods/adaptive/cpu/packed_butterfly.h"
#include "methods/adaptive/data/process_part.h"

namespace mbfio::adaptive {

class Schedule {
 public:
  // Chooses the exchange level and the process groups that the cost model favours.
  Schedule(const PackedButterfly &butterfly, int threads);

  int threads() const { return threads_; }
  int process_groups() const { return process_groups_; }
  int workers() const { return static_cast<int>(pieces_.size()); }  // of one process group
  int exchange_level() const { return exchange_level_; }

  // This process's threads are the workers of its process group from this one on.
  int first_worker() const { return process_ % group_size() * threads_; }
  int process_of(int worker) const {
    return process_ - process_ % group_size() + worker / threads_;
  }

  // In a round, worker i of this process's process group takes the i-th of these vertices of the
  // exchange level, if there is one.
  Index rounds() const { return rounds(exchange_level_); }
  Range vertices(Index round) const;

  // The adjoint's slabs reach a subtree's owner in a few waves, so that it needs room for few.
  int waves() const { return std::min(group_size(), 4); }
  int wave(int owner, int worker) const {
    return (worker / threads_ - owner / threads_ + group_size()) % group_size() % waves();
  }

  // A worker's pieces of the interpolation into a level, from the exchange level up.
  Range pieces(int worker, int level) const { return pieces_[worker][level]; }
  // The points of level - 1 that they read, and those of `level` that they write.
  Range reads(int worker, int level) const;
  Range writes(int worker, int level) const;

  // These three are this process's. The workspace is the same for any batch and precision.
  ProcessPart part() const;
  double evaluations() const;
  double workspace_bytes() const { return workspace_bytes(exchange_level_, first_worker()); }

 private:
  int group_size() const { return processes_ / process_groups_; }
  void form_process_groups(int process_groups);
  double point_bytes() const;
  Range group_vertices(int level) const;
  Indices own_subtrees() const;
  Index rounds(int exchange_level) const;
  double time(int exchange_level) const;
  double price(int exchange_level) const;
  double workspace_bytes(int exchange_level, int first) const;

  const PackedButterfly &butterfly_;
  const ButterflyData &data_;
  std::vector<Cost> level_costs_;
  int process_;
  int processes_;
  int threads_;
  int process_groups_ = 1;
  std::vector<std::vector<Range>> pieces_;
  int exchange_level_;
};

}  // namespace mbfio::adaptive
