#include "methods/wrappers/relabelled.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "lowrank/target_model.h"
#include "problem/sampling.h"
#include "support/buffer.h"
#include "support/memory_budget.h"
#include "support/timers.h"

namespace mbfio {
namespace {

using Of = RealFactors::Of;

// The share of the tolerance for the worst entry of a model's skeleton, and again of its
// polynomials. Typical entries are several times better, so the inner method keeps most of it.
constexpr double kModelShare = 0.15;
constexpr double kInnerShare = 0.95;
constexpr Index kMostModelTerms = 80;
constexpr Index kFactorSample = 320;
constexpr int kModelRounds = 3;
constexpr double kModelBytesPerTarget = 32;
constexpr double kModelSampleBytes = 4e6;
constexpr Index kLargestBatch = 16;

RealFactors::Goal goal_for(Of function, const Request &request) {
  return {function, kModelShare * request.tolerance / (function == Of::phase ? kTwoPi : 1),
          kMostModelTerms, request.memory_limit + MemoryBudget::kFreeSampleBytes};
}

Problem labelled(const Problem &problem, const Labels &labels) {
  const Problem other = labels.sources ? problem.with_source_labels(*labels.sources) : problem;
  return labels.targets && !labels.modelled ? other.with_target_labels(*labels.targets) : other;
}

Problem modelled(const Problem &problem, const PointSet &parameters, TargetModel phase,
                 std::optional<TargetModel> amplitude) {
  return problem.with_target_model(
      parameters, [phase = std::move(phase), amplitude = std::move(amplitude)](
                      bool of_phase, const Sites &x, const Sites &xi, double *out) {
        return of_phase || !amplitude ? phase.evaluate(x, xi, out)
                                      : amplitude->evaluate(x, xi, out);
      });
}

struct TestedModel {
  TargetModel model;
  std::vector<double> own_phase;
};

// RealFactors tests every target and every source, and has a pivot at each local feature. A model
// whose samples hold these pivots need only be tested at its own pivot sources.
std::optional<TestedModel> tested_model(const Problem &problem, const PointSet &parameters,
                                        Of function, const Request &request, Team &team) {
  const TimedStep timed("model the kernel");
  const RealFactors::Goal goal = goal_for(function, request);
  Random random(37 + request.attempt);
  const auto sample = [&](const PointSet &points, const Indices &hard) {
    Indices chosen = sample_points(points, kFactorSample, random);
    unite(chosen, hard);
    return points.sites(chosen);
  };
  Sites x = sample(problem.targets(), request.hard_targets);
  const std::optional<RealFactors> factors = RealFactors::fit(
      problem, goal, std::move(x), sample(problem.sources(), request.hard_sources), random, team);
  if (!factors) return std::nullopt;
  Indices targets = factors->pivot_targets().indices;
  for (int round = 0; round < kModelRounds; ++round) {
    std::optional<TargetModel> model = TargetModel::fit(problem, parameters, goal, targets,
                                                        factors->pivot_sources().indices, team);
    if (!model) break;
    TargetModel::Trial trial = model->try_every_target(team);
    if (trial.misses.empty()) return TestedModel{*std::move(model), std::move(trial.own_phase)};
    unite(targets, trial.misses);
  }
  return std::nullopt;
}

class Relabelled final : public MethodOf<Relabelled> {
 public:
  // `own_phase` is that of each target which the inner method leaves out, or empty.
  Relabelled(const Problem &problem, MethodPtr inner, double label_bytes, std::string description,
             const std::vector<double> &own_phase)
      : inner_(std::move(inner)),
        description_(std::move(description)),
        sources_(problem.own_inputs(Direction::forward).size()),
        modelled_(!own_phase.empty()),
        cost_(inner_->cost()) {
    cost_.plan_bytes += label_bytes;
    if (!modelled_) return;
    const Range own = problem.own_outputs(Direction::forward);
    phasors_.reserve(own.size());
    for (Index i = own.first; i < own.last; ++i) {
      phasors_.push_back(std::polar(1.0, kTwoPi * (own_phase[i] - std::rint(own_phase[i]))));
    }
    const auto most = static_cast<double>(problem.input_owners(Direction::adjoint).most());
    cost_.time += kFactorCost * static_cast<double>(own_phase.size());
    cost_.plan_bytes += most * sizeof(Complex);
    cost_.work_bytes += most * sizeof(Complex);
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    if (!modelled_) return inner_->apply(direction, count, in, out, team);
    if (direction == Direction::forward) {
      inner_->apply(direction, count, in, out, team);
      return turn(direction, count, out, out, team);
    }
    const Index n = std::ssize(phasors_);
    Buffer<std::complex<T>> turned(std::min(count, kLargestBatch) * n);
    for (Index first = 0; first < count; first += kLargestBatch) {
      const Index some = std::min(count - first, kLargestBatch);
      turn(direction, some, in + first * n, turned.data(), team);
      inner_->apply(direction, some, turned.data(), out + first * sources_, team);
    }
  }

  int id() const override { return inner_->id(); }
  Cost cost() const override { return cost_; }
  double own_evaluations() const override { return inner_->own_evaluations(); }
  std::string describe() const override { return inner_->describe() + ", " + description_; }

 private:
  template <class T>
  void turn(Direction direction, Index count, const std::complex<T> *from, std::complex<T> *to,
            Team &team) const {
    for (Index v = 0, at = 0; v < count; ++v) {
      for (const Complex phasor : phasors_) {
        team.poll(at);
        const std::complex<T> factor(direction == Direction::forward ? phasor : std::conj(phasor));
        to[at] = times(factor, from[at]);
        ++at;
      }
    }
  }

  MethodPtr inner_;
  std::string description_;
  Index sources_;  // of this process, as are the phasors
  bool modelled_;
  std::vector<Complex> phasors_;
  Cost cost_;
};

}  // namespace

double Labels::bytes() const {
  return (targets ? targets->bytes() : 0) + (sources ? sources->bytes() : 0);
}

std::optional<Preview> preview_labels(const Problem &problem, const Labels &labels,
                                      const Request &request, Team &team) {
  const Problem base = labelled(problem, labels);
  if (!labels.modelled || !labels.targets) return Preview{base, {}};
  if (kModelSampleBytes > request.memory_limit) return std::nullopt;
  const auto targets = static_cast<double>(problem.targets().size());
  const auto points = targets + static_cast<double>(problem.sources().size());
  Forecast own{0, kFactorCost * targets};
  const auto fit = [&](Of function) {
    auto model = TargetModel::fit(base, *labels.targets, goal_for(function, request), {}, {}, team);
    if (!model) return model;
    // The test of every point, and the polynomials for it and for the inner method's two passes.
    const double callback =
        kCallbackCost * problem.callback_cost() * (function == Of::phase ? 1 : 2);
    own.planning += points * (1.5 * static_cast<double>(model->rank()) + 16) * (callback + 1.5) +
                    3 * targets * model->target_time();
    return model;
  };
  std::optional<TargetModel> phase = fit(Of::phase);
  if (!phase) return std::nullopt;
  std::optional<TargetModel> amplitude;
  if (problem.has_amplitude()) amplitude = fit(Of::amplitude);
  if (problem.has_amplitude() && !amplitude) return std::nullopt;
  return Preview{modelled(base, *labels.targets, *std::move(phase), std::move(amplitude)), own};
}

Outcome with_labels(const Problem &problem, const Labels &labels, const Request &request,
                    const std::function<Outcome(const Problem &, const Request &)> &make_inner,
                    Team &team) {
  if (!labels.targets && !labels.sources) return make_inner(problem, request);
  Problem inner = labelled(problem, labels);
  Request rest = request;
  std::string description = labels.description;
  std::vector<double> own_phase;
  const double bytes =
      labels.bytes() +
      (labels.modelled ? kModelBytesPerTarget * static_cast<double>(problem.targets().size()) : 0);
  require_memory(bytes, request.memory_limit, "other coordinates for the points");
  rest.memory_limit -= bytes;
  if (labels.modelled && labels.targets) {
    std::optional<TestedModel> phase =
        tested_model(inner, *labels.targets, Of::phase, request, team);
    if (!phase) return {nullptr, "the phase is not smooth over the targets"};
    std::optional<TargetModel> amplitude;
    if (problem.has_amplitude()) {
      auto tested = tested_model(inner, *labels.targets, Of::amplitude, request, team);
      if (!tested) return {nullptr, "the amplitude is not smooth over the targets"};
      amplitude = std::move(tested->model);
    }
    description += text(" with a model of degree ", phase->model.degree());
    own_phase = std::move(phase->own_phase);
    inner = modelled(inner, *labels.targets, std::move(phase->model), std::move(amplitude));
    rest.tolerance *= kInnerShare;
  }
  Outcome outcome = make_inner(inner, rest);
  if (outcome.method) {
    outcome.method = std::make_unique<Relabelled>(
        problem, std::move(outcome.method), labels.bytes(), std::move(description), own_phase);
  }
  return outcome;
}

}  // namespace mbfio
