#include "plan/plan.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "problem/direct_sum.h"
#include "problem/spectrum.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/platform/machine.h"
#include "support/random.h"

namespace mbfio {
namespace {

template <class T>
T *scalars(std::complex<T> *values) {
  return reinterpret_cast<T *>(values);
}

}  // namespace

Plan::Plan(Problem problem, const Options &options)
    : problem_(std::move(problem)), options_(resolved(options, problem_.processes())) {
  const std::string sides =
      text(problem_.periodic() ? "periodic, " : "", "targets ", problem_.targets().describe(),
           ", sources ", problem_.sources().describe());
  require_memory(staging_bytes(), options_.memory_limit, "one apply (" + sides + ")");
  Team team(options_.threads, options_.progress);
  choice_ = choose_method(problem_, options_, team);

  const Method &method = *choice_.method;
  const Cost cost = method.cost();
  const double bytes = problem_.targets().bytes() + problem_.sources().bytes() + cost.plan_bytes +
                       cost.work_bytes + staging_bytes();
  summary_ =
      summarise(problem_, options_, choice_, cost, bytes, sides, method.describe(),
                text(", ", number_text(cost.time / direct_time(problem_, problem_.pairs()), 2),
                     " of the direct sum's modelled time"));
  summary_.method = method.id();
  summary_.evaluations = method.own_evaluations();
  problem_.processes().require_same_plan(method.describe());
  team.finish();
}

double Plan::staging_bytes() const { return problem_.most_values() * sizeof(Complex); }

Vectors Plan::vectors(Direction direction) const {
  return {problem_.isa(), 2, summary_.inputs_of(direction), summary_.outputs_of(direction),
          problem_.periodic()};
}

template <class U>
void Plan::apply(Direction direction, Index count, const U *input, U *output) const {
  if constexpr (std::is_same_v<U, float>) {
    if (choice_.single_enough) return apply_in<float>(direction, count, input, output);
  }
  apply_in<double>(direction, count, input, output);
}

template <class T, class U>
void Plan::apply_in(Direction direction, Index count, const U *input, U *output) const {
  const Vectors arrays = vectors(direction);
  const bool forward = direction == Direction::forward;
  Team team(options_.threads, options_.progress);
  const auto work = [&](Index some, T *in_parts, T *out_parts) {
    auto *in = reinterpret_cast<std::complex<T> *>(in_parts);
    auto *out = reinterpret_cast<std::complex<T> *>(out_parts);
    for (Index v = 0; problem_.periodic() && forward && v < some; ++v) {
      spectrum(problem_, direction, in + v * arrays.inputs, out, team);
    }
    choice_.method->apply(direction, some, in, out, team);
    for (Index v = 0; problem_.periodic() && !forward && v < some; ++v) {
      spectrum(problem_, direction, out + v * arrays.outputs, in, team);
    }
  };
  const Index batch = batch_size(options_.memory_limit - summary_.bytes,
                                 choice_.method->cost().work_bytes + staging_bytes());
  arrays.apply<T, U>(count, input, output, batch, summary_.evaluations, problem_.processes(), team,
                     work);
}

template void Plan::apply(Direction, Index, const float *, float *) const;
template void Plan::apply(Direction, Index, const double *, double *) const;

void Plan::apply_direct(Direction direction, const double *input, std::span<const Index> indices,
                        double *output) const {
  const Vectors arrays = vectors(direction);
  const PointSet &targets = problem_.targets();
  const PointSet &sources = problem_.sources();
  const Index n_in = problem_.inputs(direction).size();
  const Index n = std::ssize(indices);
  const int exponent = exponent_of(arrays.finite_size(input, n_in, "input"));
  Buffer<Complex> in(n_in);
  arrays.rescale(input, n_in, -exponent, scalars(in.data()));
  Buffer<Complex> whole(problem_.periodic() ? n_in : 0);
  Buffer<Complex> out(n);

  Team team(options_.threads, options_.progress);
  team.begin_stage(1, static_cast<double>(n) * static_cast<double>(n_in));
  if (direction == Direction::forward) {
    if (problem_.periodic()) spectrum(problem_, direction, in.data(), whole.data(), team);
    direct_sum(problem_, {targets, indices}, sources, direction, 1, in.data(), out.data(), team);
  } else if (problem_.periodic()) {
    // Each output of the closing FFT depends on every frequency, so all must be summed.
    team.begin_stage(1, problem_.pairs());
    direct_sum(problem_, targets, sources, direction, 1, in.data(), whole.data(), team);
    spectrum(problem_, direction, whole.data(), in.data(), team);
    for (Index i = 0; i < n; ++i) out[i] = whole[indices[i]];
  } else {
    direct_sum(problem_, targets, {sources, indices}, direction, 1, in.data(), out.data(), team);
  }
  arrays.rescale(scalars(out.data()), n, exponent, output);
  arrays.require_representable(output, n);
  team.finish();
}

double Plan::estimate_error(Direction direction, const double *input, const double *output,
                            Index samples, std::uint64_t seed) const {
  const Vectors arrays = vectors(direction);
  const PointSet &targets = problem_.targets();
  const PointSet &sources = problem_.sources();
  const Index n_in = problem_.inputs(direction).size();
  const Index n_out = problem_.outputs(direction).size();
  const int exponent = exponent_of(arrays.finite_size(input, n_in, "input"));
  arrays.finite_size(output, n_out, "output");
  const Indices indices = Random(seed).distinct(samples, n_out);
  Buffer<Complex> in(n_in);
  Buffer<Complex> given(n_out);
  Buffer<Complex> scratch(problem_.periodic() ? n_in : 0);
  Buffer<Complex> exact(std::ssize(indices));
  arrays.rescale(input, n_in, -exponent, scalars(in.data()));
  arrays.rescale(output, n_out, -exponent, scalars(given.data()));

  Team team(options_.threads, options_.progress);
  team.begin_stage(1, static_cast<double>(exact.size()) * static_cast<double>(n_in));
  double unscale = 1;
  if (direction == Direction::forward) {
    if (problem_.periodic()) spectrum(problem_, direction, in.data(), scratch.data(), team);
    direct_sum(problem_, {targets, indices}, sources, direction, 1, in.data(), exact.data(), team);
  } else {
    // A periodic adjoint is compared at random frequencies: the FFT keeps the l2 error, and an
    // exact value in space would cost the whole direct sum.
    if (problem_.periodic()) {
      spectrum(problem_, Direction::forward, given.data(), scratch.data(), team);
      unscale = static_cast<double>(n_in);
    }
    direct_sum(problem_, targets, {sources, indices}, direction, 1, in.data(), exact.data(), team);
  }
  double miss = 0;
  double norm = 0;
  for (Index i = 0; i < exact.size(); ++i) {
    miss = std::hypot(miss, std::abs(given[indices[i]] * unscale - exact[i]));
    norm = std::hypot(norm, std::abs(exact[i]));
  }
  team.finish();
  return relative_size(miss, norm);
}

}  // namespace mbfio
