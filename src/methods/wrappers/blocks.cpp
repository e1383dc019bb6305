#include "methods/wrappers/blocks.h"

#include <algorithm>
#include <map>
#include <utility>

#include "methods/direct.h"
#include "methods/names.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

constexpr double kBlockValueCost = 1.5;  // moving one value into or out of a block

// This process's points of one side of a block.
class OwnPoints {
 public:
  OwnPoints(const Subset &subset, const Indices &dropped, Range own)
      : subset_(subset),
        dropped_(dropped),
        own_(own),
        points_{subset.count_under(own.first), subset.count_under(own.last)} {}

  Index size() const { return points_.size(); }

  template <class Value>
  void gather(const Value *whole, Value *part, Team &team) const {
    for (Index i = 0; i < size(); ++i) {
      team.poll(i);
      part[i] = whole[offset(i)];
    }
    drop(part);
  }

  template <class Value>
  void add_back(Value *part, Value *whole, Team &team) const {
    drop(part);
    for (Index i = 0; i < size(); ++i) {
      team.poll(i);
      whole[offset(i)] += part[i];
    }
  }

 private:
  Index offset(Index i) const { return subset_.index(points_.first + i) - own_.first; }

  template <class Value>
  void drop(Value *part) const {
    for (const Index point : dropped_) {
      if (points_.holds(point)) part[point - points_.first] = 0;
    }
  }

  const Subset &subset_;
  const Indices &dropped_;
  Range own_;
  Range points_;
};

double pairs_of(const Block &block) {
  return static_cast<double>(block.targets.size() - std::ssize(block.dropped_targets)) *
         static_cast<double>(block.sources.size() - std::ssize(block.dropped_sources));
}

// A method that is no sum of blocks itself, and the entries that it serves.
struct Leaf {
  const Method *method;
  double pairs;
};

class Blocks final : public MethodOf<Blocks> {
 public:
  Blocks(Problem problem, std::vector<Block> blocks, int forced_id)
      : problem_(std::move(problem)), blocks_(std::move(blocks)), forced_id_(forced_id) {
    for (const Block &block : blocks_) {
      const Cost part = block.method->cost();
      const double values = problem_.restricted(block.targets, block.sources).most_values();
      cost_.time += part.time + kBlockValueCost * static_cast<double>(block.targets.size() +
                                                                      block.sources.size());
      cost_.evaluations += part.evaluations;
      cost_.plan_bytes += part.plan_bytes + block.targets.bytes() + block.sources.bytes();
      cost_.work_bytes = std::max(cost_.work_bytes, part.work_bytes + values * sizeof(Complex));
      cost_.direct_pairs += part.direct_pairs;
      cost_.calls_kernel = cost_.calls_kernel || part.calls_kernel;
      own_evaluations_ += block.method->own_evaluations();
      if (const auto *nested = dynamic_cast<const Blocks *>(block.method.get())) {
        leaves_.insert(leaves_.end(), nested->leaves_.begin(), nested->leaves_.end());
      } else {
        leaves_.push_back({block.method.get(), pairs_of(block)});
      }
    }
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Index n_in = problem_.own_inputs(direction).size();
    const Index n_out = problem_.own_outputs(direction).size();
    clear_values(team, out, count * n_out);
    for (const Block &block : blocks_) {
      const OwnPoints from = inputs(block, direction);
      const OwnPoints to = inputs(block, reversed(direction));
      Buffer<std::complex<T>> part_in(count * from.size());
      Buffer<std::complex<T>> part_out(count * to.size());
      for (Index v = 0; v < count; ++v) {
        from.gather(in + v * n_in, part_in.data() + v * from.size(), team);
      }
      block.method->apply(direction, count, part_in.data(), part_out.data(), team);
      for (Index v = 0; v < count; ++v) {
        to.add_back(part_out.data() + v * to.size(), out + v * n_out, team);
      }
    }
  }

  int id() const override {
    if (forced_id_ != MBFIO_METHOD_AUTO) return forced_id_;
    const std::vector<Leaf> fast = fast_leaves();
    if (fast.size() > 1) return MBFIO_METHOD_BLOCKS;
    return fast.empty() ? MBFIO_METHOD_DIRECT : fast[0].method->id();
  }
  Cost cost() const override { return cost_; }
  double own_evaluations() const override { return own_evaluations_; }

  std::string describe() const override {
    std::map<int, std::pair<Index, double>> by_method;
    double zeros = problem_.pairs();
    for (const Leaf &leaf : leaves_) {
      ++by_method[leaf.method->id()].first;
      by_method[leaf.method->id()].second += leaf.pairs;
      zeros -= leaf.pairs;
    }
    const auto percent = [&](double pairs) {
      return text(number_text(100 * pairs / problem_.pairs(), 3), "% of the pairs");
    };
    std::string out = text(leaves_.size(), leaves_.size() == 1 ? " block" : " blocks");
    for (const auto &[id, sum] : by_method) {
      out += text("\n  ", sum.first, " by ", method_name(id), ", ", percent(sum.second));
    }
    if (zeros > 0) out += text("\n  ", percent(zeros), " are 0 and skipped");
    const std::vector<Leaf> fast = fast_leaves();
    if (fast.empty()) return out;
    return text(out, "\n  the largest fast one: ",
                std::ranges::max(fast, {}, &Leaf::pairs).method->describe());
  }

 private:
  OwnPoints inputs(const Block &block, Direction direction) const {
    const Range own = problem_.own_inputs(direction);
    return direction == Direction::forward ? OwnPoints(block.sources, block.dropped_sources, own)
                                           : OwnPoints(block.targets, block.dropped_targets, own);
  }

  std::vector<Leaf> fast_leaves() const {
    std::vector<Leaf> fast = leaves_;
    std::erase_if(fast, [](const Leaf &leaf) { return leaf.method->id() == MBFIO_METHOD_DIRECT; });
    return fast;
  }

  Problem problem_;
  std::vector<Block> blocks_;
  int forced_id_;
  std::vector<Leaf> leaves_;
  Cost cost_;
  double own_evaluations_ = 0;
};

// It passes plain numbers on, so it serves a problem with a record too.
class OneBlock final : public RealMethodOf<OneBlock> {
 public:
  OneBlock(std::string description, MethodPtr method)
      : description_(std::move(description)), method_(std::move(method)) {}

  template <class T>
  void run(Direction direction, Index count, const T *in, T *out, Team &team) const {
    method_->apply(direction, count, in, out, team);
  }

  int id() const override { return MBFIO_METHOD_BLOCKS; }
  Cost cost() const override { return method_->cost(); }
  double own_evaluations() const override { return method_->own_evaluations(); }
  std::string describe() const override { return description_; }

 private:
  std::string description_;
  MethodPtr method_;
};

}  // namespace

MethodPtr make_blocks(const Problem &problem, std::vector<Block> blocks, int forced_id) {
  return std::make_unique<Blocks>(problem, std::move(blocks), forced_id);
}

MethodPtr as_blocks(const Problem &problem, MethodPtr method) {
  const Blocks whole(problem, {{Subset(problem.targets()), Subset(problem.sources()), method}},
                     MBFIO_METHOD_BLOCKS);
  return std::make_unique<OneBlock>(whole.describe(), std::move(method));
}

double outlier_pairs(const Problem &problem, const Indices &targets, const Indices &sources) {
  return static_cast<double>(targets.size()) * static_cast<double>(problem.sources().size()) +
         static_cast<double>(sources.size()) * static_cast<double>(problem.targets().size());
}

MethodPtr with_direct_outliers(const Problem &problem, MethodPtr method, const Indices &targets,
                               const Indices &sources, const Request &request) {
  const Subset all_targets(problem.targets());
  const Subset all_sources(problem.sources());
  const int id = method->id();
  std::vector<Block> blocks{{all_targets, all_sources, std::move(method), targets, sources}};
  const auto add = [&](const Subset &rows, const Subset &columns, const Indices &dropped) {
    blocks.push_back(
        {rows, columns, make_direct(problem.restricted(rows, columns), request), {}, dropped});
  };
  if (!targets.empty()) add(all_targets.listed(targets), all_sources, sources);
  if (!sources.empty()) add(all_targets, all_sources.listed(sources), {});
  return make_blocks(problem, std::move(blocks), id);
}

}  // namespace mbfio
