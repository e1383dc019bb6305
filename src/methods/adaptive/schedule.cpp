#include "methods/adaptive/schedule.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mbfio::adaptive {
namespace {

constexpr double kRoundTime = 5e4;     // waking the workers twice
constexpr double kExchangeTime = 2e5;  // the same for processes
constexpr double kByteTime = 0.2;      // from one process to another
// A process's target or source has a row in the tables, and a value in several vectors.
constexpr double kBytesPerPoint = 160;

// Many processes are there for their memory. From 16 on, a job pays for memory times time.
double memory_exponent(int processes) { return std::min(1.0, std::log2(processes) / 4); }

Range points_of(Range rows, const NodeGrid &grid) {
  return {rows.first * grid.row_size(), rows.last * grid.row_size()};
}

double point_bytes(const SourceTree &tree) {
  return static_cast<double>(4 * tree.lanes()) * sizeof(float);
}

}  // namespace

Schedule::Schedule(const Butterfly &butterfly, int threads)
    : butterfly_(butterfly),
      rank_(butterfly.scaffold.problem.processes().self()),
      processes_(butterfly.scaffold.problem.processes().size()),
      threads_(threads),
      joint_(butterfly.height()) {
  double best = std::numeric_limits<double>::infinity();
  int best_crews = 1;
  // A crew of one process would hold the whole output.
  for (int crews = 1; crews <= std::max(1, processes_ / 2); ++crews) {
    if (processes_ % crews != 0) continue;
    form_crews(crews);
    for (int joint = butterfly.height(); joint >= 1; --joint) {
      const double offer = price(joint);
      if (offer >= best) continue;
      best = offer;
      best_crews = crews;
      joint_ = joint;
    }
  }
  form_crews(best_crews);
}

void Schedule::form_crews(int crews) {
  crews_ = crews;
  const int height = butterfly_.height();
  pieces_.assign(Index{crew_ranks()} * threads_, std::vector<Range>(height + 1));
  for (int worker = 0; worker < workers(); ++worker) {
    std::vector<Range> &pieces = pieces_[worker];
    pieces[height] = share(butterfly_.into(height).pieces(), worker, workers());
    for (int level = height; level > 1; --level) {
      pieces[level - 1] = butterfly_.into(level - 1).pieces_covering(
          butterfly_.into(level).coarse_rows(pieces[level]));
    }
  }
}

Range Schedule::crew_nodes(int level) const {
  const int depth = butterfly_.height() - level;
  const Range roots =
      share(butterfly_.scaffold.tree.nodes(butterfly_.height()), rank_ / crew_ranks(), crews_);
  return {roots.first << depth, roots.last << depth};
}

Index Schedule::rounds(int joint) const {
  const Index roots = ceil_div(butterfly_.scaffold.tree.nodes(butterfly_.height()), crews_);
  return ceil_div(roots << (butterfly_.height() - joint), workers());
}

Range Schedule::nodes(Index round) const {
  const Range all = crew_nodes(joint_);
  const Index first = std::min(all.first + round * workers(), all.last);
  return {first, std::min(first + workers(), all.last)};
}

Indices Schedule::own_nodes() const {
  Indices own;
  for (Index round = 0; round < rounds(); ++round) {
    const Range some = nodes(round);
    const Index first = some.first + first_worker();
    for (Index node = first; node < std::min(first + threads_, some.last); ++node) {
      own.push_back(node);
    }
  }
  return own;
}

Range Schedule::reads(int worker, int level) const {
  return points_of(butterfly_.into(level).coarse_rows(pieces(worker, level)),
                   butterfly_.grid(level - 1));
}

Range Schedule::writes(int worker, int level) const {
  return points_of(butterfly_.into(level).fine_rows(pieces(worker, level)), butterfly_.grid(level));
}

double Schedule::time(int joint) const {
  const SourceTree &tree = butterfly_.scaffold.tree;
  const auto turns = static_cast<double>(rounds(joint));
  const Index roots = tree.nodes(butterfly_.height());
  const double crew_share =
      static_cast<double>(ceil_div(roots, crews_)) / static_cast<double>(roots);
  double total = turns * kRoundTime;
  for (int level = 0; level <= butterfly_.height(); ++level) {
    Index widest = 0;
    for (int worker = 0; level >= joint && worker < workers(); ++worker) {
      widest = std::max(widest, writes(worker, level).size());
    }
    total += butterfly_.level_costs[level].time *
             (level < joint ? turns / static_cast<double>(tree.nodes(joint))
                            : crew_share * static_cast<double>(widest) /
                                  static_cast<double>(butterfly_.grid(level).size()));
  }
  return total;
}

double Schedule::price(int joint) const {
  if (processes_ == 1) return time(joint);
  const SourceTree &tree = butterfly_.scaffold.tree;
  Index sent = 0;
  int widest = 0;
  for (int worker = 0; worker < workers(); ++worker) {
    sent += reads(worker, joint).size() * threads_;
    const int height = butterfly_.height();
    if (writes(worker, height).size() > writes(widest, height).size()) widest = worker;
  }
  const double exchange = kExchangeTime + kByteTime * static_cast<double>(sent) * point_bytes(tree);
  const Index points =
      writes(widest, butterfly_.height()).size() * threads_ + tree.points().size() / processes_;
  const double bytes = workspace_bytes(joint, widest - widest % threads_) + tree.bytes() +
                       kBytesPerPoint * static_cast<double>(points);
  return (time(joint) + static_cast<double>(rounds(joint)) * exchange) *
         std::pow(bytes, memory_exponent(processes_));
}

Portion Schedule::portion() const {
  if (processes_ == 1) return {};
  const Scaffold &scaffold = butterfly_.scaffold;
  std::vector<Range> points(butterfly_.stages.size());
  for (int level = 0; level <= butterfly_.height(); ++level) {
    Range &hull = points[scaffold.stage_of(level)];
    for (int worker = first_worker(); worker < first_worker() + threads_; ++worker) {
      const Range more =
          level < joint_ ? Range{0, butterfly_.grid(level).size()} : writes(worker, level);
      if (hull.size() == 0) hull = more;
      if (more.size() == 0) continue;
      hull = {std::min(hull.first, more.first), std::max(hull.last, more.last)};
    }
  }
  return {scaffold.tree,    joint_, own_nodes(), scaffold.axes, butterfly_.stages.back().grid,
          std::move(points)};
}

double Schedule::evaluations() const {
  const SourceTree &tree = butterfly_.scaffold.tree;
  const auto merges = [&](int level, Range nodes) {
    Index count = 0;
    for (Index node = nodes.first; node < nodes.last; ++node) {
      const Index slots = tree.slots(level, node).size();
      count += level == 0 ? slots : std::min<Index>(slots, 1);
    }
    return count * tree.lanes() * (butterfly_.phases->off_centre(level) ? 2 : 1);
  };
  Index total = 0;
  for (const Index node : own_nodes()) {
    for (int level = 0; level < joint_; ++level) {
      total += merges(level, {node << (joint_ - level), (node + 1) << (joint_ - level)}) *
               butterfly_.grid(level).size();
    }
  }
  for (int level = joint_; level <= butterfly_.height(); ++level) {
    for (int worker = first_worker(); worker < first_worker() + threads_; ++worker) {
      total += merges(level, crew_nodes(level)) * writes(worker, level).size();
    }
  }
  return static_cast<double>(total);
}

double Schedule::workspace_bytes(int joint, int first) const {
  const Index nodes = std::min<Index>(workers(), butterfly_.scaffold.tree.nodes(joint));
  const Index busy = std::min<Index>(threads_, nodes);
  Index points = 0;
  Index scratch = 0;
  Indices inbox(waves());
  for (int level = 1; level <= butterfly_.height(); ++level) {
    scratch = std::max(scratch, butterfly_.into(level).scratch_points());
    if (level <= joint) points += busy * butterfly_.grid(level - 1).size();
  }
  for (int worker = 0; worker < workers(); ++worker) {
    if (worker < first || worker >= first + threads_) {
      inbox[wave(first, worker)] += busy * reads(worker, joint).size();
      continue;
    }
    points += scratch + 4 * butterfly_.phases->chunk();
    if (workers() > 1) points += nodes * reads(worker, joint).size();
    for (int level = joint; level < butterfly_.height(); ++level)
      points += writes(worker, level).size();
  }
  return static_cast<double>(points + std::ranges::max(inbox)) *
         point_bytes(butterfly_.scaffold.tree);
}

}  // namespace mbfio::adaptive
