#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "methods/adaptive/box_phases.h"
#include "methods/adaptive/tree_means.h"
#include "operators/grid_transfer.h"
#include "support/ranges.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kChunk = GridTransfer::kLongestRun;
static_assert(kChunk % simd::kOverrun == 0);
constexpr Index kTableBlock = 1000;  // no power of two, whose strides collide in cache

// Terms: the leading ones in double, and the rest in float.
struct Table {
  Index wide_terms = 0;
  Index narrow_terms = 0;
  Index first_point = 0;
  Index stride = 0;
  Buffer<double> wide;
  Buffer<float> narrow;

  Index terms() const { return wide_terms + narrow_terms; }
  double bytes(Index rows) const {
    return static_cast<double>(rows * (8 * wide_terms + 4 * narrow_terms));
  }
  void allocate(Index rows, Team &team) {
    wide = Buffer<double>(rows * wide_terms);
    narrow = Buffer<float>(rows * narrow_terms);
    clear_values(team, wide.data(), wide.size());
    clear_values(team, narrow.data(), narrow.size());
  }
};

// How many leading terms leave a tail whose magnitudes, added in squares, are at most `allowed`.
Index terms_above(const std::vector<double> &magnitudes, double allowed) {
  Index count = std::ssize(magnitudes);
  for (double tail = 0; count > 0 && (tail = std::hypot(tail, magnitudes[count - 1])) <= allowed;)
    --count;
  return count;
}

class FactoredPhases final : public BoxPhases {
 public:
  FactoredPhases(const Scaffold &scaffold, PhaseFactors factors, const Indices &anchors, Team &team)
      : scaffold_(scaffold),
        tree_(scaffold.tree),
        factors_(std::move(factors)),
        terms_(scaffold.tuning.phasor_terms()),
        means_(tree_.height() + 1),
        spreads_(tree_.height() + 2),
        grids_(scaffold.stage_tops.size()) {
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
    const simd::Loops<double> &loops = scaffold_.problem.loops<double>();
    std::fill_n(out, x.count * n, 0);
    std::vector<double> row(factors_.rank());
    for (Index i = 0; i < x.count; ++i) {
      for (Index t = 0; t < factors_.rank(); ++t) row[t] = left[t * x.count + i];
      loops.combine(n, factors_.rank(), row.data(), right.data(), 1, out + i * n);
    }
  }

  void tabulate(const std::vector<const NodeGrid *> &grids, Team &team) override {
    means_.clear();
    for (std::size_t stage = 0; stage < grids.size(); ++stage) {
      tabulate_grid(*grids[stage], points_of(stage, grids), grids_[stage], team);
    }
    const Index lanes = tree_.lanes();
    for (int level = 0; level < std::ssize(spreads_); ++level) {
      spreads_[level].allocate(items(level) * lanes, team);
    }
    const auto store = [&](int level, Index item, const double *values, int /*worker*/) {
      const Index place = scaffold_.portion.place(level, item);
      if (place == Portion::kElsewhere) return;
      Table &table = spreads_[level];
      const Index wide = table.wide_terms * lanes;
      const Index narrow = table.narrow_terms * lanes;
      std::copy_n(values, wide, table.wide.data() + place * wide);
      std::copy_n(values + wide, narrow, table.narrow.data() + place * narrow);
    };
    visit_tree_means(tree_, factors_, scaffold_.problem.thread_safe(),
                     {store, [](int, Index, const double *) {}}, team);
  }

  void fill(const Merge &merge, Range points, MergePhasors<float> &out) const override {
    fill_both(merge, points, out);
  }
  void fill(const Merge &merge, Range points, MergePhasors<double> &out) const override {
    fill_both(merge, points, out);
  }
  Index chunk() const override { return kChunk; }
  bool off_centre(int level) const override { return level == tree_.height(); }
  Index rank(int level) const override { return std::max<Index>(1, spreads_[level].terms()); }

  double bytes(const std::vector<const NodeGrid *> &grids) const override {
    double total = 0;
    for (std::size_t stage = 0; stage < grids.size(); ++stage) {
      total += grids_[stage].bytes(points_of(stage, grids).size());
    }
    for (int level = 0; level < std::ssize(spreads_); ++level) {
      total += spreads_[level].bytes(items(level) * tree_.lanes());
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
  Table &grid_table(int level) {
    return grids_[scaffold_.stage_of(std::min(level, tree_.height()))];
  }

  // Finds each term's size for the worst box of each level, and keeps the means of the anchors'
  // boxes.
  Magnitudes survey(Team &team) {
    const Index size = factors_.rank() * tree_.lanes();
    std::vector<Magnitudes> tops(team.size());
    const auto measure = [&](int level, Index /*item*/, const double *values, int worker) {
      if (tops[worker].empty()) tops[worker].assign(spreads_.size(), std::vector<double>(size));
      std::vector<double> &top = tops[worker][level];
      for (Index i = 0; i < size; ++i) top[i] = std::max(top[i], std::abs(values[i]));
    };
    const auto keep = [&](int level, Index node, const double *values) {
      const auto wanted = means_[level].find(node);
      if (wanted != means_[level].end()) wanted->second.assign(values, values + size);
    };
    visit_tree_means(tree_, factors_, scaffold_.problem.thread_safe(), {measure, keep}, team);
    const std::vector<double> sizes = factors_.left_sizes();
    Magnitudes result(spreads_.size(), std::vector<double>(factors_.rank()));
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
    for (int level = 0; level < std::ssize(spreads_); ++level) {
      Table &grid = grid_table(level);
      grid.wide_terms =
          std::max(grid.wide_terms, terms_above(magnitudes[level], tuning.narrow_cycles()));
    }
    for (int level = 0; level < std::ssize(spreads_); ++level) {
      Table &grid = grid_table(level);
      const Index terms = terms_above(magnitudes[level], tuning.truncation_cycles());
      spreads_[level].wide_terms = std::min(terms, grid.wide_terms);
      spreads_[level].narrow_terms = terms - spreads_[level].wide_terms;
      grid.narrow_terms = std::max(grid.narrow_terms, spreads_[level].narrow_terms);
    }
  }

  void tabulate_grid(const NodeGrid &grid, Range points, Table &table, Team &team) const {
    table.first_point = points.first;
    // An odd number of cache lines, so that the terms do not collide.
    table.stride = round_up(points.size() + simd::kOverrun, 32) + 16;
    table.allocate(table.stride, team);
    const auto tabulate_block = [&](Index block, int /*worker*/) {
      const Index first = block * kTableBlock;
      const Index n = std::min(kTableBlock, points.size() - first);
      Buffer<double> left(factors_.rank() * n);
      factors_.left(scaffold_.axes.sites(grid, {points.first + first, points.first + first + n}),
                    left.data());
      for (Index t = 0; t < table.wide_terms; ++t) {
        std::copy_n(&left[t * n], n, &table.wide[t * table.stride + first]);
      }
      for (Index t = 0; t < table.narrow_terms; ++t) {
        std::copy_n(&left[(table.wide_terms + t) * n], n, &table.narrow[t * table.stride + first]);
      }
    };
    team.run(ceil_div(points.size(), kTableBlock), tabulate_block, scaffold_.problem.thread_safe());
  }

  template <class T>
  void fill_both(const Merge &merge, Range points, MergePhasors<T> &out) const {
    phasors(merge, spreads_[merge.level], points, out, out.spread_cosine, out.spread_sine);
    if (!off_centre(merge.level)) return;
    Merge again = merge;
    again.ahead = 0;
    phasors(again, spreads_.back(), points, out, out.centre_cosine, out.centre_sine);
  }

  // One merge's factors in the vector's precision and width.
  template <class From, class To>
  const To *lanes_of(const Merge &merge, const Buffer<From> &table, Index terms, Index lanes,
                     Buffer<To> &scratch) const {
    const From *from = table.data() + merge.place * terms * tree_.lanes() + merge.lane;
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
  void phasors(const Merge &merge, const Table &spread, Range points, MergePhasors<T> &scratch,
               Buffer<T> &cosine, Buffer<T> &sine) const {
    const simd::Loops<T> &loops = scaffold_.problem.loops<T>();
    const Table &grid = grids_[merge.stage];
    const Index first = points.first - grid.first_point;
    simd::Factors<T> factors{
        grid.wide.data() + (grid.wide_terms > 0 ? first : 0),
        lanes_of(merge, spread.wide, spread.wide_terms, loops.lanes, scratch.wide),
        static_cast<int>(spread.wide_terms),
        grid.narrow.data() + (grid.narrow_terms > 0 ? first : 0),
        lanes_of(merge, spread.narrow, spread.narrow_terms, loops.lanes, scratch.narrow),
        static_cast<int>(spread.narrow_terms),
        grid.stride,
        merge.ahead};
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
      if (factors.wide > 0) ++factors.wide_factors;
      if (factors.narrow > 0) ++factors.narrow_factors;
    }
    loops.repeat(points.size(), merge.trees, few_cosines, kChunk, 1, cosine.data());
    loops.repeat(points.size(), merge.trees, few_sines, kChunk, 1, sine.data());
  }

  const Scaffold &scaffold_;
  const SourceTree &tree_;
  PhaseFactors factors_;
  int terms_;
  std::vector<std::map<Index, std::vector<double>>> means_;
  std::vector<Table> spreads_;  // by level, [place][term][lane]; the last holds the roots' centres
  std::vector<Table> grids_;    // by stage, [term][point]
};

}  // namespace

std::unique_ptr<BoxPhases> factored_phases(const Scaffold &scaffold, PhaseFactors factors,
                                           const Indices &anchors, Team &team) {
  return std::make_unique<FactoredPhases>(scaffold, std::move(factors), anchors, team);
}

}  // namespace mbfio::adaptive
