#include "methods/adaptive/fit/training.h"

#include <algorithm>
#include <cmath>

#include "methods/adaptive/fit/heuristics.h"
#include "problem/sampling.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

// Whether some gap is wide enough to leave boxes lopsided.
bool uneven(const PointSet &points) {
  if (points.kind() != PointSet::Kind::axes) return !points.is_tensor();
  for (int k = 0; k < points.dim(); ++k) {
    const Indices order = points.sorted_axis(k);
    const double mean = (points.upper(k) - points.lower(k)) / static_cast<double>(order.size());
    for (std::size_t i = 1; i < order.size(); ++i) {
      if (points.axis_coordinate(k, order[i]) - points.axis_coordinate(k, order[i - 1]) >
          kUnevenGap * mean)
        return true;
    }
  }
  return false;
}

// The stations are some of the positions: evenly spaced, and ever closer towards the ends.
Indices stations_among(const Indices &positions, Index effort) {
  const Index last = std::ssize(positions) - 1;
  const Index count = std::min(last, std::clamp<Index>(last / 4, 6, kMostStations) * effort);
  Indices stations;
  for (Index i = 0; i <= count; ++i) stations.push_back(positions[i * last / count]);
  for (Index i = last / count / 3; i > 0; i /= 3) {
    stations.insert(stations.end(), {positions[i], positions[last - i]});
  }
  unite(stations);
  return stations;
}

// Differences along the lines of values[line][station][kernel], which overwrite the values.
struct Differences {
  double *values;
  Index lines;
  Index stride;  // stations in a line at the start
  Index kernels;
  Index stations = stride;

  double *row(Index line, Index station) const {
    return values + (line * stride + station) * kernels;
  }

  void take(const std::vector<double> &steps) {
    --stations;
    for (Index line = 0; line < lines; ++line) {
      for (Index station = 0; station < stations; ++station) {
        double *here = row(line, station);
        const double scale = 1 / steps[station];
        for (Index j = 0; j < kernels; ++j) here[j] = (here[kernels + j] - here[j]) * scale;
      }
    }
  }

  void drop_outliers() const {
    std::vector<double> total(kernels);
    for (Index i = 0; i < lines * stations; ++i) {
      const double *here = row(i / stations, i % stations);
      for (Index j = 0; j < kernels; ++j) total[j] += std::abs(here[j]);
    }
    const double usual = 3 * total[largest(total, kernels / 10).back()];
    for (Index j = 0; j < kernels; ++j) {
      for (Index i = 0; total[j] > usual && i < lines * stride; ++i) values[i * kernels + j] = 0;
    }
  }

  // For each station, the `count` kernels that reach the most there, each on its worst line, as
  // line * kernels + kernel.
  Indices largest_pairs(Index count) const {
    Indices pairs;
    for (Index station = 0; station < stations; ++station) {
      std::vector<double> tops(kernels);
      for (Index line = 0; line < lines; ++line) {
        const double *here = row(line, station);
        for (Index j = 0; j < kernels; ++j) tops[j] = std::max(tops[j], std::abs(here[j]));
      }
      for (const Index j : largest(tops, count)) {
        Index line = 0;
        while (line + 1 < lines && std::abs(row(line, station)[j]) < tops[j]) ++line;
        pairs.push_back(line * kernels + j);
      }
    }
    return pairs;
  }
};

}  // namespace

TrainingPoints::TrainingPoints(const FitContext &context, const Request &request, Random &random,
                               Team &team)
    : effort(Index{1} << std::min(request.attempt * (context.axes.dim() == 1 ? 2 : 1),
                                  kMostDoublings[context.axes.dim() - 1])),
      special(landmarks(context.problem.sources())) {
  const PointSet &sources = context.problem.sources();
  const TargetAxes &axes = context.axes;
  for (Index i = 0; i < kTypicalSources; ++i) typical.push_back(random.below(sources.size()));
  varied = sample_points(sources, kVariedSources * effort, random);
  if (uneven(sources)) outlying = context.forest.outlying_sources(kOutlyingSources * effort, team);
  unite(special, request.hard_sources);
  unite(varied, request.hard_sources);

  // Irrational steps leave no wide gap, on one axis or on two.
  constexpr Point kSteps{0.6180339887498949, 0.4142135623730950, 0.7320508075688772};
  const Index even = (kEvenLinesPerAxis * (axes.dim() - 1) + 8) * (1 + request.attempt);
  const double start = random.uniform();
  for (Index i = 0; i < even; ++i) {
    MultiIndex &line = lines.emplace_back();
    for (int axis = 0; axis < axes.dim(); ++axis) {
      const double along = std::fmod(start + static_cast<double>(i) * kSteps[axis], 1.0);
      line[axis] = static_cast<Index>(along * static_cast<double>(axes.extent(axis)));
    }
  }
  // Kernels tend to change fastest towards an edge, or towards a corner beyond which they break.
  for (double depth = 1.0 / 30; depth * static_cast<double>(axes.extent(0)) > 1; depth /= 2.5) {
    for (const double along : {depth, 1 - depth}) {
      MultiIndex &line = lines.emplace_back();
      for (int axis = 0; axis < axes.dim(); ++axis) {
        line[axis] = std::lround(along * static_cast<double>(axes.extent(axis) - 1));
      }
    }
  }
  Indices targets = sample_points(axes.points(), kCrowdedLines, random);
  const Index hard = std::min(kMostHardLines, std::ssize(request.hard_targets));
  unite(targets, std::span(request.hard_targets).first(hard));
  for (const Index target : targets) lines.push_back(axes.nearest(target));
}

void TrainingPoints::add_pivots(const RealFactors &factors, const TargetAxes &axes) {
  unite(varied, factors.pivot_sources().indices);
  for (Index t = 0; t < factors.rank(); ++t) {
    pivots.emplace_back(axes.nearest(factors.pivot_targets(), t),
                        factors.pivot_sources().indices[t]);
    if (t >= factors.rank() - kMostPivotLines) lines.push_back(pivots.back().first);
  }
}

Indices TrainingPoints::anchors() const {
  Indices all = typical;
  unite(all, varied);
  unite(all, special);
  for (const Indices &some : outlying) unite(all, some);
  return all;
}

// Deals at least `count` kernels out, equally many to each line, with `weight` for all together.
template <class Draw>
void Training::add_kernels(Index count, double weight, const Draw &draw) {
  const Index total = round_up(count, std::ssize(lines_));
  for (Index i = 0; i < total; ++i) {
    Line &line = lines_[i % std::ssize(lines_)];
    line.sources.push_back(draw(i));
    line.weights.push_back(weight / std::sqrt(total));
  }
  kernels_ += total;
}

Training::Training(const FitContext &context, const ReferencePhases &phases,
                   const TrainingPoints &points, int level, int axis, const Indices &positions,
                   Random &random, Team &team)
    : context_(context), phases_(phases), level_(level), axis_(axis) {
  const TimedStep timed("choose training kernels");
  for (MultiIndex through : points.lines) {
    through[axis] = 0;
    const auto same = [&](const Line &line) { return line.through == through; };
    if (std::none_of(lines_.begin(), lines_.end(), same)) lines_.push_back({through, {}, {}});
  }
  const SourceLattice &forest = context.forest;
  const auto corner_of = [&](Index source) {
    return forest.corner_source(level, forest.box_of(source, level),
                                static_cast<unsigned>(random.below(8)));
  };
  Indices corners;
  for (Index i = 0; i < std::max(kVariedSources, std::ssize(points.varied)); ++i) {
    corners.push_back(corner_of(points.varied[i % std::ssize(points.varied)]));
  }
  if (!points.outlying.empty()) {
    corners.insert(corners.end(), points.outlying[level].begin(), points.outlying[level].end());
  }
  const Indices stations = stations_among(positions, points.effort);
  // Each unknown of a window needs several kernels to pin it down.
  const Index enough = grid_window(context.budget.digits()) * (context.axes.dim() == 1 ? 1 : 3);
  add_kernels(enough, 1, [&](Index i) { return points.typical[i % kTypicalSources]; });
  double typical = 0;
  for (std::size_t l = 0; context.problem.has_amplitude() && l < lines_.size(); ++l) {
    for (const double norm : amplitude_norms(lines_[l], stations)) {
      typical = std::hypot(typical, norm / std::sqrt(kernels_));
    }
  }
  add_kernels(enough, kCornerWeight,
              [&](Index) { return corners[random.below(std::ssize(corners))]; });
  const Index specials = std::ssize(points.special);
  add_kernels(2 * specials, kSpecialWeight, [&](Index i) {
    return i / specials % 2 == 0 ? points.special[i % specials]
                                 : corner_of(points.special[i % specials]);
  });
  add_steepest(corners, stations);
  team.spend(offsets_time(std::ssize(stations) * std::ssize(lines_), std::ssize(corners)));
  add_pivots(points);
  if (context.problem.has_amplitude()) scale_by_amplitude(stations, typical);
}

// Each goes to the line that passes nearest to its target.
void Training::add_pivots(const TrainingPoints &points) {
  for (const auto &[at, source] : points.pivots) {
    const auto distance = [this, &target = at](const Line &line) {
      Index sum = 0;
      for (int k = 0; k < kMaxDim; ++k)
        sum += k == axis_ ? 0 : std::abs(line.through[k] - target[k]);
      return sum;
    };
    Line &line = *std::ranges::min_element(lines_, {}, distance);
    line.sources.push_back(source);
    line.weights.push_back(lines_.size() > 1 ? kSteepWeight : 4 * kSteepWeight);
    ++kernels_;
  }
}

// The model's time for a block of offsets and what is done with them, besides the callbacks.
double Training::offsets_time(Index targets, Index sources) const {
  const auto rank = static_cast<double>(phases_.rank(context_.forest.height).value_or(0));
  return static_cast<double>(targets) *
         (rank * (1 + 0.04 * rank) + static_cast<double>(sources) * (3 + 0.06 * rank));
}

// Errors rise steeply past the fastest kernel that a fit has seen, so every station gets its own
// hardest ones from all lines and corners: those with the most slope, and with the most bend.
void Training::add_steepest(const Indices &corners, const Indices &stations) {
  const Index n = std::ssize(corners);
  const Index lines = std::ssize(lines_);
  std::vector<MultiIndex> through;
  for (const Line &line : lines_) through.push_back(line.through);
  const Sites x = context_.axes.lines(axis_, stations, through);
  Buffer<double> values(x.count * n);
  phases_.offsets(level_, x, corners, values.data());
  Differences differences{values.data(), lines, std::ssize(stations), n};

  std::vector<double> steps;
  for (std::size_t i = 1; i < stations.size(); ++i)
    steps.push_back(static_cast<double>(stations[i] - stations[i - 1]));
  differences.take(steps);
  // Summing a few far-off sources directly costs less than nodes for them in every box.
  differences.drop_outliers();
  Indices chosen = differences.largest_pairs(kSteepPerStation);
  differences.take(std::vector<double>(steps.size() - 1, 1));
  unite(chosen, differences.largest_pairs(kBentPerStation));
  for (const Index pair : chosen) {
    lines_[pair / n].sources.push_back(corners[pair % n]);
    lines_[pair / n].weights.push_back(lines > 1 ? kSteepWeight : 4 * kSteepWeight);
  }
  kernels_ += std::ssize(chosen);
}

std::vector<double> Training::amplitude_norms(const Line &line, const Indices &stations) const {
  const Sites x = context_.axes.lines(axis_, stations, std::span(&line.through, 1));
  const Index n = std::ssize(line.sources);
  std::vector<Complex> amplitude(x.count * n);
  context_.problem.amplitude(x, context_.problem.sources().sites(line.sources), amplitude.data());
  std::vector<double> norms(n);
  for (Index i = 0; i < x.count * n; ++i) {
    norms[i % n] += std::abs(amplitude[i]) / static_cast<double>(x.count);
  }
  return norms;
}

// An error counts relative to its own kernel, or to a typical one if that is larger.
void Training::scale_by_amplitude(const Indices &stations, double typical) {
  for (Line &line : lines_) {
    const std::vector<double> norms = amplitude_norms(line, stations);
    for (std::size_t j = 0; j < norms.size(); ++j) {
      const double scale = std::max(norms[j], typical);
      line.weights[j] /= scale > 1e-300 ? scale : 1;
    }
  }
}

Samples Training::evaluate(std::span<const Index> positions, Team &team) const {
  const TimedStep timed("sample training kernels");
  const Problem &problem = context_.problem;
  const Index count = std::ssize(positions);
  Samples samples{count, 2 * kernels_, std::vector<double>(count * 2 * kernels_),
                  std::vector<double>(count)};
  Buffer<double> phase;
  Buffer<double> cosine;
  Buffer<double> sine;
  std::vector<Complex> amplitude;
  Index column = 0;
  for (const Line &line : lines_) {
    team.advance();
    const Index n = std::ssize(line.sources);
    const Sites x = context_.axes.lines(axis_, positions, std::span(&line.through, 1));
    phases_.offsets(level_, x, line.sources, phase.reserve(count * n));
    problem.loops<double>().phasors(simd::kMostTerms, count * n, phase.data(),
                                    cosine.reserve(count * n), sine.reserve(count * n));
    amplitude.resize(count * n, 1);
    if (problem.has_amplitude()) {
      problem.amplitude(x, problem.sources().sites(line.sources), amplitude.data());
    }
    for (Index i = 0; i < count; ++i) {
      double *to = &samples.values[i * samples.width + column];
      for (Index j = 0, at = i * n; j < n; ++j, ++at) {
        const Complex value = times(amplitude[at] * line.weights[j], {cosine[at], sine[at]});
        to[j] = value.real();
        to[n + j] = value.imag();
        if (i == 0) continue;
        const double turn = std::abs(phase[at] - phase[at - n]);
        // A phase given modulo 1 jumps by whole cycles, which change nothing.
        const double least = turn < 0.5 ? turn : std::abs(turn - std::round(turn));
        samples.turns[i] = std::max(samples.turns[i], least);
      }
    }
    column += 2 * n;
    team.spend(offsets_time(count, 3 * n));
  }
  return samples;
}

}  // namespace mbfio::adaptive
