#include "methods/adaptive/tree_means.h"

#include <algorithm>
#include <array>
#include <vector>

#include "support/buffer.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kValuesPerTask = 1 << 16;  // their factors stay in cache

// A weight is 1 in a lane that holds a source, and 0 in the others, whose values are 0.
struct Mean {
  std::vector<double> values;
  std::array<double, simd::kMaxLanes> weights{};
};

class Averager {
 public:
  Averager(const SourceTree &tree, Index rank, const MeanVisitor &visitor, int worker)
      : tree_(tree),
        rank_(rank),
        lanes_(tree.lanes()),
        visitor_(visitor),
        worker_(worker),
        spread_(rank * lanes_),
        siblings_(tree.height() + 1) {}

  // `base` gives the means of the level `bottom`.
  template <class Base>
  void average(int level, Index node, int bottom, const Base &base, Mean &mean) {
    if (tree_.slots(level, node).size() == 0) return clear(mean);
    if (level == bottom) return base(node, mean);
    Mean &other = siblings_[level];
    average(level - 1, 2 * node, bottom, base, mean);
    average(level - 1, 2 * node + 1, bottom, base, other);
    for (Index t = 0; t < rank_; ++t) {
      for (Index lane = 0, i = t * lanes_; lane < lanes_; ++lane, ++i) {
        const double both = mean.weights[lane] * other.weights[lane];
        spread_[i] = both * (mean.values[i] - other.values[i]) / 2;
        mean.values[i] = (mean.values[i] + other.values[i]) * (1 - both / 2);
      }
    }
    for (Index lane = 0; lane < lanes_; ++lane) {
      mean.weights[lane] = std::max(mean.weights[lane], other.weights[lane]);
    }
    visitor_.spread(level, node, spread_.data(), worker_);
    visitor_.mean(level, node, mean.values.data());
  }

  // `factors` is [term][count] for the present sources of consecutive slots; `next` is this leaf's
  // first one.
  void leaf(Index node, const double *factors, Index count, Index &next, Mean &mean) {
    const Range slots = tree_.slots(0, node);
    const Index start = next;
    clear(mean);
    for (Index row = 0; row < 2 * slots.size(); ++row) {
      for (Index lane = 0; lane < lanes_; ++lane) {
        if (tree_.sources(slots.first)[row * lanes_ + lane] == SourceTree::kNone) continue;
        const double share = 1 / ++mean.weights[lane];
        for (Index t = 0; t < rank_; ++t) {
          double &value = mean.values[t * lanes_ + lane];
          value += (factors[t * count + next] - value) * share;
        }
        ++next;
      }
    }
    for (double &weight : mean.weights) weight = std::min(weight, 1.0);
    for (Index slot = slots.first, at = start; slot < slots.last; ++slot) {
      std::fill(spread_.begin(), spread_.end(), 0);
      for (Index lane = 0; lane < 2 * lanes_; ++lane) {
        if (tree_.sources(slot)[lane] == SourceTree::kNone) continue;
        for (Index t = 0; lane < lanes_ && t < rank_; ++t) {
          spread_[t * lanes_ + lane] = factors[t * count + at] - mean.values[t * lanes_ + lane];
        }
        ++at;
      }
      visitor_.spread(0, slot, spread_.data(), worker_);
    }
    visitor_.mean(0, node, mean.values.data());
  }

 private:
  void clear(Mean &mean) const {
    mean.values.assign(rank_ * lanes_, 0);
    mean.weights.fill(0);
  }

  const SourceTree &tree_;
  Index rank_;
  Index lanes_;
  const MeanVisitor &visitor_;
  int worker_;
  std::vector<double> spread_;
  std::vector<Mean> siblings_;
};

}  // namespace

void visit_tree_means(const SourceTree &tree, const PhaseFactors &factors, bool thread_safe,
                      const MeanVisitor &visitor, Team &team) {
  int middle = 0;
  while (middle < tree.height() && tree.points().size() * std::max<Index>(factors.rank(), 16) <
                                       kValuesPerTask * tree.nodes(middle + 1)) {
    ++middle;
  }
  std::vector<Mean> means(tree.nodes(middle));
  const auto average_below = [&](Index node, int worker) {
    const Range slots = tree.slots(middle, node);
    if (slots.size() == 0) return;
    Indices sources;
    std::remove_copy(tree.sources(slots.first),
                     tree.sources(slots.first) + slots.size() * 2 * tree.lanes(),
                     std::back_inserter(sources), SourceTree::kNone);
    Buffer<double> right(factors.rank() * std::ssize(sources));
    factors.right(tree.points().sites(sources), right.data());
    Averager averager(tree, factors.rank(), visitor, worker);
    Index next = 0;
    const auto from_sources = [&](Index leaf, Mean &mean) {
      averager.leaf(leaf, right.data(), std::ssize(sources), next, mean);
    };
    averager.average(middle, node, 0, from_sources, means[node]);
  };
  team.run(tree.nodes(middle), average_below, thread_safe);

  Averager averager(tree, factors.rank(), visitor, 0);
  Mean root;
  for (Index group = 0; group < tree.nodes(tree.height()); ++group) {
    averager.average(
        tree.height(), group, middle, [&](Index node, Mean &mean) { mean = means[node]; }, root);
    visitor.spread(tree.height() + 1, group, root.values.data(), 0);
  }
}

}  // namespace mbfio::adaptive
