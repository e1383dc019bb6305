#include <algorithm>

#include "methods/adaptive/box_phases.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kChunk = 768;  // with 3 sources a lane, a callback gets thousands of pairs

class LivePhases final : public BoxPhases {
 public:
  LivePhases(const Scaffold &scaffold, Team &team)
      : scaffold_(scaffold), tree_(scaffold.tree), terms_(scaffold.tuning.phasor_terms()) {
    for (int level = 0; level < tree_.height(); ++level) {
      centres_.push_back(tree_.central_sources(level, team));
    }
  }

  void offsets(int level, const Sites &x, std::span<const Index> sources,
               double *out) const override {
    const Index n = std::ssize(sources);
    Indices both(sources.begin(), sources.end());
    for (const Index source : sources) {
      const SourceTree::Box box = tree_.box_of(source, level);
      both.push_back(centres_[level][box.node * tree_.lanes() + box.lane]);
    }
    Buffer<double> phase(x.count * 2 * n);
    scaffold_.problem.phase(x, tree_.points().sites(both), phase.data());
    for (Index i = 0; i < x.count; ++i) {
      for (Index j = 0; j < n; ++j)
        out[i * n + j] = phase[2 * i * n + j] - phase[(2 * i + 1) * n + j];
    }
  }

  void tabulate(const std::vector<const NodeGrid *> &grids, double /*spare_bytes*/,
                Team & /*team*/) override {
    grids_ = grids;
  }

  void fill(const Merge &merge, Range points, MergePhasors<float> &out) const override {
    evaluate(merge, points, out);
  }
  void fill(const Merge &merge, Range points, MergePhasors<double> &out) const override {
    evaluate(merge, points, out);
  }
  Index chunk() const override { return kChunk; }
  bool off_centre(int level) const override { return level > 0; }
  Index rank(int /*level*/) const override { return 0; }

  double bytes(const std::vector<const NodeGrid *> & /*grids*/) const override {
    return static_cast<double>(2 * centres_[0].size() * sizeof(Index));
  }

 private:
  // A vector of sources for each phase that a merge needs: a source and its leaf, or two children
  // and, below the roots, their parent.
  Indices references(const Merge &merge) const {
    Indices sources;
    const auto add = [&](const Index *group) {
      // Any source will do for an empty box, whose values are 0.
      for (Index lane = 0; lane < merge.trees; ++lane)
        sources.push_back(std::max<Index>(group[merge.lane + lane], 0));
    };
    const auto centre = [&](int level, Index node) {
      return &centres_[level][node * tree_.lanes()];
    };
    if (merge.level == 0) {
      add(tree_.sources(merge.item));
      add(centre(0, tree_.leaf_of(merge.item)));
      return sources;
    }
    add(centre(merge.level - 1, 2 * merge.item));
    add(centre(merge.level - 1, 2 * merge.item + 1));
    if (merge.level < tree_.height()) add(centre(merge.level, merge.item));
    return sources;
  }

  template <class T>
  void evaluate(const Merge &merge, Range points, MergePhasors<T> &out) const {
    const simd::Loops<T> &loops = scaffold_.problem.loops<T>();
    const Index lanes = merge.trees;
    const Sites sources = tree_.points().sites(references(merge));
    const Index n = points.size() * lanes;
    double *spread = out.f64.reserve(5 * n);
    double *centre = spread + n;
    double *phase = centre + n;
    scaffold_.problem.phase(scaffold_.axes.sites(*grids_[merge.stage], points), sources, phase);
    const double half = merge.level == 0 ? 1 : 0.5;
    const bool has_parent = sources.count == 3 * lanes;
    for (Index at = 0; at < n; at += lanes, phase += sources.count) {
      for (Index lane = 0; lane < lanes; ++lane) {
        spread[at + lane] = half * (phase[lane] - phase[lanes + lane]);
        centre[at + lane] =
            phase[lane] - (has_parent ? phase[2 * lanes + lane] : 0) - spread[at + lane];
      }
    }
    const auto phasors = [&](const double *cycles, Buffer<T> &cosine, Buffer<T> &sine) {
      cosine.reserve(points.size() * loops.lanes);
      sine.reserve(points.size() * loops.lanes);
      if (lanes == loops.lanes) return loops.phasors(terms_, n, cycles, cosine.data(), sine.data());
      T *few = out.few.reserve(2 * n);
      loops.phasors(terms_, n, cycles, few, few + n);
      loops.repeat(points.size(), lanes, few, 1, lanes, cosine.data());
      loops.repeat(points.size(), lanes, few + n, 1, lanes, sine.data());
    };
    phasors(spread, out.spread_cosine, out.spread_sine);
    if (off_centre(merge.level)) phasors(centre, out.centre_cosine, out.centre_sine);
  }

  const Scaffold &scaffold_;
  const SourceTree &tree_;
  int terms_;
  std::vector<Indices> centres_;
  std::vector<const NodeGrid *> grids_;
};

}  // namespace

std::unique_ptr<BoxPhases> live_phases(const Scaffold &scaffold, Team &team) {
  return std::make_unique<LivePhases>(scaffold, team);
}

}  // namespace mbfio::adaptive
