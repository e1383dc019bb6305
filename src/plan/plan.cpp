#include "plan/plan.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "plan/delay_range.h"
#include "plan/wording.h"
#include "problem/direct_sum.h"
#include "problem/record.h"
#include "problem/spectrum.h"
#include "problem/trace_sum.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/platform/machine.h"
#include "support/random.h"

namespace mbfio {
namespace {

std::string sides_of(const Problem &problem) {
  const std::string targets = "targets " + problem.targets().describe();
  const std::string sources = problem.sources().describe();
  if (const Record *record = problem.record()) {
    return text("delay and sum, ", targets, ", traces ", sources, ", ", record->describe());
  }
  return text(problem.periodic() ? "periodic, " : "", targets, ", sources ", sources);
}

Complex *as_complex(double *parts) { return reinterpret_cast<Complex *>(parts); }

}  // namespace

Plan::Plan(Problem problem, const Options &options)
    : problem_(std::move(problem)), options_(resolved(options, problem_.processes())) {
  with_callers_words(problem_, [&] { make(); });
}

void Plan::make() {
  const std::string sides = sides_of(problem_);
  require_memory(vector_bytes(problem_), options_.memory_limit, "one apply (" + sides + ")");
  Team team(options_.threads, options_.progress, options_.spawn);
  choice_ = choose_method(problem_, options_, team);
  fingerprint_ = Fingerprint(problem_);
  summary_ = summarise(problem_, options_, choice_, sides,
                       delays_outside_record(problem_, fingerprint_.sample(), team));
  problem_.processes().require_same_plan(choice_.method->describe());
  team.finish();
}

Vectors Plan::vectors(Direction direction) const {
  return {problem_.isa(),
          summary_.parts(),
          summary_.inputs_of(direction),
          summary_.outputs_of(direction),
          problem_.periodic(),
          [this, direction](Index count, Index flat) {
            return input_place(problem_, options_.layout, direction, count, flat);
          }};
}

template <class U>
void Plan::apply(Direction direction, Index count, const U *input, U *output) const {
  with_callers_words(problem_, [&] {
    if (summary_.calls_kernel) fingerprint_.require_unchanged(problem_, options_.tolerance);
    if constexpr (std::is_same_v<U, float>) {
      if (choice_.single_enough) return apply_in<float>(direction, count, input, output);
    }
    apply_in<double>(direction, count, input, output);
  });
}

template <class T, class U>
void Plan::apply_in(Direction direction, Index count, const U *input, U *output) const {
  const Vectors arrays = vectors(direction);
  const bool forward = direction == Direction::forward;
  Team team(options_.threads, options_.progress, options_.spawn);
  const auto work = [&](Index some, T *in_parts, T *out_parts) {
    auto *in = reinterpret_cast<std::complex<T> *>(in_parts);
    auto *out = reinterpret_cast<std::complex<T> *>(out_parts);
    for (Index v = 0; problem_.periodic() && forward && v < some; ++v) {
      spectrum(problem_, direction, in + v * arrays.inputs, out, team);
    }
    choice_.method->apply(direction, some, in_parts, out_parts, team);
    for (Index v = 0; problem_.periodic() && !forward && v < some; ++v) {
      spectrum(problem_, direction, out + v * arrays.outputs, in, team);
    }
  };
  const Index batch = batch_size(summary_.method, options_.memory_limit - summary_.bytes,
                                 choice_.method->cost().work_bytes + vector_bytes(problem_));
  arrays.apply<T, U>(count, input, output, batch, summary_.evaluations, problem_.processes(), team,
                     work);
}

template void Plan::apply(Direction, Index, const float *, float *) const;
template void Plan::apply(Direction, Index, const double *, double *) const;

// A periodic plan's sums are between its frequencies and its targets, without the FFT.
void Plan::exact_sums(Direction direction, const double *in, std::span<const Index> indices,
                      double *out, Team &team) const {
  team.begin_stage(1, static_cast<double>(indices.size()) *
                          static_cast<double>(problem_.inputs(direction).size()));
  if (problem_.record() != nullptr)
    return exact_delay_and_sum(problem_, direction, in, indices, out, team);
  const Selection all = problem_.inputs(direction);
  const Selection some(problem_.outputs(direction), indices);
  const bool forward = direction == Direction::forward;
  direct_sum(problem_, forward ? some : all, forward ? all : some, direction, 1,
             reinterpret_cast<const Complex *>(in), as_complex(out), team);
}

void Plan::apply_direct(Direction direction, const double *input, std::span<const Index> indices,
                        double *output) const {
  Vectors arrays = vectors(direction);
  arrays.outputs = std::ssize(indices);
  Team team(options_.threads, options_.progress, options_.spawn);
  const auto work = [&](Index /*count*/, double *in, double *out) {
    Buffer<Complex> whole(problem_.periodic() ? arrays.inputs : 0);
    if (!problem_.periodic() || direction == Direction::forward) {
      if (problem_.periodic()) spectrum(problem_, direction, as_complex(in), whole.data(), team);
      return exact_sums(direction, in, indices, out, team);
    }
    // Each output of the closing FFT depends on every frequency, so all must be summed.
    team.begin_stage(1, problem_.pairs());
    direct_sum(problem_, problem_.targets(), problem_.sources(), direction, 1, as_complex(in),
               whole.data(), team);
    spectrum(problem_, direction, whole.data(), as_complex(in), team);
    for (Index i = 0; i < arrays.outputs; ++i) as_complex(out)[i] = whole[indices[i]];
  };
  with_callers_words(problem_, [&] {
    fingerprint_.require_unchanged(problem_, options_.tolerance);
    // The work reports its own stage.
    arrays.apply<double, double>(1, input, output, 1, 1, problem_.processes(), team, work);
  });
}

void Plan::require_match(Fingerprint::ConstValues fingerprint) const {
  with_callers_words(
      problem_, [&] { Fingerprint::require_match(problem_, options_.tolerance, fingerprint); });
}

double Plan::estimate_error(Direction direction, const double *input, const double *output,
                            Index samples, std::uint64_t seed) const {
  return with_callers_words(problem_, [&] {
    fingerprint_.require_unchanged(problem_, options_.tolerance);
    return error_at_samples(direction, input, output, samples, seed);
  });
}

double Plan::error_at_samples(Direction direction, const double *input, const double *output,
                              Index samples, std::uint64_t seed) const {
  const Vectors arrays = vectors(direction);
  const auto size_of = [&](const double *values, const char *name, const Vectors &as_input) {
    return arrays.finite_size(values, as_input.inputs,
                              [&](Index i) { return name + as_input.input_place(1, i); });
  };
  const int exponent = excess_exponent<double>(size_of(input, "input", arrays));
  size_of(output, "output", vectors(reversed(direction)));
  const Indices indices = Random(seed).distinct(samples, arrays.outputs);
  Buffer<double> in(arrays.parts * arrays.inputs);
  Buffer<double> given(arrays.parts * arrays.outputs);
  Buffer<double> exact(arrays.parts * std::ssize(indices));
  arrays.rescale(input, arrays.inputs, -exponent, in.data());
  arrays.rescale(output, arrays.outputs, -exponent, given.data());

  Team team(options_.threads, options_.progress, options_.spawn);
  double unscale = 1;
  if (problem_.periodic()) {
    // A periodic adjoint is compared at random frequencies: the FFT keeps the l2 error, and an
    // exact value in space would cost the whole direct sum.
    const bool forward = direction == Direction::forward;
    Buffer<Complex> scratch(arrays.inputs);
    spectrum(problem_, Direction::forward, as_complex(forward ? in.data() : given.data()),
             scratch.data(), team);
    if (!forward) unscale = static_cast<double>(arrays.inputs);
  }
  exact_sums(direction, in.data(), indices, exact.data(), team);
  double miss = 0;
  double norm = 0;
  for (Index i = 0; i < exact.size(); ++i) {
    const double value = given[arrays.parts * indices[i / arrays.parts] + i % arrays.parts];
    miss = std::hypot(miss, value * unscale - exact[i]);
    norm = std::hypot(norm, exact[i]);
  }
  team.finish();
  return relative_size(miss, norm);
}

}  // namespace mbfio
