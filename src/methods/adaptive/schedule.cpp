#include "methods/adaptive/schedule.h"

#include <algorithm>

namespace mbfio::adaptive {
namespace {

constexpr double kRoundTime = 5e4;  // waking the workers twice

Range points_of(Range rows, const NodeGrid &grid) {
  return {rows.first * grid.row_size(), rows.last * grid.row_size()};
}

}  // namespace

Schedule::Schedule(const Butterfly &butterfly, int workers)
    : butterfly_(butterfly),
      pieces_(workers, std::vector<Range>(butterfly.height() + 1)),
      joint_(butterfly.height()) {
  const int height = butterfly.height();
  for (int worker = 0; worker < workers; ++worker) {
    std::vector<Range> &pieces = pieces_[worker];
    pieces[height] = share(butterfly.into(height).pieces(), worker, workers);
    for (int level = height; level > 1; --level) {
      pieces[level - 1] = butterfly.into(level - 1).pieces_covering(
          butterfly.into(level).coarse_rows(pieces[level]));
    }
  }
  for (int joint = height - 1; joint >= 1; --joint) {
    if (time(joint) < time(joint_)) joint_ = joint;
  }
}

Range Schedule::reads(int worker, int level) const {
  return points_of(butterfly_.into(level).coarse_rows(pieces(worker, level)),
                   butterfly_.grid(level - 1));
}

Range Schedule::writes(int worker, int level) const {
  return points_of(butterfly_.into(level).fine_rows(pieces(worker, level)), butterfly_.grid(level));
}

double Schedule::time(int joint) const {
  const Index tasks = butterfly_.scaffold.tree.nodes(joint);
  const auto rounds = static_cast<double>(ceil_div(tasks, workers()));
  double total = rounds * kRoundTime;
  for (int level = 0; level <= butterfly_.height(); ++level) {
    Index widest = 0;
    for (int worker = 0; level >= joint && worker < workers(); ++worker) {
      widest = std::max(widest, writes(worker, level).size());
    }
    total += butterfly_.level_costs[level].time *
             (level < joint ? rounds / static_cast<double>(tasks)
                            : static_cast<double>(widest) /
                                  static_cast<double>(butterfly_.grid(level).size()));
  }
  return total;
}

double Schedule::workspace_bytes() const {
  const Index busy = std::min<Index>(workers(), butterfly_.scaffold.tree.nodes(joint_));
  Index points = 0;
  Index scratch = 0;
  for (int level = 1; level <= butterfly_.height(); ++level) {
    scratch = std::max(scratch, butterfly_.into(level).scratch_points());
    if (level <= joint_) points += busy * butterfly_.grid(level - 1).size();
  }
  for (int worker = 0; worker < workers(); ++worker) {
    points += scratch + 4 * butterfly_.phases->chunk();
    if (workers() > 1) points += busy * reads(worker, joint_).size();
    for (int level = joint_; level < butterfly_.height(); ++level)
      points += writes(worker, level).size();
  }
  return static_cast<double>(points * 4 * butterfly_.scaffold.tree.lanes()) * sizeof(float);
}

}  // namespace mbfio::adaptive
