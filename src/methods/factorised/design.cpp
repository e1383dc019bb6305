#include "methods/factorised/design.h"

#include <cmath>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/factorised/tiles.h"

namespace mbfio::factorised {
namespace {

// In operations on a node's vector of subbands.
constexpr double kOperationTime = simd::kSubbands * kVectorOperationCost;
constexpr double kProductOperations = 10;  // to form a phase, and to add a product with its phasor
constexpr double kCopyOperations = 3;
// A node that one stage writes and the next one reads, within the second cache and beyond it.
constexpr double kCachedOperations = 8;
constexpr double kMemoryOperations = 50;
constexpr double kCachedNodes = 4096;
constexpr double kTargetOperations = 10;  // to add up the subbands, and to store their sum
constexpr double kBoxOperations = 600;    // calls and loop ends

// They are longer than the butterfly's, since each child pays for a phasor of its own at each node.
constexpr std::array kWindowsPerDigit{3.0, 5.0};
constexpr int kMostLevelsInStage = 5;
constexpr double kNodeBytes = simd::kNodeValues * sizeof(double);
// Each thread gets about so many nodes between two rounds of the team.
constexpr double kNodesOfThread = 32768;

double size_of(const Point &nodes) { return nodes[0] * nodes[1] * nodes[2]; }
double count_of(const StageDesign &stage) { return std::ldexp(1.0, stage.level); }

double phasor_time(int terms) { return (2 * terms + 2 + kProductOperations) * kOperationTime; }

// For one group of subbands, as is the next.
double leaves_time(const Design &design, const StageDesign &leaves) {
  const double each = phasor_time(design.phasor_terms) + design.subbands.reading_time();
  return static_cast<double>(design.traces) *
         (design.subbands.transform_time() + size_of(leaves.nodes) * each);
}

// Whether the root passes to the targets a strip at a time, and so needs no grid in memory.
bool is_streamed(std::span<const StageDesign> below, const Point &targets) {
  const StageDesign &root = below.back();
  return below.size() > 1 && root.level == 0 && root.nodes[1] == targets[1] &&
         root.nodes[2] == targets[2];
}

double merge_time(std::span<const StageDesign> below, const Point &parent, bool at_targets,
                  int terms) {
  const StageDesign &child = below.back();
  Point nodes{};
  for (int axis = 0; axis < kMaxDim; ++axis)
    nodes[axis] = std::min(child.nodes[axis], parent[axis]);
  const double cached = at_targets && is_streamed(below, parent) ? size_of(nodes) : kCachedNodes;
  double operations = kBoxOperations + kCachedOperations * size_of(nodes) +
                      kMemoryOperations * std::max(0.0, size_of(nodes) - cached);
  for (int axis = kMaxDim - 1; axis >= 0; --axis) {
    const double copies = size_of(nodes);
    const double window = std::min(nodes[axis], static_cast<double>(child.window));
    nodes[axis] = parent[axis];
    if (axis != 1 && size_of(nodes) == copies) continue;
    operations += kCopyOperations * copies + 2 * window * (size_of(nodes) - copies);
  }
  if (at_targets) operations += kTargetOperations * size_of(parent);
  return count_of(child) * (operations * kOperationTime + size_of(parent) * phasor_time(terms));
}

// The cheapest stages up to one of them.
struct Path {
  std::vector<StageDesign> stages;
  double time;
};

Path extended(const Design &design, const std::vector<Path> &below, const StageDesign &stage,
              bool at_targets) {
  Path best{{}, at_targets ? kUnlimited : leaves_time(design, stage)};
  for (const Path &path : below) {
    const int levels = path.stages.back().level - stage.level;
    if ((levels == 0 && !at_targets) || levels > kMostLevelsInStage) continue;
    const double time =
        path.time + merge_time(path.stages, stage.nodes, at_targets, design.phasor_terms);
    if (time < best.time) best = {path.stages, time};
  }
  best.stages.push_back(stage);
  return best;
}

Path cheapest_path(const Design &design, const Subapertures &tree, const adaptive::TargetAxes &axes,
                   double digits) {
  Point targets{1, 1, 1};
  for (int axis = 0; axis < axes.dim(); ++axis)
    targets[axis] = static_cast<double>(axes.extent(axis));
  std::vector<Path> paths;
  for (int level = tree.levels() - 1; level >= 0; --level) {
    for (const double per_digit : kWindowsPerDigit) {
      const Index window = std::llround(per_digit * digits + 1);
      StageDesign stage{level, window, targets};
      for (int axis = 0; axis < axes.dim(); ++axis) {
        const double inside = 2 * adaptive::oversampling(digits, window) *
                              tree.cycles(level, axes.component(axis), design.subbands.width());
        const double nodes = inside + adaptive::predicted_end_nodes(digits, inside) + 2;
        if (nodes < kUsefulThinning * targets[axis]) stage.nodes[axis] = nodes;
      }
      paths.push_back(extended(design, paths, stage, false));
    }
  }
  return extended(design, paths, {0, 0, targets}, true);
}

}  // namespace

Index Design::families(std::size_t stage, int threads) const {
  const double family = count_of(stages[stage - 1]) / count_of(stages[stage]);
  const double wanted = kNodesOfThread * (threads - 1) / family / size_of(stages[stage - 1].nodes);
  return std::llround(std::clamp(wanted, 1.0, count_of(stages[stage])));
}

bool Design::streams_root() const {
  return is_streamed(std::span(stages).first(stages.size() - 1), stages.back().nodes);
}

double Design::band_bytes() const {
  constexpr double kRowBytes = 16;
  constexpr double kWeightBytes = 24;
  double total = 0;
  for (std::size_t s = 1; s < stages.size(); ++s) {
    for (int axis = 0; axis < kMaxDim; ++axis) {
      const double child = stages[s - 1].nodes[axis];
      const double weights = std::min(child, static_cast<double>(stages[s - 1].window));
      total += stages[s].nodes[axis] * kRowBytes +
               std::max(stages[s].nodes[axis] - child, 0.0) * weights * kWeightBytes;
    }
  }
  return total;
}

double Design::entries() const {
  double entries = 0;
  for (std::size_t s = 0; s < stages.size(); ++s)
    entries += static_cast<double>(children(s)) * size_of(stages[s].nodes);
  return entries;
}

Cost Design::cost(bool weighted, int threads) const {
  const double readings = static_cast<double>(traces) * size_of(stages[0].nodes);
  Cost cost{.time = leaves_time(*this, stages[0]),
            .evaluations = entries() * simd::kSubbands * subbands.groups(),
            .plan_bytes =
                (2 * entries() + (weighted ? 2 : 1) * readings) * sizeof(float) + subbands.bytes()};
  double strip = 0;
  for (std::size_t s = 1; s < stages.size(); ++s) {
    const Point &child = stages[s - 1].nodes;
    const Point &parent = stages[s].nodes;
    cost.time +=
        merge_time(std::span(stages).first(s), parent, s + 1 == stages.size(), phasor_terms);
    const double held =
        static_cast<double>(families(s, threads) * children(s)) / count_of(stages[s]);
    const double widened = child[2] < parent[2] ? size_of(child) / child[2] * parent[2] : 0;
    if (s + 1 < stages.size() || !streams_root())
      cost.work_bytes += held * (size_of(child) + widened) * kNodeBytes;
    strip = std::max(
        strip, Tiles::most_scratch_nodes(child, parent, s + 2 == stages.size() && streams_root()));
  }
  cost.time *= subbands.groups();
  cost.work_bytes += threads * (strip * kNodeBytes + subbands.work_bytes());
  return cost;
}

std::optional<Design> choose_design(const stack::Structure &structure, const Subapertures &tree,
                                    const adaptive::TargetAxes &axes, double tolerance) {
  constexpr int kMostGroups = 8;
  constexpr double kUsualReadings = 2000;
  std::optional<Design> best;
  double least = kUnlimited;
  for (int groups = 1; groups <= kMostGroups; groups *= 2) {
    std::optional<Subbands> subbands =
        Subbands::design(structure, groups, kReadingShare * tolerance, kUsualReadings / groups);
    if (!subbands) continue;
    Design design{*std::move(subbands),
                  {},
                  structure.model.layout.traces,
                  simd::phasor_terms(kPhasorShare * tolerance)};
    Path path = cheapest_path(design, tree, axes, digits_for(tolerance));
    if (groups * path.time >= least) break;
    least = groups * path.time;
    design.stages = std::move(path.stages);
    best = std::move(design);
  }
  return best;
}

}  // namespace mbfio::factorised
