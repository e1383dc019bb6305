#include "methods/adaptive/fit/tree_means.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>
#include <vector>

namespace mbfio::adaptive {
namespace {

constexpr Index kValuesPerTask = 1 << 16;  // so that a task's factors stay in cache

constexpr Index kStep = 4;  // trees in the narrowest group

using PerTree = std::array<double, simd::kMaxLanes>;

// `half` is 1/2 where both boxes hold a source, and 0 elsewhere.
void join(const double *__restrict half, const double *__restrict second, double *__restrict mean,
          double *__restrict half_difference) {
  for (Index i = 0; i < kStep; ++i) {
    half_difference[i] = half[i] * (mean[i] - second[i]);
    mean[i] = (mean[i] + second[i]) * (1 - half[i]);
  }
}

// A weight is 1 for a tree whose box holds a source, and 0 for the others, whose values are 0.
struct Mean {
  std::vector<double> values;
  PerTree weights{};
};

class Averager {
 public:
  Averager(const SourceForest &forest, Index rank, const MeanVisitor &visitor, int worker)
      : forest_(forest),
        rank_(rank),
        width_(forest.width),
        visitor_(visitor),
        worker_(worker),
        half_difference_(rank * width_),
        siblings_(forest.height + 1) {}

  // `base` gives the means of the level `bottom`.
  template <class Base>
  void average(int level, Index vertex, int bottom, const Base &base, Mean &mean) {
    if (forest_.slots(level, vertex).size() == 0) return clear(mean);
    if (level == bottom) return base(vertex, mean);
    Mean &other = siblings_[level];
    average(level - 1, 2 * vertex, bottom, base, mean);
    average(level - 1, 2 * vertex + 1, bottom, base, other);
    PerTree halves{};
    for (Index tree = 0; tree < width_; ++tree) {
      halves[tree] = mean.weights[tree] * other.weights[tree] / 2;
    }
    for (Index i = 0; i < rank_ * width_; i += kStep) {
      join(&halves[i & (width_ - 1)], &other.values[i], &mean.values[i], &half_difference_[i]);
    }
    for (Index tree = 0; tree < width_; ++tree) {
      mean.weights[tree] = std::max(mean.weights[tree], other.weights[tree]);
    }
    visitor_.half_difference(level, vertex, half_difference_.data(), worker_);
    visitor_.mean(level, vertex, mean.values.data());
  }

  // `factors` is [term][count] for the present sources of consecutive slots; `next` is this leaf's
  // first one.
  void leaf(Index vertex, const double *factors, Index count, Index &next, Mean &mean) {
    const Range slots = forest_.slots(0, vertex);
    const Index *first = forest_.slot_sources(slots.first);
    if (slots.size() == 1 && std::count(first, first + 2 * width_, SourceForest::kNone) == 0) {
      full_leaf(factors + std::exchange(next, next + 2 * width_), count, mean);
      visitor_.half_difference(0, slots.first, half_difference_.data(), worker_);
      return visitor_.mean(0, vertex, mean.values.data());
    }
    const Index start = next;
    clear(mean);
    for (Index row = 0; row < 2 * slots.size(); ++row) {
      for (Index tree = 0; tree < width_; ++tree) {
        if (forest_.slot_sources(slots.first)[row * width_ + tree] == SourceForest::kNone) continue;
        const double share = 1 / ++mean.weights[tree];
        for (Index t = 0; t < rank_; ++t) {
          double &value = mean.values[t * width_ + tree];
          value += (factors[t * count + next] - value) * share;
        }
        ++next;
      }
    }
    for (double &weight : mean.weights) weight = std::min(weight, 1.0);
    for (Index slot = slots.first, at = start; slot < slots.last; ++slot) {
      std::fill(half_difference_.begin(), half_difference_.end(), 0);
      for (Index tree = 0; tree < 2 * width_; ++tree) {
        if (forest_.slot_sources(slot)[tree] == SourceForest::kNone) continue;
        for (Index t = 0; tree < width_ && t < rank_; ++t) {
          half_difference_[t * width_ + tree] =
              factors[t * count + at] - mean.values[t * width_ + tree];
        }
        ++at;
      }
      visitor_.half_difference(0, slot, half_difference_.data(), worker_);
    }
    visitor_.mean(0, vertex, mean.values.data());
  }

 private:
  // Two sources in each tree, as nearly all leaves of a grid have.
  void full_leaf(const double *factors, Index count, Mean &mean) {
    constexpr std::array<double, kStep> kHalves{0.5, 0.5, 0.5, 0.5};
    mean.values.resize(rank_ * width_);
    mean.weights.fill(1);
    for (Index t = 0; t < rank_; ++t, factors += count) {
      for (Index tree = 0, i = t * width_; tree < width_; tree += kStep, i += kStep) {
        std::copy_n(factors + tree, kStep, &mean.values[i]);
        join(kHalves.data(), factors + width_ + tree, &mean.values[i], &half_difference_[i]);
      }
    }
  }

  void clear(Mean &mean) const {
    mean.values.assign(rank_ * width_, 0);
    mean.weights.fill(0);
  }

  const SourceForest &forest_;
  Index rank_;
  Index width_;
  const MeanVisitor &visitor_;
  int worker_;
  std::vector<double> half_difference_;
  std::vector<Mean> siblings_;
};

}  // namespace

void visit_tree_means(const Problem &problem, const SourceForest &forest, FactoredPhase &phase,
                      const MeanVisitor &visitor, Team &team) {
  const RealFactors &factors = phase.factors;
  // Each task walks one subtree below this level.
  int middle = 0;
  while (middle < forest.height && forest.source_count * std::max<Index>(factors.rank(), 16) <
                                       kValuesPerTask * forest.vertices(middle + 1)) {
    ++middle;
  }
  std::vector<Mean> means(forest.vertices(middle));
  const bool known = phase.kept.data() != nullptr;
  Buffer<double> kept = std::move(phase.kept);
  if (phase.keep) kept.reserve(factors.rank() * forest.source_count);
  std::atomic<Index> used = 0;
  if (!known) phase.kept_at.resize(means.size());
  const auto average_below = [&](Index vertex, int worker) {
    const Range slots = forest.slots(middle, vertex);
    if (slots.size() == 0) return;
    Indices sources;
    std::remove_copy(forest.slot_sources(slots.first),
                     forest.slot_sources(slots.first) + slots.size() * 2 * forest.width,
                     std::back_inserter(sources), SourceForest::kNone);
    const Index size = factors.rank() * std::ssize(sources);
    if (!known) phase.kept_at[vertex] = used.fetch_add(size);
    Buffer<double> scratch;
    double *right = kept.data() != nullptr ? &kept[phase.kept_at[vertex]] : scratch.reserve(size);
    if (!known) factors.right(problem.sources().sites(sources), right);
    Averager averager(forest, factors.rank(), visitor, worker);
    Index next = 0;
    const auto from_sources = [&](Index leaf, Mean &mean) {
      averager.leaf(leaf, right, std::ssize(sources), next, mean);
    };
    averager.average(middle, vertex, 0, from_sources, means[vertex]);
  };
  team.spend(static_cast<double>(problem.sources().size()) *
             (2 * phase.factors.extension_time() + 10));
  team.run(forest.vertices(middle), average_below, problem.thread_safe());
  if (phase.keep) phase.kept = std::move(kept);

  Averager averager(forest, factors.rank(), visitor, 0);
  Mean root;
  for (Index group = 0; group < forest.vertices(forest.height); ++group) {
    averager.average(
        forest.height, group, middle, [&](Index vertex, Mean &mean) { mean = means[vertex]; },
        root);
    visitor.half_difference(forest.height + 1, group, root.values.data(), 0);
  }
}

}  // namespace mbfio::adaptive
