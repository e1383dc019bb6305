#include "methods/wrappers/separated.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/buffer.h"
#include "support/error.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

// Methods aim at 0.6 of the tolerance, and independent errors add as squares.
constexpr double kAim = 0.6;
constexpr double kAmplitudeShare = 0.25;
// A further vector in a batch costs this much of the first, whose exponentials it shares.
constexpr double kBatchCost = 0.85;
constexpr Index kLargestBatch = 16;

// Finding one term, at each point: callbacks for it and for its probes, and products.
constexpr double kValuesPerTerm = 4;
constexpr double kProbeValues = 24;
constexpr double kTermTime = 30;

double batch_cost(double terms) { return 1 + kBatchCost * (terms - 1); }

// What the terms add to the inner method's cost.
Cost own_cost(const Problem &problem, const Separation &amplitude) {
  const auto values =
      static_cast<double>(amplitude.rank() * (problem.targets().size() + problem.sources().size()));
  const double share = problem.most_values() /
                       static_cast<double>(problem.targets().size() + problem.sources().size());
  return {values * kFactorCost, 0, share * amplitude.bytes(), share * values * sizeof(Complex)};
}

class Separated final : public MethodOf<Separated> {
 public:
  Separated(Problem problem, Separation amplitude, MethodPtr inner)
      : problem_(std::move(problem)),
        amplitude_(std::move(amplitude)),
        inner_(std::move(inner)),
        own_(own_cost(problem_, amplitude_)) {
    amplitude_.keep(problem_.own_outputs(Direction::forward),
                    problem_.own_inputs(Direction::forward));
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Index rank = amplitude_.rank();
    const Index n_in = problem_.own_inputs(direction).size();
    const Index n_out = problem_.own_outputs(direction).size();
    const Index group = std::max<Index>(1, std::min(kLargestBatch / rank, count));
    Buffer<std::complex<T>> before(group * rank * n_in);
    Buffer<std::complex<T>> after(group * rank * n_out);
    for (Index first = 0; first < count; first += group) {
      const Index terms = std::min(group, count - first) * rank;
      for (Index k = 0; k < terms; ++k) {
        amplitude_.scale_input(direction, k % rank, in + (first + k / rank) * n_in,
                               &before[k * n_in], team);
      }
      inner_->apply(direction, terms, before.data(), after.data(), team);
      for (Index k = 0; k < terms; ++k) {
        amplitude_.collect(direction, k % rank, &after[k * n_out], out + (first + k / rank) * n_out,
                           team);
      }
    }
  }

  int id() const override { return inner_->id(); }

  Cost cost() const override {
    Cost cost = inner_->cost();
    const auto rank = static_cast<double>(amplitude_.rank());
    cost.time = cost.time * batch_cost(rank) + own_.time;
    cost.plan_bytes += own_.plan_bytes;
    // The adaptive butterfly of one process takes a batch in the workspace of one vector.
    const bool shared = inner_->id() == MBFIO_METHOD_ADAPTIVE && problem_.processes().alone();
    cost.work_bytes = cost.work_bytes * (shared ? 1 : rank) + own_.work_bytes;
    return cost;
  }

  double own_evaluations() const override { return inner_->own_evaluations(); }

  std::string describe() const override {
    return text(inner_->describe(), "; amplitude of rank ", amplitude_.rank());
  }

 private:
  Problem problem_;
  Separation amplitude_;
  MethodPtr inner_;
  Cost own_;
};

}  // namespace

Forecast forecast_separated(const Problem &problem, const Forecast &inner, double terms) {
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  const double callbacks =
      (kValuesPerTerm * terms + kProbeValues) * kCallbackCost * problem.callback_cost();
  return {inner.planning + points * (callbacks + kTermTime * terms),
          inner.apply * batch_cost(terms) + points * terms * kFactorCost, inner.bytes};
}

SeparationGoal separation_goal(const Request &request, double share, Index max_rank) {
  return {share * request.tolerance, max_rank,
          request.memory_limit,      request.attempt,
          request.hard_targets,      request.hard_sources};
}

Outcome with_separated_amplitude(
    const Problem &problem, const Request &request, Index max_rank,
    const std::function<Outcome(const Problem &plain, const Request &)> &make_inner, Team &team) {
  if (!problem.has_amplitude()) return make_inner(problem, request);
  std::optional<Separation> amplitude = Separation::find(
      problem,
      [&](const Sites &x, const Sites &xi, Complex *out) { problem.amplitude(x, xi, out); },
      separation_goal(request, kAmplitudeShare, max_rank), team);
  if (!amplitude) {
    return {nullptr, text("the amplitude's rank is above ", max_rank)};
  }

  const Cost own = own_cost(problem, *amplitude);
  require_memory(own.plan_bytes + own.work_bytes, request.memory_limit,
                 text("an amplitude of rank ", amplitude->rank()));
  if (own.time > request.time_limit) {
    return {nullptr, text("the amplitude's ", amplitude->rank(), " terms would cost too much")};
  }
  Request rest = request;
  rest.memory_limit -= own.plan_bytes + own.work_bytes;
  rest.tolerance *= std::sqrt(1 - std::pow(amplitude->error() / (kAim * request.tolerance), 2));
  rest.time_limit = (request.time_limit - own.time) / batch_cost(amplitude->rank());
  // The inner method's errors count most where the amplitude is largest.
  unite(rest.hard_targets, amplitude->heavy_targets());
  unite(rest.hard_sources, amplitude->heavy_sources());
  Outcome outcome = make_inner(problem.without_amplitude(), rest);
  if (outcome.method) {
    outcome.method =
        std::make_unique<Separated>(problem, std::move(*amplitude), std::move(outcome.method));
  }
  return outcome;
}

}  // namespace mbfio
