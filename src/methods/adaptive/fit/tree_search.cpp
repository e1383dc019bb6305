#include "methods/adaptive/fit/tree_search.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "methods/adaptive/fit/fit_context.h"
#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/tree_packing.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();

double product(const Point &values) { return values[0] * values[1] * values[2]; }

// The sources that a well-filled cell holds along a tensor axis: a group's trees wait for the
// fullest.
double crowding(const PointSet &points, int k, Index cells) {
  if (points.kind() == PointSet::Kind::grid) {
    return static_cast<double>(ceil_div(points.extent(k), cells));
  }
  const CellMap map(points);
  Indices count(cells);
  for (Index i = 0; i < points.extent(k); ++i) {
    ++count[map.cell(k, points.axis_coordinate(k, i), cells)];
  }
  const auto typical = count.begin() + (cells - 1) - (cells - 1) / 8;
  std::nth_element(count.begin(), typical, count.end());
  return static_cast<double>(std::max(*typical, ceil_div(points.extent(k), cells)));
}

// The factor, of 1, 3, 5 and 7, whose multiples by powers of two come closest above an axis's
// length.
Index tightest_factor(Index extent) {
  const auto cover = [&](Index cells) {
    while (cells < extent) cells *= 2;
    return cells;
  };
  return std::min<Index>({1, 3, 5, 7}, [&](Index a, Index b) { return cover(a) < cover(b); });
}

// The cheapest way to each shape of box with factors[k] * 2^depth[k] cells along each axis.
class ShapeSearch {
 public:
  ShapeSearch(const Problem &problem, const TargetAxes &axes, const Bandwidth &bandwidth,
              const ErrorBudget &budget, const KernelDemands &demands, const MultiIndex &factors)
      : problem_(problem),
        axes_(axes),
        bandwidth_(bandwidth),
        occupancy_(bandwidth.occupancy()),
        budget_(budget),
        demands_(demands),
        rank_(demands.rank),
        factors_(factors),
        costs_(cost_model(problem, budget)),
        window_(grid_window(budget.digits())),
        width_(problem.loops<float>().lanes) {
    const PointSet &sources = problem.sources();
    for (int k = 0; k < kMaxDim; ++k) {
      const Index most = k < sources.dim() ? std::max<Index>(2 * sources.extent(k) - 1, 2) : 1;
      for (Index cells = factors[k]; !occupancy_ && cells <= most; cells *= 2) {
        crowding_[k].push_back(k < sources.dim() ? crowding(sources, k, cells) : 1);
      }
      size_[k] = occupancy_ ? occupancy_->depths()[k] : std::ssize(crowding_[k]);
    }
    shapes_.resize(size_[0] * size_[1] * size_[2]);
    for (Index id = 0; id < std::ssize(shapes_); ++id) count_boxes(id);
    for (Index id = std::ssize(shapes_) - 1; id >= 0; --id) reach(id);
  }

  void improve(TreeChoice &best) const {
    for (Index id = 0; id < std::ssize(shapes_); ++id) {
      for (int k = 0; k < problem_.sources().dim(); ++k) {
        if (depth(id)[k] == 0 || shapes_[id].cost == kNever) continue;
        if (axes_.auxiliary_grid()) {
          finish(id, k, scattered_window(budget_.digits(), axes_.dim()), best);
        } else {
          finish(id, k, window_, best);
          finish(id, k, short_window(budget_.digits()), best);
        }
      }
    }
  }

 private:
  struct Shape {
    double boxes = 0;  // that an apply visits; 0 if the shape is too small to be of use
    double slots = 0;  // of all of them, if they are the leaves
    double sides = 1;  // the sources of one tree in such a slot
    Point nodes{1, 1, 1};
    double cost = kNever;  // of all boxes of this shape, on their own grid
    Index from = 0;        // the shape at which their stage starts
    bool first_stage = false;
    double slot_cost = 0;  // the part of the cost that lies in the leaves' slots
    Index leaves = 0;      // their shape
  };

  MultiIndex depth(Index id) const {
    return {id / (size_[1] * size_[2]), id / size_[2] % size_[1], id % size_[2]};
  }
  Index id_of(const MultiIndex &at) const { return (at[0] * size_[1] + at[1]) * size_[2] + at[2]; }

  Point grid_of(Index id, Index window) const {
    const PointSet &sources = problem_.sources();
    Point widths{};
    for (int k = 0; k < sources.dim(); ++k) {
      // A mean lies at the centre of its points; a reference source is one of them.
      const double spacing =
          sources.is_tensor() && rank_ ? 1 / static_cast<double>(sources.extent(k)) : 0;
      const Index cells = factors_[k] << depth(id)[k];
      widths[k] = cells >= sources.extent(k) && sources.is_tensor()
                      ? 0
                      : std::max(spacing, 1 / static_cast<double>(cells) - spacing);
    }
    // The widest of three axes may be the thin rest of a surface, which is never cut.
    Point sorted = widths;
    std::ranges::sort(sorted);
    const Point &rough = demands_.rough_nodes.for_box(sorted[sources.dim() == kMaxDim ? 1 : 2]);
    Point nodes{1, 1, 1};
    for (int axis = 0; axis < axes_.dim(); ++axis) {
      nodes[axis] = bandwidth_.nodes(axis, widths, window, budget_) + rough[axis];
      if (!axes_.auxiliary_grid()) nodes[axis] = std::min<double>(nodes[axis], axes_.extent(axis));
    }
    return nodes;
  }

  Index levels(Index id) const {
    const MultiIndex at = depth(id);
    return at[0] + at[1] + at[2];
  }

  void count_boxes(Index id) {
    Shape &shape = shapes_[id];
    const MultiIndex at = depth(id);
    if (occupancy_) {
      for (const auto &[count, sources] : occupancy_->cells(at)) {
        const double occupied = -std::expm1(-kSparseVertices * sources);
        shape.boxes += count * occupied;
        shape.slots +=
            count * std::max(occupied, sources + kFullestLeaf * std::sqrt(sources) * occupied);
      }
      return;
    }
    const double boxes = std::ldexp(static_cast<double>(factors_[0] * factors_[1] * factors_[2]),
                                    static_cast<int>(levels(id)));
    if (boxes > 2.0 * static_cast<double>(problem_.sources().size())) return;
    const double count = crowding_[0][at[0]] * crowding_[1][at[1]] * crowding_[2][at[2]];
    shape.boxes = boxes;
    shape.sides = count == 2 && rank_ ? 2 : 1;
    shape.slots = boxes * count / shape.sides;
  }

  // Whether trees with these leaves under each box of a shape would be mostly empty.
  bool too_sparse(Index id, Index leaves) const {
    return std::ldexp(shapes_[id].boxes, static_cast<int>(levels(leaves) - levels(id))) >
           kMostLeavesPerSource * static_cast<double>(problem_.sources().size());
  }

  // For one pair of boxes.
  double interpolation(const Point &coarse, const Point &fine, Index window) const {
    Point now = coarse;
    double total = 0;
    for (int axis = 0; axis < axes_.dim(); ++axis) {
      if (fine[axis] <= coarse[axis]) continue;
      now[axis] = fine[axis];
      const double taps = std::min(coarse[axis], static_cast<double>(window) + 2);
      total += CostModel::kPairValues * product(now) *
               ((1 - coarse[axis] / fine[axis]) * taps + CostModel::kPassOperations);
    }
    return total;
  }

  double merges(const Point &nodes) const { return costs_.merge(product(nodes), rank_); }

  void reach(Index id) {
    Shape &shape = shapes_[id];
    const MultiIndex at = depth(id);
    if (shape.boxes == 0) return;
    shape.nodes = grid_of(id, window_);
    const double terms = demands_.amplitude_terms;
    const double amplitude =
        terms > kMostAmplitudeTerms
            ? costs_.called_amplitude(product(shape.nodes))
            : CostModel::amplitude(product(shape.nodes), terms, demands_.amplitude_parts);
    constexpr Index kSteps = kMostLevelsInStage + 1;
    for (Index step = 0; step < kSteps * kSteps * kSteps; ++step) {
      const MultiIndex by{step / (kSteps * kSteps), step / kSteps % kSteps, step % kSteps};
      const MultiIndex start{at[0] + by[0], at[1] + by[1], at[2] + by[2]};
      if (by[0] + by[1] + by[2] > kMostLevelsInStage || start[0] >= size_[0] ||
          start[1] >= size_[1] || start[2] >= size_[2]) {
        continue;
      }
      const Shape &lower = shapes_[id_of(start)];
      if (step > 0 && lower.cost == kNever) continue;
      // The boxes from this shape down to the lower one's parents, in the order of trace().
      double joined = 0;
      double parents = 0;
      MultiIndex between = at;
      for (int k = 0; k < kMaxDim; ++k) {
        for (; between[k] < start[k]; ++between[k])
          joined += parents = shapes_[id_of(between)].boxes;
      }
      const double from_sources =
          too_sparse(id, id_of(start)) && step > 0
              ? kNever
              : lower.slots * (merges(shape.nodes) + lower.sides * amplitude);
      const double from_grid =
          step > 0 && !too_sparse(id, lower.leaves)
              ? lower.cost + parents * interpolation(lower.nodes, shape.nodes, window_)
              : kNever;
      const double cost = joined * merges(shape.nodes) + std::min(from_sources, from_grid);
      if (cost >= shape.cost) continue;
      shape.first_stage = from_sources <= from_grid;
      shape.slot_cost = shape.first_stage ? from_sources : lower.slot_cost;
      shape.leaves = shape.first_stage ? id_of(start) : lower.leaves;
      shape.from = id_of(start);
      shape.cost = cost;
    }
  }

  // Tries the boxes of one shape, joined along axis k into the roots through a window.
  void finish(Index id, int k, Index window, TreeChoice &best) const {
    const Shape &top = shapes_[id];
    const auto targets = static_cast<double>(problem_.targets().size());
    const auto points = targets + static_cast<double>(problem_.sources().size());
    MultiIndex root = depth(id);
    --root[k];
    const double roots = shapes_[id_of(root)].boxes;
    // The occupancy may have found the roots' lattice too fine, though not their children's.
    if (roots == 0) return;
    double under_roots = top.cost;
    double each_root = targets * (costs_.merge_at_node(rank_) + CostModel::kRootOperations);
    if (under_roots + roots * each_root >= best.price) return;
    const Point nodes = window == window_ ? top.nodes : grid_of(id, window);
    // A shorter window needs a finer grid, for all the levels of its stage.
    const double finer = product(nodes) / product(top.nodes) - 1;
    under_roots += finer * (top.first_stage ? top.cost : top.cost - shapes_[top.from].cost);
    if (axes_.auxiliary_grid()) {
      const double windows =
          product(nodes) / (nodes[2] <= static_cast<double>(window) ? nodes[2] : 1);
      double taps = CostModel::kPairValues * CostModel::window_operation(targets, windows);
      for (int axis = 0; axis < axes_.dim(); ++axis) {
        taps *= std::min(nodes[axis], static_cast<double>(window));
      }
      each_root += targets * taps;
    } else {
      Point all{1, 1, 1};
      for (int axis = 0; axis < axes_.dim(); ++axis)
        all[axis] = static_cast<double>(axes_.extent(axis));
      each_root += interpolation(nodes, all, window);
      // Most of the larger interpolation into that grid is new values instead of copies.
      if (!top.first_stage) {
        const Point &below = shapes_[top.from].nodes;
        under_roots += shapes_[top.from].boxes / 2 *
                       std::max(0.0, interpolation(below, nodes, window_) -
                                         (1 + finer) * interpolation(below, top.nodes, window_));
      }
    }
    double cost = under_roots + roots * each_root;
    if (cost >= best.price) return;
    const auto width = static_cast<double>(width_);
    const auto sources = static_cast<double>(problem_.sources().size());
    const double each_tree = each_root + (under_roots - top.slot_cost) / roots;
    const double tree_price = each_tree / top.slot_cost * sources;
    if (occupancy_) {
      const Packing packing = cheapest_packing(occupancy_->cells(root), width_, tree_price);
      cost = top.slot_cost * packing.slots / sources + std::max(packing.lanes, roots) * each_tree;
    } else {
      cost *= std::ceil(roots / width) * width / roots;
    }
    // The grids of all levels hold about three times the nodes of the finest.
    const double workspace = 3 * product(nodes) * width * CostModel::kPairValues * sizeof(float);
    const double allowance = std::max(kFreeWorkspacePerPoint * points, kFreeWorkspace);
    const double price = cost * (1 + kWorkspacePenalty * std::max(0.0, workspace / allowance - 1));
    if (price >= best.price) return;
    best = trace(id, k);
    best.shape.tree_price = tree_price;
    best.finest_nodes = nodes;
    best.last_window = window;
    best.price = price;
    best.time = cost * kVectorOperationCost;
    best.bytes = workspace + points * (8 + 4 * static_cast<double>(rank_.value_or(0)));
  }

  TreeChoice trace(Index id, int k) const {
    TreeChoice choice;
    MultiIndex at = depth(id);
    for (int m = 0; m < kMaxDim; ++m)
      choice.shape.roots[m] = factors_[m] << (at[m] - (m == k ? 1 : 0));
    std::vector<int> &splits = choice.shape.splits;
    splits.push_back(k);
    choice.stage_tops.push_back(0);
    for (bool more = true; more; id = shapes_[id].from) {
      choice.stage_tops.push_back(choice.shape.height());
      const MultiIndex start = depth(shapes_[id].from);
      for (int m = 0; m < kMaxDim; ++m) splits.insert(splits.end(), start[m] - at[m], m);
      at = start;
      more = !shapes_[id].first_stage;
    }
    std::reverse(splits.begin(), splits.end());
    std::reverse(choice.stage_tops.begin(), choice.stage_tops.end());
    for (int &top : choice.stage_tops) top = choice.shape.height() - top;
    return choice;
  }

  const Problem &problem_;
  const TargetAxes &axes_;
  const Bandwidth &bandwidth_;
  const std::optional<Occupancy> &occupancy_;
  const ErrorBudget &budget_;
  KernelDemands demands_;
  std::optional<Index> rank_;
  MultiIndex factors_;
  CostModel costs_;
  Index window_;
  Index width_;
  MultiIndex size_{};
  std::array<std::vector<double>, kMaxDim> crowding_;
  std::vector<Shape> shapes_;
};

}  // namespace

TreeChoice choose_trees(const Problem &problem, const TargetAxes &axes, const Bandwidth &bandwidth,
                        const ErrorBudget &budget, const KernelDemands &demands) {
  const TimedStep timed("choose the trees");
  const PointSet &sources = problem.sources();
  std::vector<MultiIndex> all_factors{{1, 1, 1}};
  for (int k = 0; sources.is_tensor() && k < sources.dim(); ++k) {
    const Index factor = tightest_factor(sources.extent(k));
    for (Index i = std::ssize(all_factors) - 1; factor > 1 && i >= 0; --i) {
      all_factors.push_back(all_factors[i]);
      all_factors.back()[k] = factor;
    }
  }
  TreeChoice best;
  best.price = best.time = kNever;
  for (const MultiIndex &factors : all_factors) {
    ShapeSearch(problem, axes, bandwidth, budget, demands, factors).improve(best);
  }
  return best;
}

}  // namespace mbfio::adaptive
