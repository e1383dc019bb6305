#include "methods/factorised/grids.h"

#include <cmath>
#include <map>
#include <ranges>
#include <utility>

#include "methods/adaptive/fit/axis_fit.h"
#include "methods/adaptive/fit/heuristics.h"
#include "support/linalg.h"
#include "support/random.h"
#include "support/timers.h"

namespace mbfio::factorised {
namespace {

constexpr Index kLines = 6;          // of targets; retries take more
constexpr Index kMostHardLines = 8;  // through targets that an earlier attempt missed
constexpr Index kSubaperturesOfLine = 4;
// A subaperture gives its reference, its two ends, and one more.
constexpr Index kTracesOfSubaperture = 4;
// On each line: both ends of each subaperture at both edges of a subband, and some typical ones for
// each node of a window.
constexpr Index kExtremeWaves = 4 * kSubaperturesOfLine;
constexpr Index kWavesPerUnknown = 2;
// A column may be five times worse than the whole matrix, so the extremes count for less.
constexpr double kExtremeWeight = 0.6;
// A grid that keeps more of its nodes than this saves less than its interpolation costs.
constexpr double kUsefulThinning = 0.9;
constexpr double kPositionTime = 6e3;  // in the model's units

// Single frequencies of single traces along some lines, as their subapertures' sums hold them. The
// lines are added up with random phases, which keeps their errors' norm.
class Training {
 public:
  Training(const Geometry &geometry, const Design &design, const StageDesign &stage,
           const Indices &references, int axis, const Request &request, Random random)
      : geometry_(geometry), axis_(axis), waves_(kExtremeWaves + kWavesPerUnknown * stage.window) {
    const Index count = kLines << std::min(request.attempt, 2);
    for (Index i = 0; i < count; ++i) lines_.push_back({.through = position(i, random)});
    for (const Index target : request.hard_targets) {
      if (std::ssize(lines_) < count + kMostHardLines)
        lines_.push_back({.through = geometry.axes.nearest(target)});
    }
    for (Line &line : lines_) {
      choose_traces(stage.level, references, request.hard_sources, line, random);
      choose_waves(design.subbands, line, random);
    }
  }

  Index width() const { return 2 * waves_; }

  adaptive::Samples sample(std::span<const Index> positions, Team &team) const {
    const Index n = std::ssize(positions);
    adaptive::Samples samples{n, width(), std::vector<double>(n * width()), std::vector<double>(n)};
    stack::DelayBlock block(geometry_.problem, geometry_.structure.model);
    double squares = 0;
    for (const Line &line : lines_) {
      team.advance();
      const Sites sites = geometry_.axes.lines(axis_, positions, std::span(&line.through, 1));
      block.read_phases(sites, line.traces);
      block.read_weights(sites, line.traces);
      squares += add_waves(line, block, samples);
    }
    team.spend(2 * kPhasorCost * static_cast<double>(n * waves_ * std::ssize(lines_)));
    if (squares > 0) {
      geometry_.problem.loops<double>().scale(
          n * width(), std::sqrt(static_cast<double>(n) / squares), samples.values.data());
    }
    return samples;
  }

 private:
  // It stands for a trace that lies `reach` of the way from the reference to a real one. Its phase
  // is that trace's, less the reference's at the centre of the subband.
  struct Wave {
    Index trace;  // among the line's, where its reference leads each subaperture
    double reach;
    double own_rises;
    double reference_rises;
    double shift;
    bool extreme;
  };
  struct Line {
    MultiIndex through;
    Indices traces{};
    std::vector<Wave> waves{};
  };

  // The first lines run along the edges, where the bandwidth is at its extremes.
  MultiIndex position(Index line, Random &random) const {
    const adaptive::TargetAxes &axes = geometry_.axes;
    const bool edge = line < Index{1} << (axes.dim() - 1);
    MultiIndex at{};
    for (int axis = 0; axis < axes.dim(); ++axis) {
      if (axis == axis_) continue;
      at[axis] = edge ? line % 2 * (axes.extent(axis) - 1) : random.below(axes.extent(axis));
      line /= 2;
    }
    return at;
  }

  void choose_traces(int level, const Indices &references, const Indices &hard_sources, Line &line,
                     Random &random) {
    const Subapertures &tree = geometry_.tree;
    const int component = geometry_.axes.component(axis_);
    const Index count = std::ssize(references);
    const auto add = [&](Index subaperture, Index trace) {
      const std::span<const Index> traces = tree.traces(level, subaperture);
      if (trace < 0) trace = traces[random.below(std::ssize(traces))];
      if (!ends_.contains(subaperture))
        ends_[subaperture] = tree.ends(level, subaperture, component);
      const auto [low, high] = ends_[subaperture];
      line.traces.insert(line.traces.end(), {references[subaperture], low, high, trace});
    };
    add(tree.widest(level, component), -1);
    add(0, -1);
    add(count - 1, -1);
    if (hard_sources.empty() || random.below(2) == 0) return add(random.below(count), -1);
    const Index trace = geometry_.structure.model.layout.trace_of(
        hard_sources[random.below(std::ssize(hard_sources))]);
    add(tree.subaperture_of(level, trace), trace);
  }

  void choose_waves(const Subbands &subbands, Line &line, Random &random) const {
    const stack::Structure &structure = geometry_.structure;
    const auto rises = [&](double frequency) {
      return (frequency - structure.model.base_frequency) * structure.model.delay_per_rise;
    };
    const auto add = [&](Index subaperture, Index trace, double reach, double frequency,
                         double offset, bool extreme) {
      const double subband = std::rint((frequency - subbands.centre(0)) / subbands.width());
      const double centre = subbands.centre(static_cast<int>(subband));
      const double whole = rises(centre + offset * subbands.width());
      line.waves.push_back({subaperture * kTracesOfSubaperture + trace, reach, reach * whole,
                            rises(centre) - (1 - reach) * whole, random.uniform(), extreme});
    };
    for (Index k = 0; k < kExtremeWaves; ++k) {
      const bool lowest =
          structure.model.base_at ? random.below(2) == 0 : -structure.lowest > structure.highest;
      add(k / 4, 1 + k / 2 % 2, 1, lowest ? structure.lowest : structure.highest,
          k % 2 == 0 ? -0.5 : 0.5, true);
    }
    while (std::ssize(line.waves) < waves_) {
      const Index subaperture = random.below(kSubaperturesOfLine);
      const Index trace = 1 + random.below(3);
      const double reach = trace == 3 ? 1 : random.uniform();
      const double frequency = std::lerp(structure.lowest, structure.highest, random.uniform());
      add(subaperture, trace, reach, frequency, random.uniform() - 0.5, false);
    }
    std::ranges::rotate(line.waves, line.waves.begin() + random.below(waves_));
  }

  // Returns the sum of their squares.
  double add_waves(const Line &line, const stack::DelayBlock &block,
                   adaptive::Samples &samples) const {
    const Problem &problem = geometry_.problem;
    const Index n = samples.points;
    const Index columns = std::ssize(line.traces);
    const bool based = geometry_.structure.model.base_at.has_value();
    Buffer<double> cycles(n * waves_);
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; k < waves_; ++k) {
        const Wave &wave = line.waves[k];
        const Index own = i * columns + wave.trace;
        const Index reference = own - wave.trace % kTracesOfSubaperture;
        cycles[i * waves_ + k] =
            wave.shift + wave.own_rises * block.rises()[own] -
            wave.reference_rises * block.rises()[reference] +
            (based ? wave.reach * (block.bases()[own] - block.bases()[reference]) : 0);
      }
    }
    Buffer<double> cosine(n * waves_);
    Buffer<double> sine(n * waves_);
    problem.loops<double>().phasors(simd::kMostTerms - 3, n * waves_, cycles.data(), cosine.data(),
                                    sine.data());
    const double unit = 1 / geometry_.structure.sample.largest_weight;
    double squares = 0;
    for (Index i = 0; i < n; ++i) {
      double *sums = &samples.values[i * width()];
      for (Index k = 0, at = i * waves_; k < waves_; ++k, ++at) {
        const Wave &wave = line.waves[k];
        Complex weight = wave.extreme ? kExtremeWeight : 1;
        if (problem.has_amplitude()) weight *= unit * block.weights()[i * columns + wave.trace];
        const Complex value = times(weight, Complex(cosine[at], sine[at]));
        sums[k] += value.real();
        sums[waves_ + k] += value.imag();
        squares += linalg::square(weight);
        if (i > 0 && weight != 0.0) {
          samples.turns[i] =
              std::max(samples.turns[i], std::min(0.5, std::abs(cycles[at] - cycles[at - waves_])));
        }
      }
    }
    return squares;
  }

  const Geometry &geometry_;
  int axis_;
  Index waves_;  // on each line
  std::vector<Line> lines_;
  std::map<Index, std::array<Index, 2>> ends_;  // of the subapertures so far
};

}  // namespace

Geometry::Geometry(const Problem &problem, stack::Structure found, Team &team)
    : problem(problem),
      structure(std::move(found)),
      axes(problem.targets()),
      tree(problem, structure, axes, team) {
  stack::read_profile(problem, structure);
  // The axis along which the whole aperture's sum is smoothest runs down the strips.
  const double width = (structure.highest - structure.lowest) / simd::kSubbands;
  const auto density = [&](int axis) {
    return tree.cycles(0, axes.component(axis), width) / static_cast<double>(axes.extent(axis));
  };
  axes.lead_with(std::ranges::min(std::views::iota(0, axes.dim()), {}, density));
}

double fitting_time(const Design &design) {
  double positions = 0;
  for (const StageDesign &stage : std::span(design.stages).subspan(1))
    positions += std::reduce(stage.nodes.begin(), stage.nodes.end());
  return kPositionTime * positions;
}

std::optional<Grids> fit_grids(const Geometry &geometry, Design design, const Request &request,
                               Team &team) {
  const TimedStep timed("fit the grids");
  const adaptive::TargetAxes &axes = geometry.axes;
  const double digits = digits_for(request.tolerance);
  std::vector<StageGrid> stages(design.stages.size());
  stages.back().grid = axes.whole();
  const auto thins = [predicted = design.stages](std::size_t s, int axis) {
    return predicted[s].nodes[axis] < kUsefulThinning * predicted[s + 1].nodes[axis];
  };
  double fits = 0;
  for (std::size_t s = 0; s + 1 < stages.size(); ++s) {
    for (int axis = 0; axis < axes.dim(); ++axis) fits += thins(s, axis) ? 1 : 0;
  }
  const double error = kInterpolationShare * request.tolerance / std::sqrt(std::max(fits, 1.0));
  for (std::size_t s = stages.size() - 1; s-- > 0;) {
    StageDesign &stage = design.stages[s];
    StageGrid &above = stages[s + 1];
    stages[s].references = geometry.tree.references(stage.level);
    const adaptive::FitGoal goal{
        error, stage.window,
        adaptive::kFirstOversampling * adaptive::oversampling(digits, stage.window),
        adaptive::kEndNodesPerDigit * digits};
    const auto thin = [&](Index task, int /*worker*/) {
      const auto axis = static_cast<int>(task);
      const Indices &finer = stages[s].grid.nodes[axis] = above.grid.nodes[axis];
      if (!thins(s, axis)) return;
      const Training training(geometry, design, stage, stages[s].references, axis, request,
                              Random((request.attempt * stages.size() + s) * kMaxDim + axis));
      const auto sample = [&](std::span<const Index> some) { return training.sample(some, team); };
      MemoryBudget memory(request.memory_limit / axes.dim(), "the factorised stack");
      adaptive::AxisFit fit = adaptive::fit_axis({training.width(), sample}, finer, goal, {},
                                                 geometry.problem.loops<double>(), memory, team);
      if (static_cast<double>(fit.nodes.size()) >
          kUsefulThinning * static_cast<double>(finer.size()))
        return;
      stages[s].grid.nodes[axis] = std::move(fit.nodes);
      above.bands[axis] = std::move(fit.rows);
    };
    team.run(axes.dim(), thin, geometry.problem.thread_safe());
    for (int axis = 0; axis < kMaxDim; ++axis)
      stage.nodes[axis] = static_cast<double>(stages[s].grid.extent(axis));
    if (design.cost(false, 1).time > request.time_limit) return std::nullopt;
  }
  return Grids{std::move(design), std::move(stages)};
}

}  // namespace mbfio::factorised
