#include "methods/factorised/executor.h"

#include <utility>

#include "simd/stack_dispatch.h"
#include "support/ranges.h"
#include "support/timers.h"

namespace mbfio::factorised {
namespace {

using simd::kNodeValues;
using simd::kSubbands;

// Targets along one coordinate make a single strip, however many they are.
constexpr Index kTilesBetweenPolls = 256;

// One call's workspace. A subaperture whose traces are all 0 is not live, and its values are unset.
template <class T>
class Pass {
 public:
  using Value = std::complex<T>;

  Pass(const Tables &tables, const simd::InstructionSet &isa, Direction direction, int threads,
       Team &team)
      : tables_(tables),
        stages_(tables.stages),
        subbands_(tables.design.subbands),
        isa_(isa),
        loops_(simd::loops<T>(isa)),
        node_loops_(simd::subband_loops<T>(isa)),
        direction_(direction),
        team_(team),
        coefficients_(stack::converted<T>(subbands_.interpolation().coefficients())),
        top_(stages_.size() - (tables.design.streams_root() ? 2 : 1)),
        levels_(top_ + 1),
        workers_(team.size()) {
    for (std::size_t s = 1; s <= top_; ++s) {
      Level &level = levels_[s];
      level.families = tables.design.families(s, threads);
      const Index held = stages_[s].children_of({0, level.families}).size();
      level.children = Buffer<T>(held * stages_[s - 1].nodes * kNodeValues);
      level.widened = Buffer<T>(held * stages_[s].tiles->widened_nodes() * kNodeValues);
      levels_[s - 1].live.assign(stages_[s].children, 1);
    }
    levels_[top_].live.assign(1, 1);
  }

  void run(Value *sources, Value *targets) {
    sources_ = sources;
    targets_ = targets;
    for (group_ = 0; group_ < subbands_.groups(); ++group_) visit(top_, {0, 1}, nullptr);
    if (forward() && levels_[top_].live[0] == 0) clear_values(team_, targets, stages_.back().nodes);
  }

 private:
  struct Level {
    Index families = 0;
    Buffer<T> children;
    Buffer<T> widened;
    std::vector<char> live;  // of the stage's own subapertures
  };
  struct Worker {
    std::optional<Subbands::Transform<T>> transform;
    Buffer<T> strip;
    Buffer<T> root;
    Buffer<T> tile;
    Buffer<Value> sums;
    Buffer<Index> targets;
  };
  // Some consecutive subapertures of a stage, with their values.
  struct Run {
    std::size_t stage;
    Range range;
    T *values;
    Index nodes;

    T *of(Index subaperture) const {
      return values + (subaperture - range.first) * nodes * kNodeValues;
    }
  };

  bool forward() const { return direction_ == Direction::forward; }

  void visit(std::size_t s, Range range, T *values) {
    const Stage &stage = stages_[s];
    const Run run{s, range, values, stage.nodes};
    if (s == 0) {
      return team_.run(range.size(), [&](Index task, int worker) {
        pass_traces(range.first + task, run.of(range.first + task), workers_[worker]);
      });
    }
    Level &level = levels_[s];
    for (Index i = 0; i * level.families < range.size(); ++i) {
      const Range parents = piece(range, i, level.families);
      const Run children{s - 1, stage.children_of(parents), level.children.data(),
                         stages_[s - 1].nodes};
      if (forward()) visit(s - 1, children.range, children.values);
      pass_families(run, parents, children);
      if (!forward()) visit(s - 1, children.range, children.values);
    }
  }

  simd::Turns turns(const Stage &stage, Index entry, Index nodes) const {
    return {&stage.centres[entry], &stage.steps[entry], nodes, subbands_.first(group_),
            tables_.design.phasor_terms};
  }

  void pass_traces(Index leaf, T *values, Worker &worker) {
    const TimedStep timed("read the traces");
    const Stage &stage = stages_[0];
    if (!worker.transform) worker.transform.emplace(subbands_, isa_, direction_);
    Subbands::Transform<T> &transform = *worker.transform;
    const Range traces = stage.children_of({leaf, leaf + 1});
    bool live = !forward();
    for (Index trace = traces.first; trace < traces.last; ++trace) {
      const Index entry = stage.entry(trace, 0);
      const simd::Readings<T> readings{&stage.positions[entry], subbands_.fraction_bits(),
                                       stage.weights.size() > 0 ? &stage.weights[entry] : nullptr,
                                       subbands_.interpolation().with(coefficients_.data(), 2)};
      const simd::Turns e = turns(stage, entry, stage.nodes);
      Value *spectrum = sources_ + tables_.sources[trace];
      if (!forward()) {
        transform.clear_samples();
        node_loops_.write(e, readings, values, transform.samples());
        transform.to_sources(group_, spectrum);
      } else if (transform.to_samples(group_, spectrum)) {
        node_loops_.read(e, readings, transform.samples(), values, std::exchange(live, true));
      }
      team_.advance(static_cast<double>(stage.nodes * kSubbands));
    }
    levels_[0].live[leaf] = live ? 1 : 0;
  }

  void pass_families(const Run &run, Range parents, const Run &children) {
    const TimedStep timed(run.values != nullptr ? "merge subapertures" : "reach the targets");
    const Stage &stage = stages_[run.stage];
    const Tiles &tiles = *stage.tiles;
    Run read = children;
    if (tiles.widened_nodes() > 0)
      read = {children.stage, children.range, levels_[run.stage].widened.data(),
              tiles.widened_nodes()};
    const auto pass_last_axis = [&] {
      const Index rows = tiles.widened_nodes() > 0 ? stages_[children.stage].strips[0].rows() : 0;
      team_.run(children.range.size() * rows, [&](Index task, int /*worker*/) {
        const Index child = children.range.first + task / rows;
        if (levels_[children.stage].live[child] != 0)
          tiles.pass_last_axis(isa_, direction_, task % rows, children.of(child), read.of(child));
      });
    };
    forward() ? pass_last_axis()
              : clear_values(team_, read.values, read.range.size() * read.nodes * kNodeValues);
    const Index colours = forward() ? 1 : tiles.colours();
    for (Index colour = 0; colour < colours; ++colour) {
      const Index strips = ceil_div(tiles.strips() - colour, colours);
      team_.run(parents.size() * strips, [&](Index task, int worker) {
        pass_strip(run, parents.first + task / strips, colour + task % strips * colours, read,
                   workers_[worker]);
      });
    }
    if (!forward()) pass_last_axis();
  }

  void pass_strip(const Run &run, Index parent, Index strip, const Run &children, Worker &worker) {
    const Stage &stage = stages_[run.stage];
    const Tiles &tiles = *stage.tiles;
    const adaptive::NodeGrid &grid = stage.strips[strip];
    const bool streamed = run.stage == top_ && top_ + 1 < stages_.size();
    simd::NodeRows<T> own{nullptr, grid.row_size(), grid.row_size() * kNodeValues};
    if (streamed) own.values = worker.root.reserve(grid.size() * kNodeValues);
    if (run.stage < top_) {
      own.values = run.of(parent) + tiles.columns(strip).first * grid.extent(2) * kNodeValues;
      own.stride = stage.nodes / grid.rows() * kNodeValues;
    }
    T *coarse = worker.strip.reserve(tiles.strip_nodes(strip) * kNodeValues);
    const Range family = stage.children_of({parent, parent + 1});
    if (streamed && !forward() && !pass_targets(0, strip, own.values, false, worker)) return;
    bool live = false;
    for (Index child = family.first; child < family.last; ++child) {
      if (levels_[children.stage].live[child] == 0) continue;
      if (forward()) tiles.pass_strip(isa_, direction_, strip, children.of(child), coarse);
      own.values == nullptr ? void(pass_targets(child, strip, coarse, live || group_ > 0, worker))
                            : pass_parent(stage, child, strip, coarse, own, live, worker);
      if (!forward()) tiles.pass_strip(isa_, direction_, strip, children.of(child), coarse);
      live = true;
    }
    if (streamed && forward() && live) pass_targets(0, strip, own.values, group_ > 0, worker);
    if (strip == 0 && forward()) levels_[run.stage].live[parent] = live ? 1 : 0;
  }

  // Between a child's strip and its parent's.
  void pass_parent(const Stage &stage, Index child, Index strip, T *coarse,
                   simd::NodeRows<T> parent, bool add, Worker &worker) {
    const Tiles &tiles = *stage.tiles;
    const bool direct = tiles.shares_rows();
    T *fine = direct ? coarse : worker.tile.reserve(tiles.tile_nodes() * kNodeValues);
    if (!forward() && !direct) loops_.fill(tiles.strip_nodes(strip) * kNodeValues, 0, coarse);
    for (Index tile = 0; tile < (direct ? 1 : tiles.tiles()); ++tile) {
      if ((tile + 1) % kTilesBetweenPolls == 0) team_.advance();
      const Range rows = direct ? Range{0, stage.strips[strip].rows()} : tiles.rows(tile);
      const simd::Turns e = turns(stage, stage.entry(child, strip) + rows.first * parent.width,
                                  rows.size() * parent.width);
      T *values = parent.values + rows.first * parent.stride;
      if (!forward()) node_loops_.split(e, {values, parent.width, parent.stride}, fine);
      if (!direct) tiles.pass_tile(isa_, direction_, strip, tile, coarse, fine);
      if (forward()) node_loops_.merge(e, fine, {values, parent.width, parent.stride}, add);
    }
    team_.advance(static_cast<double>(stage.strips[strip].size() * kSubbands));
  }

  // Between a root's strip and the targets. The adjoint returns whether any of those is not 0.
  bool pass_targets(Index root, Index strip, T *coarse, bool add, Worker &worker) {
    const Stage &stage = stages_.back();
    const Tiles &tiles = *stage.tiles;
    const Index width = tiles.width(strip);
    T *fine = worker.tile.reserve(tiles.tile_nodes() * kNodeValues);
    Value *sums = worker.sums.reserve(tiles.tile_nodes());
    Index *targets = worker.targets.reserve(2 * tiles.tile_nodes());
    Index *next = targets + tiles.tile_nodes();
    // The targets of a tile lie too far apart for the hardware to fetch them ahead.
    const auto list = [&](Index tile) {
      const Range rows = tiles.rows(tile);
      tables_.axes.flat_indices(stage.strips[strip], {rows.first * width, rows.last * width}, next);
      for (Index i = 0; i < rows.size() * width; i += 4) __builtin_prefetch(targets_ + next[i]);
    };
    if (!forward()) loops_.fill(tiles.strip_nodes(strip) * kNodeValues, 0, coarse);
    bool live = false;
    list(0);
    for (Index tile = 0; tile < tiles.tiles(); ++tile) {
      if ((tile + 1) % kTilesBetweenPolls == 0) team_.advance();
      std::swap(targets, next);
      if (tile + 1 < tiles.tiles()) list(tile + 1);
      const Index n = tiles.rows(tile).size() * width;
      const simd::Turns e =
          turns(stage, stage.entry(root, strip) + tiles.rows(tile).first * width, n);
      if (!forward()) {
        for (Index i = 0; i < n; ++i) sums[i] = targets_[targets[i]];
        if (loops_.max_abs(2 * n, reinterpret_cast<const T *>(sums)) == 0) continue;
        node_loops_.spread(e, reinterpret_cast<const T *>(sums), fine);
        live = true;
      }
      tiles.pass_tile(isa_, direction_, strip, tile, coarse, fine);
      if (!forward()) continue;
      node_loops_.sum(e, fine, reinterpret_cast<T *>(sums));
      for (Index i = 0; add && i < n; ++i) sums[i] += targets_[targets[i]];
      for (Index i = 0; i < n; ++i) targets_[targets[i]] = sums[i];
    }
    team_.advance(static_cast<double>(stage.strips[strip].size() * kSubbands));
    return live;
  }

  const Tables &tables_;
  const std::vector<Stage> &stages_;
  const Subbands &subbands_;
  const simd::InstructionSet &isa_;
  const simd::Loops<T> &loops_;
  const simd::SubbandLoops<T> &node_loops_;
  Direction direction_;
  Team &team_;
  Buffer<T> coefficients_;
  std::size_t top_;  // the stage whose strips reach the targets
  std::vector<Level> levels_;
  std::vector<Worker> workers_;
  int group_ = 0;
  Value *sources_ = nullptr;
  Value *targets_ = nullptr;
};

class Executor final : public MethodOf<Executor> {
 public:
  Executor(const Problem &problem, Tables tables, int threads)
      : isa_(problem.isa()),
        sources_(problem.sources().size()),
        tables_(std::move(tables)),
        threads_(threads),
        cost_(tables_.design.cost(false, threads)) {
    cost_.plan_bytes = tables_.design.subbands.bytes() + adaptive::axes_bytes(problem.targets()) +
                       static_cast<double>(tables_.sources.size() * sizeof(Index));
    for (const Stage &stage : tables_.stages) cost_.plan_bytes += stage.bytes();
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const bool forward = direction == Direction::forward;
    const Index targets = tables_.stages.back().nodes;
    auto *read = const_cast<std::complex<T> *>(in);
    Pass<T> pass(tables_, isa_, direction, threads_, team);
    for (Index v = 0; v < count; ++v)
      pass.run((forward ? read : out) + v * sources_, (forward ? out : read) + v * targets);
  }

  int id() const override { return MBFIO_METHOD_FACTORISED; }
  Cost cost() const override { return cost_; }
  std::string describe() const override {
    const Design &design = tables_.design;
    std::string stages;
    for (const StageDesign &stage : std::span(design.stages).first(design.stages.size() - 1)) {
      stages += text(stages.empty() ? "" : ", ", Index{1} << stage.level, " on ", stage.nodes[0]);
      for (int axis = 1; axis < tables_.axes.dim(); ++axis)
        stages += text(" x ", stage.nodes[axis]);
    }
    return text("factorised stack, ", kSubbands * design.subbands.groups(), " subbands, ",
                design.subbands.interpolation().taps(), " taps, subapertures ", stages, " nodes");
  }

 private:
  const simd::InstructionSet &isa_;
  Index sources_;
  Tables tables_;
  int threads_;
  Cost cost_;
};

}  // namespace

MethodPtr make_executor(const Problem &problem, Tables tables, int threads) {
  return std::make_shared<const Executor>(problem, std::move(tables), threads);
}

}  // namespace mbfio::factorised
