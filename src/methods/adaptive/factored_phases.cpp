#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "methods/adaptive/box_phases.h"
#include "methods/adaptive/grid_transfer.h"
#include "methods/adaptive/local_terms.h"
#include "methods/adaptive/tree_means.h"
#include "support/ranges.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kChunk = GridTransfer::kLongestRun;
static_assert(kChunk % simd::kOverrun == 0);
constexpr Index kTableBlock = 1000;  // no power of two, whose strides collide in cache

// Local tables may add this much to those that they replace, for each target and source.
constexpr double kLocalBytesPerPoint = 128;

// A level reads its stage's table, unless it has local terms and a table for them.
struct Level {
  PhaseTable spreads;  // a block of lanes for each place
  Indices family;      // by place; empty without local terms
  std::vector<std::vector<double>> weights;
  Index phase_terms = 0;
  PhaseTable grid;  // a block of points for each family

  bool local() const { return !family.empty(); }
};

// An odd number of cache lines, so that the terms do not collide.
Index stride_for(Range points) { return round_up(points.size() + simd::kOverrun, 32) + 16; }

class FactoredPhases final : public BoxPhases {
 public:
  FactoredPhases(const Scaffold &scaffold, PhaseFactors factors, const Indices &anchors, Team &team)
      : scaffold_(scaffold),
        tree_(scaffold.tree),
        factors_(std::move(factors)),
        terms_(scaffold.tuning.phasor_terms()),
        means_(tree_.height() + 1),
        levels_(tree_.height() + 2),
        grids_(scaffold.stage_tops.size()),
        first_points_(grids_.size()) {
    for (const int level : scaffold.stage_tops) {
      for (const Index anchor : anchors) means_[level][tree_.box_of(anchor, level).node];
    }
    choose_terms(survey(team));
  }

  void offsets(int level, const Sites &x, std::span<const Index> sources,
               double *out) const override {
    const Index n = std::ssize(sources);
    Buffer<double> left(factors_.rank() * x.count);
    Buffer<double> right(factors_.rank() * n);
    factors_.left(x, left.data());
    factors_.right(tree_.points().sites(sources), right.data());
    for (Index j = 0; j < n; ++j) {
      const SourceTree::Box box = tree_.box_of(sources[j], level);
      const std::vector<double> &mean = means_[level].at(box.node);
      for (Index t = 0; t < factors_.rank(); ++t)
        right[t * n + j] -= mean[t * tree_.lanes() + box.lane];
    }
    std::fill_n(out, x.count * n, 0);
    const Index rank = factors_.rank();
    std::vector<double> rows(simd::kCombinedRows * rank);
    for (Index first = 0; first < x.count; first += simd::kCombinedRows) {
      const Index count = std::min<Index>(simd::kCombinedRows, x.count - first);
      for (Index i = 0; i < count; ++i) {
        for (Index t = 0; t < rank; ++t) rows[i * rank + t] = left[t * x.count + first + i];
      }
      scaffold_.problem.loops<double>().combine(count, n, rank, rows.data(), right.data(),
                                                out + first * n);
    }
  }

  void tabulate(const std::vector<const NodeGrid *> &grids, double spare_bytes,
                Team &team) override {
    means_.clear();
    tabulate_spreads(team);
    localise_levels(grids, spare_bytes, team);
    for (std::size_t stage = 0; stage < grids.size(); ++stage) {
      tabulate_grid(stage, *grids[stage], points_of(stage, grids), team);
    }
  }

  void fill(const Merge &merge, Range points, MergePhasors<float> &out) const override {
    fill_both(merge, points, out);
  }
  void fill(const Merge &merge, Range points, MergePhasors<double> &out) const override {
    fill_both(merge, points, out);
  }
  Index chunk() const override { return kChunk; }
  bool off_centre(int level) const override { return level == tree_.height(); }
  Index rank(int level) const override {
    return std::max<Index>(1, levels_[level].spreads.terms());
  }

  double bytes(const std::vector<const NodeGrid *> &grids) const override {
    double total = shared_bytes(grids);
    for (int level = 0; level < std::ssize(levels_); ++level) {
      const Level &own = levels_[level];
      total += own.spreads.bytes(items(level) * tree_.lanes()) + own.grid.f64.bytes() +
               own.grid.f32.bytes() + static_cast<double>(own.family.size() * sizeof(Index));
    }
    return total;
  }

 private:
  using Magnitudes = std::vector<std::vector<double>>;  // [level][term]

  Index items(int level) const {
    return scaffold_.portion.merges(level, scaffold_.merges(std::min(level, tree_.height())));
  }
  Range points_of(std::size_t stage, const std::vector<const NodeGrid *> &grids) const {
    return scaffold_.portion.points(static_cast<int>(stage), *grids[stage]);
  }
  std::size_t stage_of(int level) const {
    return scaffold_.stage_of(std::min(level, tree_.height()));
  }
  double shared_bytes(const std::vector<const NodeGrid *> &grids) const {
    double total = 0;
    for (std::size_t stage = 0; stage < grids.size(); ++stage) {
      total += grids_[stage].bytes(points_of(stage, grids).size());
    }
    return total;
  }

  // Finds each term's size for the worst box of each level, and keeps the means of the anchors'
  // boxes.
  Magnitudes survey(Team &team) {
    const Index size = factors_.rank() * tree_.lanes();
    std::vector<Magnitudes> tops(team.size());
    const auto measure = [&](int level, Index /*item*/, const double *values, int worker) {
      if (tops[worker].empty()) tops[worker].assign(levels_.size(), std::vector<double>(size));
      std::vector<double> &top = tops[worker][level];
      for (Index i = 0; i < size; ++i) top[i] = std::max(top[i], std::abs(values[i]));
    };
    const auto keep = [&](int level, Index node, const double *values) {
      const auto wanted = means_[level].find(node);
      if (wanted != means_[level].end()) wanted->second.assign(values, values + size);
    };
    visit_tree_means(tree_, factors_, scaffold_.problem.thread_safe(), {measure, keep}, team);
    const std::vector<double> sizes = factors_.left_sizes();
    Magnitudes result(levels_.size(), std::vector<double>(factors_.rank()));
    for (const Magnitudes &part : tops) {
      for (std::size_t level = 0; level < part.size(); ++level) {
        for (Index i = 0; i < size; ++i) {
          double &top = result[level][i / tree_.lanes()];
          top = std::max(top, part[level][i] * sizes[i / tree_.lanes()]);
        }
      }
    }
    return result;
  }

  // Small boxes have small spreads, which need fewer terms and no double.
  void choose_terms(const Magnitudes &magnitudes) {
    const Tuning &tuning = scaffold_.tuning;
    for (int level = 0; level < std::ssize(levels_); ++level) {
      Index &f64 = grids_[stage_of(level)].f64_terms;
      f64 = std::max(f64, terms_above(magnitudes[level], tuning.f32_cycles()));
    }
    for (int level = 0; level < std::ssize(levels_); ++level) {
      const Index terms = terms_above(magnitudes[level], tuning.truncation_cycles());
      const Index f64 = std::min(terms, grids_[stage_of(level)].f64_terms);
      levels_[level].spreads = {f64, terms - f64};
      levels_[level].phase_terms = terms;
    }
    size_shared_tables();
  }

  void size_shared_tables() {
    for (PhaseTable &grid : grids_) grid = {};
    for (int level = 0; level < std::ssize(levels_); ++level) {
      if (levels_[level].local()) continue;
      PhaseTable &grid = grids_[stage_of(level)];
      grid.f64_terms = std::max(grid.f64_terms, levels_[level].spreads.f64_terms);
      grid.f32_terms = std::max(grid.f32_terms, levels_[level].spreads.f32_terms);
    }
  }

  void tabulate_spreads(Team &team) {
    const Index lanes = tree_.lanes();
    for (int level = 0; level < std::ssize(levels_); ++level) {
      levels_[level].spreads.allocate(items(level), lanes, team);
    }
    const auto store = [&](int level, Index item, const double *values, int /*worker*/) {
      const Index place = scaffold_.portion.place(level, item);
      if (place == Portion::kElsewhere) return;
      PhaseTable &table = levels_[level].spreads;
      for (Index t = 0; t < table.terms(); ++t) table.set(place, t, 0, lanes, values + t * lanes);
    };
    visit_tree_means(tree_, factors_, scaffold_.problem.thread_safe(),
                     {store, [](int, Index, const double *) {}}, team);
  }

  // Every level gains about as much, and the lowest have the smallest tables. The roots go first
  // even so, because theirs replace the largest.
  void localise_levels(const std::vector<const NodeGrid *> &grids, double spare_bytes, Team &team) {
    const Problem &problem = scaffold_.problem;
    const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
    double budget = std::min(spare_bytes, shared_bytes(grids) + kLocalBytesPerPoint * points /
                                                                    problem.processes().size());
    const std::vector<double> sizes = factors_.left_sizes();
    const auto count = static_cast<int>(levels_.size());
    for (int turn = 0; turn < count; ++turn) {
      const int level = (turn + count - 2) % count;
      Level &own = levels_[level];
      const Index stride = stride_for(points_of(stage_of(level), grids));
      std::optional<LocalTerms> local =
          localise(scaffold_, std::min(level, tree_.height()), own.spreads, sizes,
                   budget / static_cast<double>(stride), team);
      if (!local) continue;
      own.spreads = std::move(local->spreads);
      own.family = std::move(local->family);
      own.weights = std::move(local->weights);
      own.grid = {own.spreads.f64_terms, own.spreads.f32_terms};
      own.grid.allocate(std::ssize(own.weights), stride, team);
      budget -= own.grid.bytes(std::ssize(own.weights) * stride);
    }
    size_shared_tables();
  }

  void tabulate_grid(std::size_t stage, const NodeGrid &grid, Range points, Team &team) {
    first_points_[stage] = points.first;
    PhaseTable &table = grids_[stage];
    table.allocate(1, stride_for(points), team);
    const auto tabulate_block = [&](Index block, int /*worker*/) {
      const Index first = block * kTableBlock;
      const Index n = std::min(kTableBlock, points.size() - first);
      Buffer<double> left(factors_.rank() * n);
      factors_.left(scaffold_.axes.sites(grid, {points.first + first, points.first + first + n}),
                    left.data());
      for (Index t = 0; t < table.terms(); ++t) table.set(0, t, first, n, &left[t * n]);
      for (int level = 0; level < std::ssize(levels_); ++level) {
        if (stage_of(level) == stage) tabulate_local(levels_[level], first, n, left.data(), team);
      }
    };
    team.run(ceil_div(points.size(), kTableBlock), tabulate_block, scaffold_.problem.thread_safe());
  }

  void tabulate_local(Level &level, Index first, Index n, const double *left, Team &team) const {
    Buffer<double> terms;
    for (Index family = 0; family < std::ssize(level.weights); ++family) {
      team.advance();
      const std::vector<double> &weights = level.weights[family];
      const Index count = std::ssize(weights) / level.phase_terms;
      std::fill_n(terms.reserve(count * n), count * n, 0);
      scaffold_.problem.loops<double>().combine(count, n, level.phase_terms, weights.data(), left,
                                                terms.data());
      for (Index k = 0; k < count; ++k) level.grid.set(family, k, first, n, &terms[k * n]);
    }
  }

  template <class T>
  void fill_both(const Merge &merge, Range points, MergePhasors<T> &out) const {
    phasors(merge, levels_[merge.level], points, out, out.spread_cosine, out.spread_sine);
    if (!off_centre(merge.level)) return;
    Merge again = merge;
    again.ahead = 0;
    phasors(again, levels_.back(), points, out, out.centre_cosine, out.centre_sine);
  }

  // One merge's factors in the vector's precision and width.
  template <class From, class To>
  const To *lanes_of(const Merge &merge, const From *block, Index terms, Index lanes,
                     Buffer<To> &scratch) const {
    const From *from = block + (terms > 0 ? merge.lane : 0);
    if constexpr (std::is_same_v<From, To>) {
      if (lanes == tree_.lanes()) return from;
    }
    To *to = scratch.reserve(terms * lanes);
    for (Index t = 0; t < terms; ++t) {
      for (Index lane = 0; lane < merge.trees; ++lane)
        to[t * lanes + lane] = from[t * tree_.lanes() + lane];
    }
    return to;
  }

  template <class T>
  void phasors(const Merge &merge, const Level &level, Range points, MergePhasors<T> &scratch,
               Buffer<T> &cosine, Buffer<T> &sine) const {
    const simd::Loops<T> &loops = scaffold_.problem.loops<T>();
    const PhaseTable &spread = level.spreads;
    const PhaseTable &grid = level.local() ? level.grid : grids_[merge.stage];
    const Index block = level.local() ? level.family[merge.place] : 0;
    const Index first = points.first - first_points_[merge.stage];
    simd::Factors<T> factors{
        grid.f64_block(block) + (grid.f64_terms > 0 ? first : 0),
        lanes_of(merge, spread.f64_block(merge.place), spread.f64_terms, loops.lanes, scratch.f64),
        static_cast<int>(spread.f64_terms),
        grid.f32_block(block) + (grid.f32_terms > 0 ? first : 0),
        lanes_of(merge, spread.f32_block(merge.place), spread.f32_terms, loops.lanes, scratch.f32),
        static_cast<int>(spread.f32_terms),
        grid.stride,
        level.local() && merge.ahead == 0 ? points.size() : merge.ahead};
    cosine.reserve(kChunk * loops.lanes);
    sine.reserve(kChunk * loops.lanes);
    if (merge.trees == loops.lanes) {
      return loops.factored_phasors(terms_, points.size(), factors, cosine.data(), sine.data());
    }
    T *few_cosines = scratch.few.reserve(2 * merge.trees * kChunk);
    T *few_sines = few_cosines + merge.trees * kChunk;
    for (Index at = 0; at < merge.trees * kChunk; at += kChunk) {
      loops.box_phasors(terms_, points.size(), factors, few_cosines + at, few_sines + at);
      factors.ahead = 0;
      if (factors.f64 > 0) ++factors.f64_factors;
      if (factors.f32 > 0) ++factors.f32_factors;
    }
    loops.repeat(points.size(), merge.trees, few_cosines, kChunk, 1, cosine.data());
    loops.repeat(points.size(), merge.trees, few_sines, kChunk, 1, sine.data());
  }

  const Scaffold &scaffold_;
  const SourceTree &tree_;
  PhaseFactors factors_;
  int terms_;
  std::vector<std::map<Index, std::vector<double>>> means_;
  std::vector<Level> levels_;      // the last holds the roots' centres
  std::vector<PhaseTable> grids_;  // by stage
  Indices first_points_;           // of this process's part of each stage's grid
};

}  // namespace

std::unique_ptr<BoxPhases> factored_phases(const Scaffold &scaffold, PhaseFactors factors,
                                           const Indices &anchors, Team &team) {
  return std::make_unique<FactoredPhases>(scaffold, std::move(factors), anchors, team);
}

}  // namespace mbfio::adaptive
