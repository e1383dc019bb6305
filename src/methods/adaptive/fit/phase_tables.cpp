#include "methods/adaptive/fit/phase_tables.h"

#include <algorithm>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

// An odd number of cache lines, since other strides collide in cache.
Index points_per_task(Index rank) {
  return std::min<Index>(MemoryBudget::kBlockValues / std::max<Index>(rank, 1), 1000) / 16 * 16 + 8;
}

// An odd number of cache lines, so that the terms do not collide.
Index stride_for(Range points) { return round_up(points.size() + TermTable::kPadding, 32) + 16; }

std::vector<LevelPhases> tabulate_q(const TableContext &context, FactoredPhase &phase, Team &team) {
  const TimedStep timed("tabulate Q");
  const ButterflyData &data = context.data;
  const Index width = data.forest.width;
  std::vector<LevelPhases> levels(data.phase_terms.size());
  for (int level = 0; level < std::ssize(levels); ++level) {
    levels[level].q = {data.phase_terms[level], context.part.merges(level), width, team};
  }
  const auto store = [&](int level, Index merge, const double *values, int /*worker*/) {
    const Index local = context.part.local_index(level, merge);
    if (local == ProcessPart::kElsewhere) return;
    TermTable &q = levels[level].q;
    for (Index t = 0; t < q.terms.total(); ++t) q.set(local, t, 0, width, values + t * width);
  };
  phase.keep = false;
  visit_tree_means(context.problem, data.forest, phase, {store, [](int, Index, const double *) {}},
                   team);
  return levels;
}

// The terms that each level reads of its stage's P.
std::vector<TermCounts> shared_terms(const ButterflyData &data,
                                     const std::vector<LevelPhases> &levels) {
  std::vector<TermCounts> shared = data.phase_terms;
  for (std::size_t level = 0; level < shared.size(); ++level) {
    if (levels[level].has_families()) shared[level] = {};
  }
  return shared;
}

// Gives families to the levels that gain from them, and returns each level's weights. Every level
// gains about as much, and the lowest have the smallest tables. The roots go first even so, because
// their tables replace the largest. `room` is for all tables of the phase.
std::vector<FamilyWeights> form_families(const TableContext &context, const RealFactors &factors,
                                         double room, ButterflyTables &tables, Team &team) {
  const TimedStep timed("form families");
  const Problem &problem = context.problem;
  const ButterflyData &data = context.data;
  std::vector<LevelPhases> &levels = tables.levels;
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  const double plain_p = stage_p_bytes(data, context.part, data.phase_terms);
  const bool plain_fits = tables.bytes() + plain_p <= room;
  double worthwhile = plain_p + kFamilyBytesPerPoint * points / problem.processes().size();
  // Unless the plain tables fit, the only hope is that families replace a whole stage's P.
  const auto spare_for = [&](int level) {
    std::vector<TermCounts> shared = shared_terms(data, levels);
    for (int other = 0; other < std::ssize(shared); ++other) {
      if (other == level || (!plain_fits && data.stage_of[other] == data.stage_of[level])) {
        shared[other] = {};
      }
    }
    return room - tables.bytes() - stage_p_bytes(data, context.part, shared);
  };
  const std::vector<double> sizes = factors.left_sizes();
  const auto count = static_cast<int>(levels.size());
  std::vector<FamilyWeights> weights(count);
  for (int turn = 0; turn < count; ++turn) {
    const int level = (turn + count - 2) % count;
    const Index stride = stride_for(context.part.points(context.data.stage_of[level]));
    std::optional<LocalTerms> local = find_local_terms(
        context, std::min(level, context.data.height()), levels[level].q, sizes,
        std::min(worthwhile, spare_for(level)) / static_cast<double>(stride), team);
    if (!local) continue;
    weights[level] = std::move(local->weights);
    LevelPhases &own = levels[level] = {std::move(local->q), std::move(local->family), {}};
    own.family_p = {own.q.terms, std::ssize(weights[level]), stride, team};
    worthwhile -= own.family_p.bytes();
  }
  return weights;
}

void tabulate_p(const TableContext &context, const RealFactors &factors,
                const std::vector<FamilyWeights> &weights, ButterflyTables &tables, Team &team) {
  const TimedStep timed("tabulate P");
  const ButterflyData &data = context.data;
  const Index step = points_per_task(factors.rank());
  // Combines the left factors at n points into each family's terms.
  const auto combine = [&](std::size_t level, Index first, Index n, const double *left) {
    const Index rank = data.phase_terms[level].total();
    Buffer<double> terms;
    for (Index family = 0; family < std::ssize(weights[level]); ++family) {
      team.advance();
      const Index count = std::ssize(weights[level][family]) / rank;
      context.problem.loops<double>().combine(count, n, rank, weights[level][family].data(), left,
                                              terms.reserve(count * n), false);
      for (Index k = 0; k < count; ++k) {
        tables.levels[level].family_p.set(family, k, first, n, &terms[k * n]);
      }
    }
  };
  for (const TermCounts terms : stage_terms(data, shared_terms(data, tables.levels))) {
    const auto stage = static_cast<int>(tables.stage_p.size());
    const Range points = context.part.points(stage);
    TermTable &p = tables.stage_p.emplace_back(terms, 1, stride_for(points), team);
    const auto fill = [&](Index task, int /*worker*/) {
      const Index first = task * step;
      const Index n = std::min(step, points.size() - first);
      const Range some{points.first + first, points.first + first + n};
      Buffer<double> left(factors.rank() * n);
      factors.left(data.axes.sites(data.stages[stage].grid, some), left.data());
      team.spend(2 * static_cast<double>(n) * factors.extension_time());
      for (Index t = 0; t < terms.total(); ++t) p.set(0, t, first, n, &left[t * n]);
      for (std::size_t level = 0; level < weights.size(); ++level) {
        if (data.stage_of[level] == stage) combine(level, first, n, left.data());
      }
    };
    team.run(ceil_div(points.size(), step), fill, context.problem.thread_safe());
  }
}

}  // namespace

ButterflyTables tabulate_phase(const TableContext &context, FactoredPhase phase,
                               const TableMemory &memory, Team &team) {
  const Processes &processes = context.problem.processes();
  memory.plan.require(processes.most(q_bytes(context.data, context.part)) - memory.idle_bytes);
  ButterflyTables tables{tabulate_q(context, phase, team), {}, {}};
  const auto weights = form_families(context, phase.factors, memory.plan.spare(), tables, team);
  memory.plan.require(
      processes.most(tables.bytes() + stage_p_bytes(context.data, context.part,
                                                    shared_terms(context.data, tables.levels))));
  tabulate_p(context, phase.factors, weights, tables, team);
  return tables;
}

}  // namespace mbfio::adaptive
