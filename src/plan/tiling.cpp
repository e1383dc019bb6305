#include "plan/tiling.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "methods/wrappers/blocks.h"
#include "plan/cuts.h"
#include "plan/search.h"
#include "support/buffer.h"

namespace mbfio {
namespace {

constexpr int kDeepestCut = 2;
constexpr double kMostForcedDirectShare = 0.25;

// Each process reads its own targets' rows.
bool amplitude_is_zero(const Problem &problem, Team &team) {
  constexpr Index kSide = 128;
  const Range own = problem.own_outputs(Direction::forward);
  const Index n = problem.sources().size();
  Buffer<Complex> values(kSide * kSide);
  double top = 0;
  for (Index j = 0; j < n && top == 0; j += kSide) {
    const Sites xi = problem.sources().sites(Range{j, std::min(j + kSide, n)});
    for (Index i = own.first; i < own.last && top == 0; i += kSide) {
      team.advance();
      top = problem.amplitude(problem.targets().sites(Range{i, std::min(i + kSide, own.last)}), xi,
                              values.data());
    }
  }
  return problem.processes().most(top) == 0;
}

// The positions among a subset of those points that it holds.
Indices among(const Subset &subset, const Indices &points) {
  Indices held;
  for (const Index point : points) {
    const Index at = subset.count_under(point);
    if (at < subset.size() && subset.index(at) == point) held.push_back(at);
  }
  return held;
}

Outcome build_tiles(const Task &task, const std::vector<Tile> &tiles, const Request &request) {
  // A search that runs out of time leaves its own tile to the direct sum, and spoils no other.
  WorkMeter &meter = task.team.meter();
  const WorkMeter::Scope unlimited(meter, WorkMeter::kUnlimited, kFittingWeight);
  const double start = meter.spent();
  std::vector<Block> blocks;
  double memory = request.memory_limit - task.problem.most_values() * sizeof(Complex);
  double table_limit = request.table_limit;
  double squared_error = 0;
  double squared_norm = 0;
  for (const Tile &tile : tiles) {
    const double pairs =
        static_cast<double>(tile.targets.size()) * static_cast<double>(tile.sources.size());
    TileTask inner(task, tile.targets, tile.sources,
                   pairs > kMostForcedDirectShare * task.problem.pairs());
    const Problem &block = inner.task.problem;
    if (tile.seems_zero && amplitude_is_zero(block, task.team)) continue;
    const double tile_limit = std::min(inner.task.request.table_limit, table_limit);
    Request &own = inner.task.request = request;
    own.memory_limit = memory -= tile.targets.bytes() + tile.sources.bytes();
    own.table_limit = tile_limit;
    own.planning_limit -= block.processes().most(meter.spent() - start);
    own.hard_targets = among(tile.targets, request.hard_targets);
    own.hard_sources = among(tile.sources, request.hard_sources);
    Found found = search(inner.task);
    if (!found.method) found.method = make_direct(block, own);
    memory -= found.method->cost().plan_bytes;
    if (found.method->id() == MBFIO_METHOD_STACK) table_limit -= found.method->cost().plan_bytes;
    const double norm = block.pairs() * std::pow(inner.task.scale.entry / task.scale.amplitude, 2);
    squared_error += found.error * found.error * norm;
    squared_norm += norm;
    blocks.push_back({tile.targets, tile.sources, std::move(found.method)});
  }
  const bool forced = !task.options.automatic();
  MethodPtr method = make_blocks(task.problem, std::move(blocks),
                                 forced ? task.options.method : MBFIO_METHOD_AUTO);
  if (method->cost().direct_pairs >= (forced ? kMostForcedDirectShare : 1) * task.problem.pairs()) {
    return {nullptr, "the kernel is rough in too much of the matrix"};
  }
  return {std::move(method), "", squared_norm > 0 ? std::sqrt(squared_error / squared_norm) : 0,
          "each block checked on a sample or on every entry"};
}

}  // namespace

std::optional<Candidate> blocks_candidate(const Task &task, const Candidates &whole,
                                          bool whole_failed) {
  const bool allowed = task.options.automatic() || task.options.method == MBFIO_METHOD_ADAPTIVE;
  // The search that made a tile has already looked at the forecasts of its parts.
  if (!allowed || !whole.ranks || task.depth > (whole_failed ? kDeepestCut : 0))
    return std::nullopt;
  std::optional<std::vector<Tile>> tiles = find_tiles(task, whole, whole_failed);
  if (!tiles) return std::nullopt;
  Forecast sum;
  for (const Tile &tile : *tiles) {
    sum.planning += tile.forecast.planning;
    sum.apply += tile.forecast.apply;
  }
  return Candidate{sum,
                   [&task, all = *std::move(tiles)](const Request &request) {
                     return build_tiles(task, all, request);
                   },
                   task.request, true, true};
}

}  // namespace mbfio
