#include "methods/adaptive/cpu/schedule.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mbfio::adaptive {
namespace {

// A process's target or source has a row in the tables, and a value in several vectors.
constexpr double kBytesPerPoint = 160;

// A schedule minimises time * bytes^e, where e rises from 0 on one process to 1 on 16: so many are
// mostly used for their memory.
double memory_exponent(int processes) { return std::min(1.0, std::log2(processes) / 4); }

Range points_of(Range rows, const NodeGrid &grid) {
  return {rows.first * grid.row_size(), rows.last * grid.row_size()};
}

}  // namespace

Schedule::Schedule(const PackedButterfly &butterfly, int threads)
    : butterfly_(butterfly),
      data_(butterfly.data),
      level_costs_(butterfly.level_costs(data_.phase_terms)),
      process_(butterfly.problem.processes().self()),
      processes_(butterfly.problem.processes().size()),
      threads_(threads),
      exchange_level_(data_.height()) {
  double best = std::numeric_limits<double>::infinity();
  int best_groups = 1;
  // A process group of one process would hold the whole output.
  for (int process_groups = 1; process_groups <= std::max(1, processes_ / 2); ++process_groups) {
    if (processes_ % process_groups != 0) continue;
    form_process_groups(process_groups);
    for (int exchange_level = data_.height(); exchange_level >= 1; --exchange_level) {
      const double offer = price(exchange_level);
      if (offer >= best) continue;
      best = offer;
      best_groups = process_groups;
      exchange_level_ = exchange_level;
    }
  }
  form_process_groups(best_groups);
}

void Schedule::form_process_groups(int process_groups) {
  process_groups_ = process_groups;
  const int height = data_.height();
  pieces_.assign(Index{group_size()} * threads_, std::vector<Range>(height + 1));
  for (int worker = 0; worker < workers(); ++worker) {
    std::vector<Range> &pieces = pieces_[worker];
    pieces[height] = share(butterfly_.into(height).pieces(), worker, workers());
    for (int level = height; level > 1; --level) {
      pieces[level - 1] = butterfly_.into(level - 1).pieces_covering(
          butterfly_.into(level).coarse_rows(pieces[level]));
    }
  }
}

// The bytes of a pair of bundles, which are the same in both precisions.
double Schedule::point_bytes() const {
  return CostModel::kPairValues * butterfly_.problem.loops<float>().lanes * sizeof(float);
}

Range Schedule::group_vertices(int level) const {
  const int depth = data_.height() - level;
  const Range roots =
      share(data_.forest.vertices(data_.height()), process_ / group_size(), process_groups_);
  return {roots.first << depth, roots.last << depth};
}

Index Schedule::rounds(int exchange_level) const {
  const Index roots = ceil_div(data_.forest.vertices(data_.height()), process_groups_);
  return ceil_div(roots << (data_.height() - exchange_level), workers());
}

Range Schedule::vertices(Index round) const {
  const Range all = group_vertices(exchange_level_);
  const Index first = std::min(all.first + round * workers(), all.last);
  return {first, std::min(first + workers(), all.last)};
}

Indices Schedule::own_subtrees() const {
  Indices own;
  for (Index round = 0; round < rounds(); ++round) {
    const Range some = vertices(round);
    const Index first = some.first + first_worker();
    for (Index vertex = first; vertex < std::min(first + threads_, some.last); ++vertex) {
      own.push_back(vertex);
    }
  }
  return own;
}

Range Schedule::reads(int worker, int level) const {
  return points_of(butterfly_.into(level).coarse_rows(pieces(worker, level)),
                   data_.grid(level - 1));
}

Range Schedule::writes(int worker, int level) const {
  return points_of(butterfly_.into(level).fine_rows(pieces(worker, level)), data_.grid(level));
}

double Schedule::time(int exchange_level) const {
  const SourceForest &forest = data_.forest;
  const auto turns = static_cast<double>(rounds(exchange_level));
  const Index roots = forest.vertices(data_.height());
  const double group_share =
      static_cast<double>(ceil_div(roots, process_groups_)) / static_cast<double>(roots);
  double total = turns * kRoundCost;
  for (int level = 0; level <= data_.height(); ++level) {
    Index widest = 0;
    for (int worker = 0; level >= exchange_level && worker < workers(); ++worker) {
      widest = std::max(widest, writes(worker, level).size());
    }
    total += level_costs_[level].time *
             (level < exchange_level ? turns / static_cast<double>(forest.vertices(exchange_level))
                                     : group_share * static_cast<double>(widest) /
                                           static_cast<double>(data_.grid(level).size()));
  }
  return total;
}

double Schedule::price(int exchange_level) const {
  if (processes_ == 1) return time(exchange_level);
  const SourceForest &forest = data_.forest;
  Index sent = 0;
  int widest = 0;
  for (int worker = 0; worker < workers(); ++worker) {
    sent += reads(worker, exchange_level).size() * threads_;
    const int height = data_.height();
    if (writes(worker, height).size() > writes(widest, height).size()) widest = worker;
  }
  const double exchange = kExchangeCost + kByteCost * static_cast<double>(sent) * point_bytes();
  const Index points =
      writes(widest, data_.height()).size() * threads_ + forest.source_count / processes_;
  const double bytes = workspace_bytes(exchange_level, widest - widest % threads_) +
                       forest.bytes() + kBytesPerPoint * static_cast<double>(points);
  return (time(exchange_level) + static_cast<double>(rounds(exchange_level)) * exchange) *
         std::pow(bytes, memory_exponent(processes_));
}

ProcessPart Schedule::part() const {
  if (processes_ == 1) return ProcessPart(data_);
  std::vector<Range> points(data_.stages.size());
  for (int level = 0; level <= data_.height(); ++level) {
    Range &hull = points[data_.stage_of[level]];
    for (int worker = first_worker(); worker < first_worker() + threads_; ++worker) {
      const Range more =
          level < exchange_level_ ? Range{0, data_.grid(level).size()} : writes(worker, level);
      if (hull.size() == 0) hull = more;
      if (more.size() == 0) continue;
      hull = {std::min(hull.first, more.first), std::max(hull.last, more.last)};
    }
  }
  return {data_, exchange_level_, own_subtrees(), std::move(points)};
}

double Schedule::evaluations() const {
  const auto merges = [&](int level, Range some) {
    return data_.forest.pairs(level, some) * (data_.has_centre(level) ? 2 : 1);
  };
  Index total = 0;
  for (const Index vertex : own_subtrees()) {
    for (int level = 0; level < exchange_level_; ++level) {
      total += merges(level, {vertex << (exchange_level_ - level),
                              (vertex + 1) << (exchange_level_ - level)}) *
               data_.grid(level).size();
    }
  }
  for (int level = exchange_level_; level <= data_.height(); ++level) {
    for (int worker = first_worker(); worker < first_worker() + threads_; ++worker) {
      total += merges(level, group_vertices(level)) * writes(worker, level).size();
    }
  }
  return static_cast<double>(total);
}

double Schedule::workspace_bytes(int exchange_level, int first) const {
  const Index vertices = std::min<Index>(workers(), data_.forest.vertices(exchange_level));
  const Index busy = std::min<Index>(threads_, vertices);
  Index points = 0;
  Index scratch = 0;
  Indices inbox(waves());
  for (int level = 1; level <= data_.height(); ++level) {
    scratch = std::max(scratch, butterfly_.into(level).scratch_points());
    if (level <= exchange_level) points += busy * data_.grid(level - 1).size();
  }
  for (int worker = 0; worker < workers(); ++worker) {
    if (worker < first || worker >= first + threads_) {
      inbox[wave(first, worker)] += busy * reads(worker, exchange_level).size();
      continue;
    }
    points += scratch + 4 * butterfly_.chunk();
    if (workers() > 1) points += vertices * reads(worker, exchange_level).size();
    for (int level = exchange_level; level < data_.height(); ++level)
      points += writes(worker, level).size();
  }
  return static_cast<double>(points + std::ranges::max(inbox)) * point_bytes();
}

}  // namespace mbfio::adaptive
