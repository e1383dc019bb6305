#include "gradient/leg_derivative.h"

#include "gradient/steps.h"
#include "problem/sampling.h"

namespace mbfio::gradient {
namespace {

constexpr Index kSampledPoints = 48;
// An amplitude's slope is negligible under this share of what the phase's slope does to an entry.
constexpr double kNegligibleShare = 0.1;

std::vector<Complex> amplitudes_of(const Problem &problem, const Pairs &pairs) {
  std::vector<Complex> amplitudes(pairs.size(), 1);
  if (problem.has_amplitude()) problem.amplitude(pairs.targets, pairs.sources, amplitudes.data());
  return amplitudes;
}

// Outside the support nothing is used, and under an amplitude of 0 the phase is not.
std::vector<char> usage(const Problem &problem, const Support *support, bool of_phase,
                        const Pairs &pairs) {
  std::vector<char> used(pairs.size(), 1);
  if (of_phase) {
    std::ranges::transform(amplitudes_of(problem, pairs), used.begin(),
                           [](Complex amplitude) { return amplitude != 0.0; });
  }
  for (Index i = 0; support != nullptr && i < pairs.targets.count; ++i) {
    for (Index j = 0; j < pairs.sources.count; ++j) {
      if (!support->holds(pairs.targets.indices[i], pairs.sources.indices[j]))
        used[i * pairs.sources.count + j] = 0;
    }
  }
  return used;
}

template <class Value>
Differences<Value> differences_of(const LegDerivative::Given &given, const Callback &callback) {
  return {{given.problem, callback},
          given.side,
          std::bind_front(usage, given.problem, given.support, std::is_same_v<Value, double>)};
}

// Landmarks alone would crowd at the edges and the origin, where kernels are least typical.
Sites sampled(const PointSet &points, Random &random) {
  Indices chosen = sample_points(points, kSampledPoints / 2, random);
  unite(chosen, random.distinct(kSampledPoints, points.size()));
  return points.sites(chosen);
}

double mean_amplitude(const Problem &problem, const Support *support, const Pairs &sample) {
  const std::vector<char> used = usage(problem, support, false, sample);
  const std::vector<Complex> amplitudes = amplitudes_of(problem, sample);
  double sum = 0;
  for (Index pair = 0; pair < sample.size(); ++pair) sum += used[pair] * size_of(amplitudes[pair]);
  return sum / static_cast<double>(sample.size());
}

double widest_scale(const std::vector<Extent> &first, const std::vector<Extent> &second) {
  double range = 0;
  double magnitude = 0;
  for (const std::vector<Extent> *side : {&first, &second}) {
    for (const Extent &extent : *side) {
      range = std::max(range, extent.highest - extent.lowest);
      magnitude = std::max(magnitude, extent.magnitude());
    }
  }
  return range > 0 ? range : (magnitude > 0 ? magnitude : 1);
}

template <class Value>
Step required_step(const Differences<Value> &differences, const Pairs &sample, const StepGoal &goal,
                   const char *name, Team &team) {
  if (const std::optional<Step> step = choose_step(differences, sample, goal, team)) return *step;
  fail(MBFIO_ERROR_ACCURACY, "differences of the ",
       std::is_same_v<Value, double> ? "phase" : "amplitude", " in coordinate ", goal.coordinate,
       " of the ", name, ", counted from 0, do not reach the tolerance ", goal.tolerance,
       " at any step; make it finite and smooth around the points, compute it in double and "
       "without a large constant part, or ask for a looser tolerance");
}

template <class Value>
LegDerivative::Blocks<Value> derivatives(const Differences<Value> &differences, const Pairs &pairs,
                                         std::span<const Step> steps) {
  const std::vector<Value> values = differences.values(pairs);
  LegDerivative::Blocks<Value> blocks;
  for (const Step &step : steps) blocks.push_back(differences.derivative(pairs, values, step));
  return blocks;
}

}  // namespace

LegDerivative::LegDerivative(const Given &given, Team &team)
    : problem_(given.problem), phase_(differences_of<double>(given, given.kernel.phase)) {
  if (given.kernel.amplitude.given()) {
    amplitude_.emplace(differences_of<Complex>(given, given.kernel.amplitude));
  }
  Random random(25);
  const Sites targets = sampled(problem_.targets(), random);
  const Pairs sample = Pairs::of(problem_, targets, sampled(problem_.sources(), random));
  const std::array extents{extents_of(problem_.targets()), extents_of(problem_.sources())};
  const double amplitude = mean_amplitude(problem_, given.support, sample);
  StepGoal goal{.widest = widest_scale(extents[0], extents[1]), .tolerance = given.tolerance};
  for (const Extent &extent : extents[given.side == Side::targets ? 0 : 1]) {
    goal.extent = extent;
    goal.negligible = 0;
    phase_steps_.push_back(required_step(phase_, sample, goal, given.name, team));
    goal.negligible =
        kNegligibleShare * kTwoPi * given.frequency * phase_steps_.back().typical * amplitude;
    if (amplitude_)
      amplitude_steps_.push_back(required_step(*amplitude_, sample, goal, given.name, team));
    ++goal.coordinate;
  }
}

LegDerivative::Blocks<double> LegDerivative::of_phase(const Pairs &pairs, Range coordinates) const {
  return derivatives(phase_, pairs,
                     std::span(phase_steps_).subspan(coordinates.first, coordinates.size()));
}

LegDerivative::Blocks<Complex> LegDerivative::of_amplitude(const Pairs &pairs,
                                                           Range coordinates) const {
  return derivatives(*amplitude_, pairs,
                     std::span(amplitude_steps_).subspan(coordinates.first, coordinates.size()));
}

}  // namespace mbfio::gradient
