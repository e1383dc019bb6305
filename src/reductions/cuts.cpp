#include "reductions/cuts.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/stack/found_stack.h"
#include "support/random.h"
#include "support/timers.h"

namespace mbfio {
namespace {

// A block is worth cutting if a rank passes these.
constexpr double kHardPhase = 32;
constexpr double kHardAmplitude = 20;
// Strays are at most this share of a side, and lie this many widths of the rest beyond it. A
// forecast that they have entered is taken to be kStrayDoubt times too low.
constexpr double kStrayShare = 0.02;
constexpr double kStrayReach = 1.5;
constexpr double kStrayDoubt = 2;
// A cut is judged by the ranks on samples of this size, taken from a pool of the side's points.
constexpr Index kSample = 48;
constexpr Index kPool = 512;
constexpr Index kPivotSample = 320;
// An axis has this many slices. If the hardest needs kContrast times the terms of the easiest, a
// cut may go around those that are more than kHardLevel of the way up.
constexpr Index kSlices = 8;
constexpr double kContrast = 1.3;
constexpr double kHardLevel = 0.5;
constexpr double kEasyRank = 10;  // what a butterfly costs without any terms, counted in terms

// The search for cuts takes at most this share of the best total so far.
constexpr double kSearchShare = 0.07;
constexpr double kLeastTotal = 6e7;  // of a block that is worth the forecasts of its halves
constexpr Index kMostCuts = 128;
// It stops after this many cuts, and half as many as it has made, without a gain of kProgress.
constexpr Index kIdleCuts = 10;
constexpr double kProgress = 0.95;
// Forecasts scatter, so halves must promise this much of the whole.
constexpr double kClearGain = 0.85;

// The tiles share the room for tables, as if only this much of the matrix needed any.
constexpr double kTabledShare = 0.25;

constexpr double kFar = kUnlimited;

// Parts a side's points by whether coordinate k lies in a band.
struct Cut {
  bool of_targets;
  int k;
  double low;
  double high;

  bool holds(const Sites &sites, Index i) const {
    return sites.at(k, i) >= low && sites.at(k, i) < high;
  }
};

// A cut that sets apart a few points which lie far beyond all others along one coordinate.
std::optional<Cut> stray_cut(const PointSet &points, bool of_targets) {
  Random random(19);
  for (int k = 0; k < points.dim(); ++k) {
    std::vector<double> sample;
    for (const Index i : random.distinct(kPool, points.extent(k)))
      sample.push_back(points.axis_coordinate(k, i));
    std::ranges::sort(sample);
    const auto few = static_cast<Index>(kStrayShare * static_cast<double>(sample.size() + 40));
    if (std::ssize(sample) < 8 * few) continue;
    const double low = sample[few];
    const double high = sample.end()[-1 - few];
    const double margin = high - low;
    if (points.lower(k) < low - kStrayReach * margin)
      return Cut{of_targets, k, -kFar,
                 std::max(low - margin, std::nextafter(points.lower(k), high))};
    if (points.upper(k) > high + kStrayReach * margin)
      return Cut{of_targets, k, -kFar,
                 std::max(high + margin, std::nextafter(high, points.upper(k)))};
  }
  return std::nullopt;
}

struct Node {
  Tile tile;
  double own;             // the total without a cut
  bool open = true;       // whether it may still be cut
  Index first_half = -1;  // the second follows it
};

// Random points of one side, from which samples of its parts are drawn.
class Pool {
 public:
  Pool(const PointSet &points, Random &random) {
    Indices chosen = random.distinct(kPool, points.size());
    for (Index i = std::ssize(chosen) - 1; i > 0; --i)
      std::swap(chosen[i], chosen[random.below(i + 1)]);
    sites_ = points.sites(chosen);
  }

  Sites first(Index count) const { return sites_.slice({0, std::min(count, sites_.count)}); }
  // Every sample then starts with those of these points that it may take.
  void prefer(Indices order) {
    order.resize(std::min<Index>(std::ssize(order), kSample / 2));
    for (Index i = 0; i < sites_.count; ++i) {
      if (std::ranges::find(order, i) == order.end()) order.push_back(i);
    }
    sites_ = sites_.pick(order);
  }

  double share_inside(const Cut &cut) const {
    Index count = 0;
    for (Index i = 0; i < sites_.count; ++i) count += cut.holds(sites_, i) ? 1 : 0;
    return static_cast<double>(count) / static_cast<double>(sites_.count);
  }

  Sites sample() const { return first(kSample); }
  Sites sample(const Cut &cut, bool inside) const {
    Indices chosen;
    for (Index i = 0; i < sites_.count && std::ssize(chosen) < kSample; ++i) {
      if (cut.holds(sites_, i) == inside) chosen.push_back(i);
    }
    return sites_.pick(chosen);
  }

 private:
  Sites sites_;
};

// Judges the cuts of one block by the terms that samples of their parts need.
class CutJudge {
 public:
  CutJudge(const Task &task, const Tile &tile, Random &random)
      : task_(task),
        block_(task.problem.restricted(tile.targets, tile.sources)),
        targets_(block_.targets(), random),
        sources_(block_.sources(), random) {
    prefer_hard_points();
  }

  std::optional<Cut> best() const {
    std::optional<Cut> best;
    double lowest = kFar;
    for (const bool of_targets : {true, false}) {
      const PointSet &points = of_targets ? block_.targets() : block_.sources();
      for (int k = 0; k < points.dim(); ++k) {
        for (const Cut &cut : cuts_along(points, of_targets, k)) {
          const double share = (of_targets ? targets_ : sources_).share_inside(cut);
          if (share == 0 || share == 1) continue;
          // Among equals, the longest axis wins.
          const double score = share * terms(cut, true) + (1 - share) * terms(cut, false) +
                               1 / static_cast<double>(points.extent(k));
          if (score >= lowest) continue;
          lowest = score;
          best = cut;
        }
      }
    }
    return best;
  }

 private:
  // A small random sample seldom has both sides of a local feature. The late pivots of a larger one
  // do.
  void prefer_hard_points() {
    const Sites x = targets_.first(kPivotSample);
    const Sites xi = sources_.first(kPivotSample);
    const HardPoints hard = hard_points(block_, x, xi, task_.request.tolerance, *task_.team);
    targets_.prefer(hard.rows);
    sources_.prefer(hard.columns);
  }

  // Through the middle, and around the slices that are much harder than the easiest.
  std::vector<Cut> cuts_along(const PointSet &points, bool of_targets, int k) const {
    if (points.upper(k) == points.lower(k)) return {};
    const auto band = [&](Index first, Index last) {
      const auto edge = [&](Index i) {
        return std::lerp(points.lower(k), points.upper(k), static_cast<double>(i) / kSlices);
      };
      return Cut{of_targets, k, first == 0 ? -kFar : edge(first),
                 last == kSlices ? kFar : edge(last)};
    };
    std::vector<Cut> cuts{band(0, kSlices / 2)};
    std::array<double, kSlices> hardness{};
    double least = kFar;
    for (Index i = 0; i < kSlices; ++i) {
      const Cut slice = band(i, i + 1);
      if ((of_targets ? targets_ : sources_).sample(slice, true).count < kSample / 2) continue;
      least = std::min(least, hardness[i] = terms(slice, true));
    }
    const double most = std::ranges::max(hardness);
    if (!(most > kContrast * least)) return cuts;
    const auto hard = [&](double terms) { return terms > least + kHardLevel * (most - least); };
    cuts.push_back(band(std::ranges::find_if(hardness, hard) - hardness.begin(),
                        hardness.rend() - std::find_if(hardness.rbegin(), hardness.rend(), hard)));
    return cuts;
  }

  double terms(const Cut &cut, bool inside) const {
    const Sites x = cut.of_targets ? targets_.sample(cut, inside) : targets_.sample();
    const Sites xi = cut.of_targets ? sources_.sample() : sources_.sample(cut, inside);
    const KernelRanks ranks = sample_ranks(block_, x, xi, task_.request.tolerance, *task_.team);
    return ranks.zero ? 0 : kEasyRank + ranks.phase + ranks.amplitude_parts * ranks.amplitude;
  }

  const Task &task_;
  Problem block_;
  Pool targets_;
  Pool sources_;
};

// Cuts the dearest block in two, again and again. A block may need several cuts before one pays, so
// the tiles are chosen afterwards, from all blocks that were seen.
class CutSearch {
 public:
  CutSearch(const Task &task, Standing standing)
      : task_(task), whole_failed_(standing.forecasts_failed) {
    nodes_.push_back(
        {{Subset(task.problem.targets()), Subset(task.problem.sources()), {}, task.notes->ranks},
         std::min(task.direct_total(), whole_failed_ ? kUnlimited : standing.best_total)});
  }

  std::vector<Tile> run() {
    const WorkMeter &meter = task_.team->meter();
    const double start = meter.spent();
    double record = nodes_[0].own;
    // Strays come first and whatever the budget, since they spoil the samples of any forecast.
    for (Index id = 0; id < std::ssize(nodes_) && id < 2 * kMostCuts; ++id) set_strays_apart(id);
    if (nodes_[0].open) part_by_sign();
    for (Index cuts = 0, last_gain = 0;
         cuts < kMostCuts && cuts - last_gain <= kIdleCuts + last_gain / 2 &&
         task_.problem.processes().most(meter.spent() - start) < kSearchShare * least_total(0);) {
      const auto dearest = std::ranges::max_element(
          nodes_, {}, [](const Node &node) { return node.open ? node.own : 0; });
      if (!dearest->open || dearest->own < kLeastTotal) break;
      const Index id = dearest - nodes_.begin();
      dearest->open = false;
      const std::optional<Cut> cut =
          hard(id) ? CutJudge(task_, dearest->tile, random_).best() : std::nullopt;
      if (!cut) continue;
      split(id, *cut);
      ++cuts;
      if (least_total(0) > kProgress * record) continue;
      record = least_total(0);
      last_gain = cuts;
    }
    std::vector<Tile> tiles;
    if (cut_pays(0)) collect(0, tiles);
    return tiles;
  }

 private:
  double halves_total(Index id) const {
    const Index first = nodes_[id].first_half;
    return first < 0 ? kUnlimited : least_total(first) + least_total(first + 1);
  }
  double least_total(Index id) const { return std::min(nodes_[id].own, halves_total(id)); }
  bool cut_pays(Index id) const { return halves_total(id) < kClearGain * nodes_[id].own; }

  void collect(Index id, std::vector<Tile> &tiles) const {
    if (!cut_pays(id)) return tiles.push_back(nodes_[id].tile);
    collect(nodes_[id].first_half, tiles);
    collect(nodes_[id].first_half + 1, tiles);
  }

  bool hard(Index id) const {
    const std::optional<KernelRanks> &ranks = nodes_[id].tile.ranks;
    return (id == 0 && whole_failed_) ||
           (ranks && !ranks->zero &&
            (ranks->phase > kHardPhase || ranks->amplitude > kHardAmplitude));
  }

  void split(Index id, const Cut &cut) {
    nodes_[id].open = false;
    nodes_[id].first_half = std::ssize(nodes_);
    for (const bool inside : {true, false}) {
      Tile half{nodes_[id].tile.targets, nodes_[id].tile.sources};
      Subset &side = cut.of_targets ? half.targets : half.sources;
      side = side.cut(cut.k, cut.low, cut.high, inside);
      nodes_.push_back(forecast(std::move(half)));
    }
  }

  void set_strays_apart(Index id) {
    for (const bool of_targets : {true, false}) {
      const Tile &tile = nodes_[id].tile;
      const std::optional<Cut> cut =
          stray_cut((of_targets ? tile.targets : tile.sources).points(), of_targets);
      if (!cut || !nodes_[id].tile.ranks) continue;
      nodes_[id].own *= kStrayDoubt;
      return split(id, *cut);
    }
  }

  // A kernel of |frequency| is a stack on each side of 0. Its ranks are low, so no other cut would
  // be tried.
  void part_by_sign() {
    if (task_.method != MBFIO_METHOD_AUTO) return;
    const auto stacks = [&](const Subset &sources) {
      const Problem block = task_.problem.restricted(nodes_[0].tile.targets, sources);
      return !stack::list_options(block, task_.request, *task_.team).empty();
    };
    const Subset all = nodes_[0].tile.sources;
    const PointSet &points = all.points();
    for (int k = 0; points.is_tensor() && k < points.dim(); ++k) {
      if (points.lower(k) < 0 && points.upper(k) > 0 && stacks(all.cut(k, -kFar, 0, true)) &&
          stacks(all.cut(k, -kFar, 0, false)) && !stacks(all)) {
        return split(0, {false, k, -kFar, 0});
      }
    }
  }

  Node forecast(Tile tile) const {
    const Task inner = task_of(task_, tile);
    const Problem &block = inner.problem;
    // Making sure that it is 0 takes every value of the amplitude once.
    const double scan = 2 * kCallbackCost * block.callback_cost() * block.pairs();
    tile.seems_zero = inner.scale.entry == 0 && scan < inner.direct_total();
    tile.forecast = tile.seems_zero ? Forecast{scan, 0} : task_.planner->forecast(inner).best;
    tile.ranks = inner.notes->ranks;
    return {tile, task_.total(tile.forecast), !tile.seems_zero};
  }

  const Task &task_;
  bool whole_failed_;
  Random random_{13};
  std::vector<Node> nodes_;
};

}  // namespace

std::vector<Tile> find_tiles(const Task &task, Standing standing) {
  const TimedStep timed("look for cuts");
  return CutSearch(task, standing).run();
}

Task task_of(const Task &whole, const Tile &tile) {
  // A column's errors add up over its tiles, each of which may count against the typical entry.
  constexpr double kTypicalShare = 0.75;
  Task task = whole.on(whole.problem.restricted(tile.targets, tile.sources), whole.request);
  // These are numbered among the points of the whole.
  task.request.hard_targets.clear();
  task.request.hard_sources.clear();
  task.request.table_limit *=
      std::min(1.0, task.problem.pairs() / whole.problem.pairs() / kTabledShare);
  task.scale = measure_scale(task.problem, *task.team);
  task.forced = false;
  if (whole.depth == 0) task.most_typical = kTypicalShare * whole.scale.entry;
  ++task.depth;
  task.notes->ranks = tile.ranks;
  return task;
}

}  // namespace mbfio
