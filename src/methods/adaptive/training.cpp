#include "methods/adaptive/training.h"

#include <algorithm>
#include <cmath>

#include "geometry/sampling.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kLines = 24;
constexpr Index kMostHardLines = 16;
constexpr Index kTypical = 128;
constexpr Index kVaried = 192;
constexpr Index kCoarsePositions = 17;

// A column may be five times worse than the whole matrix, so the hard ones count for less.
constexpr double kSteepWeight = 0.35;
constexpr double kSpecialWeight = 0.3;

Indices thinned(const Indices &positions) {
  const Index count = std::min(kCoarsePositions, std::ssize(positions));
  Indices few;
  for (Index i = 0; i < count; ++i) {
    few.push_back(positions[i * (std::ssize(positions) - 1) / std::max<Index>(count - 1, 1)]);
  }
  return few;
}

}  // namespace

TrainingPoints::TrainingPoints(const Scaffold &scaffold, const Request &request, Random &random)
    : special(landmarks(scaffold.problem.sources())) {
  const PointSet &sources = scaffold.problem.sources();
  const TargetAxes &axes = scaffold.axes;
  for (Index i = 0; i < kTypical; ++i) typical.push_back(random.below(sources.size()));
  varied = sample_points(sources, kVaried, random);
  unite(special, request.hard_sources);

  Indices targets = sample_points(axes.points(), kLines / 2, random);
  while (std::ssize(targets) < kLines) targets.push_back(random.below(axes.points().size()));
  const Index hard = std::min(kMostHardLines, std::ssize(request.hard_targets));
  targets.insert(targets.end(), request.hard_targets.begin(), request.hard_targets.begin() + hard);
  for (const Index target : targets) lines.push_back(axes.nearest(target));
}

Indices TrainingPoints::anchors() const {
  Indices all = typical;
  unite(all, varied);
  unite(all, special);
  return all;
}

Training::Training(const Scaffold &scaffold, const BoxPhases &phases, const TrainingPoints &points,
                   int level, int axis, const Indices &positions, Random &random)
    : scaffold_(scaffold), phases_(phases), level_(level), axis_(axis) {
  const SourceTree &tree = scaffold.tree;
  for (MultiIndex through : points.lines) {
    through[axis] = 0;
    const auto same = [&](const Line &line) { return line.through == through; };
    if (std::none_of(lines_.begin(), lines_.end(), same)) lines_.push_back({through, {}, {}});
  }
  const auto corner_of = [&](Index source) {
    return tree.corner_source(level, tree.box_of(source, level),
                              static_cast<unsigned>(random.below(8)));
  };
  Indices corners;
  for (Index i = 0; i < kVaried; ++i)
    corners.push_back(corner_of(points.varied[i % std::ssize(points.varied)]));
  corners = steepest_first(corners, thinned(positions));

  // A single line needs enough kernels of its own to pin down a window's weights.
  const Index repeats = ceil_div(2 + scaffold.tuning.window() / 4, std::ssize(lines_));
  const Index specials =
      std::max(2 * repeats, ceil_div(2 * std::ssize(points.special), std::ssize(lines_)));
  Index next_typical = 0;
  Index next_special = 0;
  for (Line &line : lines_) {
    const auto add = [&](Index count, double weight, const auto &draw) {
      for (Index i = 0; i < count; ++i) line.sources.push_back(draw(i));
      line.weights.resize(line.sources.size(), weight / std::sqrt(count * std::ssize(lines_)));
    };
    add(4 * repeats, 1, [&](Index) { return points.typical[next_typical++ % kTypical]; });
    add(6 * repeats, kSteepWeight, [&](Index i) {
      return corners[random.below(i % 3 == 0 ? std::ssize(corners) : kVaried / 8)];
    });
    add(specials, kSpecialWeight, [&](Index) {
      const Index turn = next_special++;
      const Index source = points.special[turn % std::ssize(points.special)];
      return turn / std::ssize(points.special) % 2 == 0 ? source : corner_of(source);
    });
  }
  if (scaffold.problem.has_amplitude()) scale_by_amplitude(thinned(positions));
}

// Orders sources by how often their kernel is nearly the fastest one somewhere. Those far beyond
// the rest are left out: summing them directly costs less than nodes for them in every box.
Indices Training::steepest_first(const Indices &corners, const Indices &positions) const {
  std::vector<MultiIndex> through;
  for (const Line &line : lines_) through.push_back(line.through);
  const Sites x = scaffold_.axes.lines(axis_, positions, through);
  const Index n = std::ssize(corners);
  const Index count = std::ssize(positions);
  std::vector<double> phase(x.count * n);
  phases_.offsets(level_, x, corners, phase.data());
  const auto for_each_slope = [&](const auto &visit) {
    for (Index i = 0; i < x.count; ++i) {
      for (Index j = 0; i % count > 0 && j < n; ++j) {
        visit(i % count, j, std::abs(phase[i * n + j] - phase[(i - 1) * n + j]));
      }
    }
  };
  std::vector<double> total(n);
  for_each_slope([&](Index, Index j, double slope) { total[j] += slope; });
  const double usual = 3 * total[largest(total, n / 10).back()];
  std::vector<double> top(count, 1e-300);
  for_each_slope([&](Index i, Index j, double slope) {
    if (total[j] <= usual) top[i] = std::max(top[i], slope);
  });
  std::vector<double> score(n);
  for_each_slope([&](Index i, Index j, double slope) {
    const double square = total[j] <= usual ? slope / top[i] * (slope / top[i]) : 0;
    score[j] += square * square * square * square;
  });
  Indices ordered;
  for (const Index j : largest(score, n)) {
    if (total[j] <= usual) ordered.push_back(corners[j]);
  }
  return ordered;
}

// An error counts relative to its own kernel, or to a typical one if that is larger.
void Training::scale_by_amplitude(const Indices &positions) {
  std::vector<std::vector<double>> norms;
  double typical = 0;
  for (const Line &line : lines_) {
    const Sites x = scaffold_.axes.lines(axis_, positions, std::span(&line.through, 1));
    const Index n = std::ssize(line.sources);
    std::vector<Complex> amplitude(x.count * n);
    scaffold_.problem.amplitude(x, scaffold_.problem.sources().sites(line.sources),
                                amplitude.data());
    std::vector<double> &norm = norms.emplace_back(n);
    for (Index i = 0; i < x.count * n; ++i) {
      norm[i % n] = std::hypot(norm[i % n], std::abs(amplitude[i]) / std::sqrt(x.count));
    }
    for (Index j = 0; j < n && line.weights[j] == line.weights[0]; ++j) {
      typical = std::hypot(typical, line.weights[j] * norm[j]);
    }
  }
  for (std::size_t l = 0; l < lines_.size(); ++l) {
    for (std::size_t j = 0; j < norms[l].size(); ++j) {
      const double scale = std::max(norms[l][j], typical);
      lines_[l].weights[j] /= scale > 1e-300 ? scale : 1;
    }
  }
}

Samples Training::evaluate(std::span<const Index> positions, Team &team) const {
  const Problem &problem = scaffold_.problem;
  const Index n = std::ssize(lines_[0].sources);
  const Index count = std::ssize(positions);
  Samples samples{count, 2 * n * std::ssize(lines_), {}, std::vector<double>(count)};
  samples.values.resize(count * samples.width);
  std::vector<double> phase(count * n);
  std::vector<double> cosine(count * n);
  std::vector<double> sine(count * n);
  std::vector<Complex> amplitude(count * n, 1);
  for (Index l = 0; l < std::ssize(lines_); ++l) {
    team.advance();
    const Line &line = lines_[l];
    const Sites x = scaffold_.axes.lines(axis_, positions, std::span(&line.through, 1));
    phases_.offsets(level_, x, line.sources, phase.data());
    problem.loops<double>().phasors(simd::kMostTerms, count * n, phase.data(), cosine.data(),
                                    sine.data());
    if (problem.has_amplitude()) {
      problem.amplitude(x, problem.sources().sites(line.sources), amplitude.data());
    }
    for (Index i = 0; i < count; ++i) {
      double *to = &samples.values[i * samples.width + 2 * l * n];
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
  }
  return samples;
}

}  // namespace mbfio::adaptive
