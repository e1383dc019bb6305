#include "methods/wrappers/blocks.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "problem/sampling.h"
#include "reductions/cuts.h"
#include "reductions/reductions.h"
#include "support/buffer.h"

namespace mbfio {
namespace {

constexpr int kDeepestCut = 2;
constexpr double kMostForcedDirectShare = 0.25;
constexpr const char *kTooRough = "the kernel is rough in too much of the matrix";

// The landmarks, and among scattered points also those at the ends of each coordinate.
Indices extremes(const PointSet &points) {
  Indices found = landmarks(points);
  for (int k = 0; !points.is_tensor() && k < points.dim(); ++k) {
    const auto [lowest, highest] = std::ranges::minmax(
        all_indices(points.size()), {}, [&](Index i) { return points.axis_coordinate(k, i); });
    unite(found, std::array{lowest, highest});
  }
  return found;
}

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

Outcome build_tiles(const Task &task, const std::vector<Tile> &tiles) {
  // A search that runs out of time leaves its own tile to the direct sum, and spoils no other.
  WorkMeter &meter = task.team->meter();
  const WorkMeter::Scope unlimited(meter, kUnlimited, kFittingWeight);
  const double start = meter.spent();
  std::vector<Block> blocks;
  double memory = task.request.memory_limit - task.problem.most_values() * sizeof(Complex);
  double table_limit = task.request.table_limit;
  Measurement whole{.complete = true};
  double squared_error = 0;
  double squared_norm = 0;
  for (const Tile &tile : tiles) {
    Task inner = task_of(task, tile);
    const Problem &block = inner.problem;
    if (tile.seems_zero && amplitude_is_zero(block, *task.team)) continue;
    // Samples show nothing of a tile that is 0 nearly everywhere.
    if (tile.seems_zero) inner.coverage = {1};
    inner.forced = task.forced && block.pairs() > kMostForcedDirectShare * task.problem.pairs();
    Request &own = inner.request;
    own.memory_limit = memory -= tile.targets.bytes() + tile.sources.bytes();
    own.table_limit = std::min(own.table_limit, table_limit);
    own.planning_limit -= block.processes().most(meter.spent() - start);
    own.time_limit = kUnlimited;
    // A cut may leave a sliver of a hard region, too small for a sample, at the edge of a tile.
    own.hard_targets = extremes(block.targets());
    own.hard_sources = extremes(block.sources());
    Found found = task.planner->solve(inner, {});
    if (!found.method && found.error) throw Error(*found.error);
    if (!found.method) return {.refusal = kTooRough};
    memory -= found.method->cost().plan_bytes;
    if (found.method->id() == MBFIO_METHOD_STACK) table_limit -= found.method->cost().plan_bytes;
    const double norm = block.pairs() * std::pow(inner.scale.entry / task.scale.amplitude, 2);
    squared_error += std::pow(found.measurement.error, 2) * norm;
    squared_norm += norm;
    whole.worst_column = std::max(whole.worst_column, found.measurement.worst_column);
    whole.complete = whole.complete && found.measurement.complete;
    blocks.push_back({tile.targets, tile.sources, std::move(found.method)});
  }
  MethodPtr method =
      make_blocks(task.problem, std::move(blocks), task.forced ? task.method : MBFIO_METHOD_AUTO);
  const double most_direct = (task.forced ? kMostForcedDirectShare : 1) * task.problem.pairs();
  if (method->cost().direct_pairs >= most_direct) return {.refusal = kTooRough};
  whole.error = squared_norm > 0 ? std::sqrt(squared_error / squared_norm) : 0;
  whole.evidence = text("each block checked ", whole.complete ? "in full" : "on a sample");
  return {.method = std::move(method), .measurement = std::move(whole)};
}

}  // namespace

Answer CutIntoBlocks::propose(const Task &task, Standing standing) const {
  if (!task.allows(MBFIO_METHOD_ADAPTIVE) || task.depth > kDeepestCut) return Recipes{};
  // Cuts are judged by ranks, so they wait for a butterfly's forecast.
  if (!task.notes->ranks) return std::nullopt;
  // Forecasts miss some trouble, so their failure is a reason to look again. It is the only one for
  // a tile, whose parts have been forecast by the search that made it.
  standing.forecasts_failed = standing.forecasts_failed && !task.forced;
  const bool first_look = task.depth == 0 && task.notes->others.emplace("cuts", true).second;
  if (!first_look && !standing.forecasts_failed) return std::nullopt;
  const std::vector<Tile> tiles = find_tiles(task, standing);
  if (tiles.empty()) return standing.forecasts_failed ? Answer(Recipes{}) : std::nullopt;
  Forecast sum;
  for (const Tile &tile : tiles) {
    sum.planning += tile.forecast.planning;
    sum.apply += tile.forecast.apply;
  }
  return Recipes{{.solver = this,
                  .forecast = sum,
                  .measured = true,
                  .corrects_forecasts = true,
                  .choice = text(tiles.size(), " tiles"),
                  .learnt = tiles}};
}

Outcome CutIntoBlocks::build(const Recipe &recipe, const Task &task) const {
  // The search for cuts counts as planning too, but a tile must not count the work for other tiles.
  const double before =
      task.depth == 0 ? task.problem.processes().most(task.team->meter().spent()) : 0;
  Task widened = task;
  widened.widen_coverage(before + recipe.forecast.planning);
  return build_tiles(widened, std::any_cast<const std::vector<Tile> &>(recipe.learnt));
}

}  // namespace mbfio
