#include "methods/adaptive/fit/leaf_amplitude.h"

#include <algorithm>
#include <cmath>

#include "methods/adaptive/fit/heuristics.h"
#include "problem/sampling.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kSourcesPerTask = 2048;

// The real and imaginary parts of the amplitude as columns, each relative to its source's own
// size, or to the typical size if that is larger.
std::vector<double> scaled_columns(const std::vector<Complex> &amplitude, Index rows,
                                   Index columns) {
  std::vector<double> norms(columns);
  for (Index i = 0; i < rows * columns; ++i) {
    norms[i % columns] += std::abs(amplitude[i]) / static_cast<double>(rows);
  }
  const double typical = std::max(norms[largest(norms, ceil_div(columns, 2)).back()], 1e-300);
  std::vector<double> parts;
  for (Index i = 0; i < rows * columns; ++i) {
    const Complex value = amplitude[i] / std::max(norms[i % columns], typical);
    parts.insert(parts.end(), {value.real(), value.imag()});
  }
  return parts;
}

}  // namespace

LeafAmplitude fit_amplitude(const FitContext &context, const NodeGrid &grid,
                            const Indices &hard_sources, Random &random, Team &team) {
  const TimedStep timed("fit the amplitude");
  const Problem &problem = context.problem;
  const Index n = grid.size();
  Sites nodes = context.axes.sites(grid, {0, n});
  std::optional<Skeleton<double>> skeleton;
  if (n <= kLargestAmplitudeGrid) {
    Indices sources = sample_points(problem.sources(), kAmplitudeSamples, random);
    unite(sources, hard_sources);
    const Index columns = std::ssize(sources);
    std::vector<Complex> amplitude(n * columns);
    problem.amplitude(nodes, problem.sources().sites(sources), amplitude.data());
    skeleton = skeleton_within(scaled_columns(amplitude, n, columns), 2 * columns,
                               context.budget.amplitude_error(), kMostAmplitudeTerms,
                               problem.loops<double>(), team);
  }
  // A sample of zeros says nothing about the sources that it missed.
  if (!skeleton || skeleton->rank() == 0) return {AmplitudeBasis{true, std::move(nodes), {}}, {}};
  AmplitudeBasis basis{false, nodes.pick(skeleton->pivot_rows()), Band(n)};
  for (Index i = 0; i < n; ++i) {
    for (Index t = 0; t < basis.terms(); ++t)
      basis.expansion[i].weights.push_back(skeleton->left(t, i));
  }
  return {std::move(basis), std::move(skeleton)};
}

Buffer<Complex> tabulate_amplitude(const Problem &problem, const Sites &nodes,
                                   const Skeleton<double> &skeleton, const ProcessPart &part,
                                   Team &team) {
  const TimedStep timed("tabulate the amplitude");
  const Index terms = nodes.count;
  Buffer<Complex> table(part.source_count() * terms);
  const auto fill = [&](Index task, int /*worker*/) {
    const Index first = task * kSourcesPerTask;
    const Index n = std::min(kSourcesPerTask, part.source_count() - first);
    Buffer<Complex> values(terms * n);
    Indices local(n);
    std::iota(local.begin(), local.end(), first);
    problem.amplitude(nodes, problem.sources().sites(part.user_sources(std::move(local))),
                      values.data());
    skeleton.extend_right(2 * n, reinterpret_cast<double *>(values.data()));
    for (Index j = 0; j < n; ++j) {
      for (Index t = 0; t < terms; ++t) table[(first + j) * terms + t] = values[t * n + j];
    }
  };
  team.run(ceil_div(part.source_count(), kSourcesPerTask), fill, problem.thread_safe());
  return table;
}

}  // namespace mbfio::adaptive
