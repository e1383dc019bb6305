#include "methods/factorised/training.h"

#include <cmath>

#include "methods/adaptive/fit/steepness.h"
#include "support/linalg.h"

namespace mbfio::factorised {
namespace {

// Retries take more of all three.
constexpr Index kTypicalLines = 8;
constexpr Index kSearchedSubapertures = 24;
constexpr Index kSumsPerUnknown = 3;

constexpr Index kSubaperturesOfLine = 3;
constexpr Index kCornersPerUnknown = 10;
// Of all of them, against 1 for the typical waves. A column may be five times worse than the whole.
constexpr double kCornerWeight = 0.5;
constexpr Index kMostHardPoints = 8;  // of each side, that an earlier attempt missed
constexpr int kPhasorTerms = 7;
constexpr Index kBlockWaves = 4096;  // values, which stay in cache

}  // namespace

double Training::Wave::phase(const stack::DelayBlock &block, Index row, bool based) const {
  const double *rises = block.rises() + row;
  return shift + own_rises * rises[trace] - reference_rises * rises[reference] +
         (based ? reach * (block.bases()[row + trace] - block.bases()[row + reference]) : 0);
}

Index Training::Line::column(Index trace) {
  const Index at = std::ranges::find(traces, trace) - traces.begin();
  if (at == std::ssize(traces)) traces.push_back(trace);
  return at;
}

Training::Training(const Geometry &geometry, const Subbands &subbands, const StageDesign &stage,
                   const Indices &references, int axis, const Indices &positions,
                   const Request &request, Random random)
    : geometry_(geometry),
      subbands_(subbands),
      references_(references),
      level_(stage.level),
      axis_(axis),
      sums_(kSumsPerUnknown * stage.window * (1 + request.attempt)),
      // A fit with w unknowns on s random sums looks better than it is by s / (s - w).
      flattery_(1 / (1 - static_cast<double>(stage.window) / static_cast<double>(width()))),
      random_(random) {
  const adaptive::TargetAxes &axes = geometry.axes;
  const Index typical = kTypicalLines * (1 + request.attempt);
  std::vector<MultiIndex> through = adaptive::spread_lines(axes, typical, random_);
  for (Index corner = 0; corner < Index{1} << axes.dim(); ++corner) {
    MultiIndex &at = through.emplace_back();
    for (int k = 0; k < axes.dim(); ++k) at[k] = (corner >> k & 1) * (axes.extent(k) - 1);
  }
  for (Index i = 0; i < std::min<Index>(kMostHardPoints, std::ssize(request.hard_targets)); ++i)
    through.push_back(axes.nearest(request.hard_targets[i]));
  for (Index i = 0; i < std::ssize(through); ++i) {
    through[i][axis] = 0;
    auto line = std::ranges::find(lines_, through[i], &Line::through);
    if (line == lines_.end()) line = lines_.insert(line, {through[i]});
    if (i < typical) add_typical(*line, stage.window);
  }
  for (Line &line : lines_) {
    for (Wave &one : line.waves) one.weight = 1 / std::sqrt(typical * stage.window);
  }
  for (Line &line : lines_)
    add_corners(line, ceil_div(kCornersPerUnknown * stage.window, 4 * std::ssize(lines_)));
  add_steepest(adaptive::stations_among(positions, 1), request);
}

Training::Wave Training::wave(Line &line, Index trace, Index subaperture, double reach,
                              double frequency, double offset) const {
  const stack::DelayModel &model = geometry_.structure.model;
  const auto rises = [&](double f) { return (f - model.base_frequency) * model.delay_per_rise; };
  const double subband = std::rint((frequency - subbands_.centre(0)) / subbands_.width());
  const double centre = subbands_.centre(static_cast<int>(subband));
  const double whole = rises(centre + offset * subbands_.width());
  return {line.column(trace), line.column(references_[subaperture]), reach, reach * whole,
          rises(centre) - (1 - reach) * whole};
}

// Traces between the real ones make the few that are read stand for all.
void Training::add_typical(Line &line, Index count) {
  const stack::Structure &structure = geometry_.structure;
  for (Index part = 0; part < kSubaperturesOfLine; ++part) {
    const Index subaperture = random_.below(std::ssize(references_));
    const std::span<const Index> all = geometry_.tree.traces(level_, subaperture);
    const auto [low, high] =
        geometry_.tree.ends(level_, subaperture, geometry_.axes.component(axis_));
    const std::array traces{low, high, all[random_.below(std::ssize(all))]};
    for (Index k = 0; k < share(count, part, kSubaperturesOfLine).size(); ++k) {
      const double reach = k % 3 == 2 ? 1 : random_.uniform();
      const double frequency = std::lerp(structure.lowest, structure.highest, random_.uniform());
      line.waves.push_back(
          wave(line, traces[k % 3], subaperture, reach, frequency, random_.uniform() - 0.5));
      line.waves.back().shift = random_.uniform();
    }
  }
}

// Both ends of some subapertures, at both edges of a subband. The outermost ones come first.
void Training::add_corners(Line &line, Index subapertures) {
  const stack::Structure &structure = geometry_.structure;
  const Index count = std::ssize(references_);
  const double weight = kCornerWeight / std::sqrt(4 * subapertures * std::ssize(lines_));
  for (Index k = 0; k < subapertures; ++k) {
    const Index subaperture = k < 2 ? k * (count - 1) : random_.below(count);
    for (const Index end :
         geometry_.tree.ends(level_, subaperture, geometry_.axes.component(axis_))) {
      for (const double offset : {-0.5, 0.5}) {
        const double frequency = random_.below(2) == 0 ? structure.lowest : structure.highest;
        Wave &corner = line.waves.emplace_back(wave(line, end, subaperture, 1, frequency, offset));
        corner.weight = weight;
        corner.shift = random_.uniform();
      }
    }
  }
}

// Errors rise steeply past the fastest wave that a fit has seen. So every station gets its own
// hardest ones, from both ends of many subapertures at both edges of the outermost subbands.
void Training::add_steepest(const Indices &stations, const Request &request) {
  const stack::Structure &structure = geometry_.structure;
  const Subapertures &tree = geometry_.tree;
  const int component = geometry_.axes.component(axis_);
  const Index count = std::ssize(references_);
  const Index searched = std::min(count, kSearchedSubapertures * (1 + request.attempt));
  Indices subapertures{tree.widest(level_, component), count - 1};
  for (Index k = 0; k < searched; ++k) subapertures.push_back(share(count, k, searched).first);
  for (Index k = 0; k < std::min<Index>(kMostHardPoints, std::ssize(request.hard_sources)); ++k) {
    subapertures.push_back(
        tree.subaperture_of(level_, structure.model.layout.trace_of(request.hard_sources[k])));
  }
  unite(subapertures);
  std::vector<double> frequencies{structure.frequencies[structure.model.rise_at]};
  if (structure.model.base_at) frequencies.push_back(structure.lowest);
  Line all{};
  for (const Index subaperture : subapertures) {
    for (const Index end : tree.ends(level_, subaperture, component)) {
      for (const double frequency : frequencies) {
        for (const double offset : {-0.5, 0.5})
          all.waves.push_back(wave(all, end, subaperture, 1, frequency, offset));
      }
    }
  }
  const Index n = std::ssize(all.waves);
  adaptive::Steepness steepness(stations, n);
  stack::DelayBlock block(geometry_.problem, structure.model);
  Buffer<double> phases(n * std::ssize(stations));
  for (Index l = 0; l < std::ssize(lines_); ++l) {
    block.read_phases(geometry_.axes.lines(axis_, stations, std::span(&lines_[l].through, 1)),
                      all.traces);
    for (Index i = 0; i < std::ssize(stations); ++i) {
      for (Index k = 0; k < n; ++k)
        phases[i * n + k] = all.waves[k].phase(block, i * std::ssize(all.traces),
                                               structure.model.base_at.has_value());
    }
    steepness.add(l, phases.data());
  }
  for (const Index pair : steepness.hardest()) {
    Line &line = lines_[pair / n];
    Wave hard = all.waves[pair % n];
    hard.trace = line.column(all.traces[hard.trace]);
    hard.reference = line.column(all.traces[hard.reference]);
    hard.weight = (lines_.size() > 1 ? 1 : 4) * adaptive::kSteepWeight;
    hard.shift = random_.uniform();
    line.waves.push_back(hard);
  }
}

adaptive::Samples Training::sample(std::span<const Index> positions, Team &team) const {
  const Index n = std::ssize(positions);
  adaptive::Samples samples{n, width(), std::vector<double>(n * width()), std::vector<double>(n)};
  stack::DelayBlock block(geometry_.problem, geometry_.structure.model);
  double squares = 0;
  Index waves = 0;
  for (const Line &line : lines_) {
    if (line.waves.empty()) continue;
    const Index step = std::max<Index>(kBlockWaves / std::ssize(line.waves), 8);
    for (Index first = 0; first < n; first += step) {
      team.advance();
      // A block starts one position early, for the turns.
      const Range some{std::max<Index>(first - 1, 0), std::min(first + step, n)};
      const Sites sites = geometry_.axes.lines(axis_, positions.subspan(some.first, some.size()),
                                               std::span(&line.through, 1));
      block.read_phases(sites, line.traces);
      block.read_weights(sites, line.traces);
      squares += add_waves(line, block, some, waves % sums_, samples);
    }
    waves += std::ssize(line.waves);
  }
  team.spend(2 * kPhasorCost * static_cast<double>(n * waves));
  const double typical = std::sqrt(squares / static_cast<double>(n * waves));
  if (typical > 0)
    geometry_.problem.loops<double>().scale(n * width(), flattery_ / typical,
                                            samples.values.data());
  return samples;
}

// Adds them to consecutive sums, in a cycle. Returns the sum of their amplitudes' squares.
double Training::add_waves(const Line &line, const stack::DelayBlock &block, Range points,
                           Index first_sum, adaptive::Samples &samples) const {
  const Problem &problem = geometry_.problem;
  const Index n = std::ssize(line.waves);
  const Index columns = std::ssize(line.traces);
  const bool based = geometry_.structure.model.base_at.has_value();
  const Index size = points.size() * n;
  Buffer<double> cycles(3 * size);
  for (Index i = 0; i < points.size(); ++i) {
    for (Index k = 0; k < n; ++k)
      cycles[i * n + k] = line.waves[k].phase(block, i * columns, based);
  }
  problem.loops<double>().phasors(kPhasorTerms, size, cycles.data(), &cycles[size],
                                  &cycles[2 * size]);
  const double unit = 1 / geometry_.structure.sample.largest_weight;
  const bool weighted = problem.has_amplitude();
  double squares = 0;
  for (Index i = points.first > 0 ? 1 : 0, at = i * n; i < points.size(); ++i) {
    double *sums = &samples.values[(points.first + i) * width()];
    double turn = samples.turns[points.first + i];
    for (Index k = 0, sum = first_sum; k < n; ++k, ++at, sum = sum + 1 == sums_ ? 0 : sum + 1) {
      const Wave &one = line.waves[k];
      Complex value(cycles[size + at], cycles[2 * size + at]);
      if (weighted) value = times(value, unit * block.weights()[i * columns + one.trace]);
      sums[sum] += one.weight * value.real();
      sums[sums_ + sum] += one.weight * value.imag();
      squares += linalg::square(value);
      if (i > 0 && value != 0.0) turn = std::max(turn, std::abs(cycles[at] - cycles[at - n]));
    }
    samples.turns[points.first + i] = std::min(turn, 0.5);
  }
  return squares;
}

}  // namespace mbfio::factorised
