#include "plan/plan.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "methods/direct.h"
#include "plan/scaling.h"
#include "problem/direct_sum.h"
#include "problem/spectrum.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/platform/machine.h"
#include "support/random.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

// Vectors that go through a method together; more share little more, and cost memory.
constexpr Index kLargestBatch = 8;

// Processes take the least of each, since planning must come out the same on all.
Options resolved(Options options, const Processes &processes) {
  if (options.threads == 0) options.threads = allowed_threads();
  if (options.memory_limit == 0) options.memory_limit = allowed_memory();
  options.threads = processes.least(options.threads);
  options.memory_limit = processes.least(options.memory_limit);
  return options;
}

template <class T>
T *scalars(std::complex<T> *values) {
  return reinterpret_cast<T *>(values);
}

// In pieces, since first touching a large array takes long enough to delay a cancellation.
template <class From, class To>
void rescale(Team &team, const From *in, Index n, int exponent, To *out) {
  for (Index first = 0; first < n; first += kGrain) {
    team.advance();
    mbfio::rescale(in + 2 * first, std::min(kGrain, n - first), exponent, out + 2 * first);
  }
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
  require_memory(bytes(), options_.memory_limit, "the plan (" + sides + ")");

  const Cost cost = choice_.method->cost();
  description_ = text("problem: ", sides, "\nmethod: ", choice_.method->describe(),
                      "\nreason: ", choice_.reason, "\nerror: ", number_text(choice_.error, 2),
                      " for a tolerance of ", options_.tolerance, "; ", choice_.evidence,
                      "\ncost: ", number_text(cost.evaluations, 3), " exponentials per apply, ",
                      number_text(cost.time / direct_time(problem_, problem_.pairs()), 2),
                      " of the direct sum's modelled time\nmemory: ", bytes_text(bytes()),
                      " with one apply's workspace\nmachine: ", problem_.isa().name, ", ",
                      options_.threads, options_.threads == 1 ? " thread" : " threads");
  const Processes &processes = problem_.processes();
  if (!processes.alone()) description_ += text(" on each of ", processes.size(), " ranks");
  processes.require_same_plan(choice_.method->describe());
  team.finish();
}

double Plan::staging_bytes() const { return problem_.most_values() * sizeof(Complex); }

double Plan::bytes() const {
  const Cost cost = choice_.method->cost();
  return problem_.targets().bytes() + problem_.sources().bytes() + cost.plan_bytes +
         cost.work_bytes + staging_bytes();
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
  const Index n_in = problem_.own_inputs(direction).size();
  const Index n_out = problem_.own_outputs(direction).size();
  std::vector<int> exponents(count);
  for (Index v = 0; v < count; ++v) {
    exponents[v] = exponent_of(problem_.processes().most(
        finite_size(problem_.isa(), input + 2 * v * n_in, n_in, "input", v * n_in)));
  }
  const Cost cost = choice_.method->cost();
  const double spare = (options_.memory_limit - bytes()) / (cost.work_bytes + staging_bytes());
  const Index batch = std::min(count, 1 + static_cast<Index>(std::min(spare, kLargestBatch - 1.0)));
  Buffer<std::complex<T>> in(batch * n_in);
  Buffer<std::complex<T>> out(batch * n_out);
  const bool forward = direction == Direction::forward;

  Team team(options_.threads, options_.progress);
  for (Index first = 0; first < count; first += batch) {
    const Index some = std::min(batch, count - first);
    team.begin_stage(static_cast<double>(first + some) / static_cast<double>(count),
                     choice_.method->own_evaluations());
    team.advance();
    for (Index v = 0; v < some; ++v) {
      rescale(team, input + 2 * (first + v) * n_in, n_in, -exponents[first + v],
              scalars(&in[v * n_in]));
      if (problem_.periodic() && forward) {
        spectrum(problem_.sources(), direction, &in[v * n_in], out.data(), team);
      }
    }
    choice_.method->apply(direction, some, in.data(), out.data(), team);
    for (Index v = 0; v < some; ++v) {
      if (problem_.periodic() && !forward) {
        spectrum(problem_.sources(), direction, &out[v * n_out], in.data(), team);
      }
      U *result = output + 2 * (first + v) * n_out;
      rescale(team, scalars(&out[v * n_out]), n_out, exponents[first + v], result);
      require_representable(problem_.isa(), result, n_out);
    }
  }
  team.finish();
}

template void Plan::apply(Direction, Index, const float *, float *) const;
template void Plan::apply(Direction, Index, const double *, double *) const;

void Plan::apply_direct(Direction direction, const double *input, std::span<const Index> indices,
                        double *output) const {
  const PointSet &targets = problem_.targets();
  const PointSet &sources = problem_.sources();
  const Index n_in = problem_.inputs(direction).size();
  const Index n = std::ssize(indices);
  const int exponent = exponent_of(finite_size(problem_.isa(), input, n_in, "input"));
  Buffer<Complex> in(n_in);
  rescale(input, n_in, -exponent, scalars(in.data()));
  Buffer<Complex> whole(problem_.periodic() ? n_in : 0);
  Buffer<Complex> out(n);

  Team team(options_.threads, options_.progress);
  team.begin_stage(1, static_cast<double>(n) * static_cast<double>(n_in));
  if (direction == Direction::forward) {
    if (problem_.periodic()) spectrum(sources, direction, in.data(), whole.data(), team);
    direct_sum(problem_, {targets, indices}, sources, direction, 1, in.data(), out.data(), team);
  } else if (problem_.periodic()) {
    // Each output of the closing FFT depends on every frequency, so all must be summed.
    team.begin_stage(1, problem_.pairs());
    direct_sum(problem_, targets, sources, direction, 1, in.data(), whole.data(), team);
    spectrum(sources, direction, whole.data(), in.data(), team);
    for (Index i = 0; i < n; ++i) out[i] = whole[indices[i]];
  } else {
    direct_sum(problem_, targets, {sources, indices}, direction, 1, in.data(), out.data(), team);
  }
  rescale(scalars(out.data()), n, exponent, output);
  require_representable(problem_.isa(), output, n);
  team.finish();
}

double Plan::estimate_error(Direction direction, const double *input, const double *output,
                            Index samples, std::uint64_t seed) const {
  const PointSet &targets = problem_.targets();
  const PointSet &sources = problem_.sources();
  const Index n_in = problem_.inputs(direction).size();
  const Index n_out = problem_.outputs(direction).size();
  const int exponent = exponent_of(finite_size(problem_.isa(), input, n_in, "input"));
  finite_size(problem_.isa(), output, n_out, "output");
  const Indices indices = Random(seed).distinct(samples, n_out);
  Buffer<Complex> in(n_in);
  Buffer<Complex> given(n_out);
  Buffer<Complex> scratch(problem_.periodic() ? n_in : 0);
  Buffer<Complex> exact(std::ssize(indices));
  rescale(input, n_in, -exponent, scalars(in.data()));
  rescale(output, n_out, -exponent, scalars(given.data()));

  Team team(options_.threads, options_.progress);
  team.begin_stage(1, static_cast<double>(exact.size()) * static_cast<double>(n_in));
  double unscale = 1;
  if (direction == Direction::forward) {
    if (problem_.periodic()) spectrum(sources, direction, in.data(), scratch.data(), team);
    direct_sum(problem_, {targets, indices}, sources, direction, 1, in.data(), exact.data(), team);
  } else {
    // A periodic adjoint is compared at random frequencies: the FFT keeps the l2 error, and an
    // exact value in space would cost the whole direct sum.
    if (problem_.periodic()) {
      spectrum(sources, Direction::forward, given.data(), scratch.data(), team);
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
  if (norm > 0) return miss / norm;
  return miss > 0 ? std::numeric_limits<double>::infinity() : 0;
}

}  // namespace mbfio
