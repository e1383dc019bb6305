#include "methods/factorised/tables.h"

#include <cmath>

#include "methods/solver.h"
#include "support/timers.h"

namespace mbfio::factorised {
namespace {

// The loops write whole vectors of a table, and read a run too far.
constexpr Index kTableAlignment = 16;
constexpr Index kChildrenAtOnce = 56;
constexpr Index kBlockPairs = 16384;
constexpr double kEntryTime = 3;  // in the model's units, beside the callbacks

// Fills the tables of one stage for some children at some nodes.
class Filler {
 public:
  Filler(const Geometry &geometry, const Subbands &subbands, Stage &stage)
      : problem_(geometry.problem),
        structure_(geometry.structure),
        subbands_(subbands),
        stage_(stage),
        block_(problem_, structure_.model) {}

  // `traces` lists the children's references, and then those of their parents, if they have any.
  void fill(const Sites &nodes, Range parents, const Indices &traces, Index strip, Index first) {
    const stack::DelayModel &model = structure_.model;
    const simd::SubbandTable &loops = *problem_.isa().subbands;
    const Index n = nodes.count;
    const Range children = stage_.children_of(parents);
    block_.read_phases(nodes, traces);
    double *rises = by_trace(block_.rises(), n, std::ssize(traces), rises_);
    double *bases =
        model.base_at ? by_trace(block_.bases(), n, std::ssize(traces), bases_) : nullptr;
    if (stage_.weights.size() > 0) block_.read_weights(nodes, traces);
    for (Index parent = parents.first; parent < parents.last; ++parent) {
      const Index reference = children.size() + parent - parents.first;
      const Range own = stage_.children_of({parent, parent + 1});
      for (Index child = own.first; child < own.last; ++child) {
        const Index column = child - children.first;
        const Index at = stage_.entry(child, strip) + first;
        double *rise = rises + column * n;
        double *base = bases != nullptr ? bases + column * n : nullptr;
        if (!stage_.tiles)
          subbands_.locate(loops, n, rise, model.delay_per_rise, &stage_.positions[at]);
        if (reference < std::ssize(traces)) {
          problem_.loops<double>().axpy(n, -1, rises + reference * n, rise);
          if (base != nullptr) problem_.loops<double>().axpy(n, -1, bases + reference * n, base);
        }
        const double centre = subbands_.centre(0) - model.base_frequency;
        loops.fractions(n, rise, centre * model.delay_per_rise, base, &stage_.centres[at]);
        loops.fractions(n, rise, subbands_.width() * model.delay_per_rise, nullptr,
                        &stage_.steps[at]);
        if (stage_.weights.size() > 0) weigh(n, block_.weights() + column, std::ssize(traces), at);
      }
    }
  }

 private:
  double *by_trace(const double *block, Index n, Index traces, Buffer<double> &to) const {
    problem_.loops<double>().transpose(n, traces, {block, traces}, {to.reserve(n * traces), n});
    return to.data();
  }

  // The argument of a weight that is not real goes into its phase.
  void weigh(Index n, const Complex *weights, Index stride, Index at) {
    constexpr double kNegligible = 1e-20;  // products with less would be slow, denormal numbers
    const Complex unit = structure_.model.turn / structure_.sample.largest_weight;
    for (Index i = 0; i < n; ++i) {
      const Complex weight = times(weights[i * stride], unit);
      double size = weight.real();
      if (std::abs(weight.imag()) > structure_.model.imaginary * std::abs(size)) {
        size = std::abs(weight);
        stage_.centres[at + i] += static_cast<float>(std::arg(weight) / kTwoPi);
      }
      stage_.weights[at + i] = std::abs(size) > kNegligible ? static_cast<float>(size) : 0;
    }
  }

  const Problem &problem_;
  const stack::Structure &structure_;
  const Subbands &subbands_;
  Stage &stage_;
  stack::DelayBlock block_;
  Buffer<double> rises_;
  Buffer<double> bases_;
};

Stage blank_stage(const Grids &grids, std::size_t s, bool weighted) {
  const adaptive::NodeGrid &grid = grids.stages[s].grid;
  Stage stage{.subapertures = Index{1} << grids.design.stages[s].level,
              .children = grids.design.children(s),
              .nodes = grid.size(),
              .tiles = grids.stages[s].tiles};
  for (Index strip = 0; strip < (s > 0 ? stage.tiles->strips() : 1); ++strip) {
    const Range columns = s > 0 ? stage.tiles->columns(strip) : Range{0, grid.extent(1)};
    const auto first = grid.nodes[1].begin();
    stage.strips.push_back(
        {{grid.nodes[0], Indices(first + columns.first, first + columns.last), grid.nodes[2]}, {}});
    stage.strip_starts.push_back(stage.strip_starts.back() +
                                 round_up(stage.strips.back().size(), kTableAlignment));
  }
  const Index entries = stage.entry(stage.children, 0);
  stage.centres = Buffer<float>(entries);
  stage.steps = Buffer<float>(entries);
  stage.positions = Buffer<std::uint32_t>(s == 0 ? entries : 0);
  stage.weights = Buffer<float>(s == 0 && weighted ? entries : 0);
  return stage;
}

void fill_stage(const Geometry &geometry, const Subbands &subbands, const Indices &children,
                const Indices &parents, Stage &stage, Team &team) {
  const Index at_once = std::max<Index>(1, kChildrenAtOnce * stage.subapertures / stage.children);
  const Index runs = ceil_div(stage.subapertures, at_once);
  const Index columns =
      ceil_div(stage.children, stage.subapertures) * std::min(at_once, stage.subapertures);
  const Index rows = round_up(std::clamp<Index>(kBlockPairs / columns, 1, 2048), kTableAlignment);
  std::vector<Filler> fillers;
  fillers.reserve(team.size());
  for (int i = 0; i < team.size(); ++i) fillers.emplace_back(geometry, subbands, stage);
  const auto fill_strip = [&](Index task, int worker) {
    const Index strip = task / runs;
    const Range some = piece({0, stage.subapertures}, task % runs, at_once);
    const Range own = stage.children_of(some);
    Indices traces(children.begin() + own.first, children.begin() + own.last);
    if (!parents.empty())
      traces.insert(traces.end(), parents.begin() + some.first, parents.begin() + some.last);
    const adaptive::NodeGrid &grid = stage.strips[strip];
    for (Index i = 0; i * rows < grid.size(); ++i) {
      team.advance();
      const Range nodes = piece({0, grid.size()}, i, rows);
      fillers[worker].fill(geometry.axes.sites(grid, nodes), some, traces, strip, nodes.first);
    }
    team.spend(kEntryTime / kFittingWeight * static_cast<double>(grid.size() * own.size()));
  };
  team.run(runs * std::ssize(stage.strips), fill_strip, geometry.problem.thread_safe());
}

}  // namespace

double Stage::bytes() const {
  double total = centres.bytes() + steps.bytes() + positions.bytes() + weights.bytes() +
                 (tiles ? tiles->bytes() : 0);
  for (const adaptive::NodeGrid &grid : strips) {
    total += static_cast<double>(grid.extent(0) + grid.extent(1) + grid.extent(2)) * sizeof(Index);
  }
  return total;
}

double tabulating_time(const Geometry &geometry, const Design &design) {
  const Problem &problem = geometry.problem;
  const int values = (geometry.structure.model.base_at ? 2 : 1) + (problem.has_amplitude() ? 1 : 0);
  return design.entries() * (kEntryTime + values * kCallbackCost * problem.callback_cost());
}

Tables tabulate(const Geometry &geometry, const Grids &grids, Team &team) {
  const TimedStep timed("tabulate the phases");
  const stack::Structure &structure = geometry.structure;
  Tables tables{grids.design, geometry.axes, geometry.tree.order(), {}};
  tables.design.subbands.place(structure,
                               structure.sample.largest_weight * std::conj(structure.model.turn));
  for (Index &trace : tables.sources) trace = structure.model.layout.source(trace, 0);
  for (std::size_t s = 0; s < grids.stages.size(); ++s) {
    Stage &stage =
        tables.stages.emplace_back(blank_stage(grids, s, geometry.problem.has_amplitude()));
    fill_stage(geometry, tables.design.subbands,
               s == 0 ? geometry.tree.order() : grids.stages[s - 1].references,
               grids.stages[s].references, stage, team);
  }
  return tables;
}

}  // namespace mbfio::factorised
