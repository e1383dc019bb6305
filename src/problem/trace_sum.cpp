#include "problem/trace_sum.h"

#include <cmath>

#include "problem/record.h"
#include "support/error.h"

namespace mbfio {
namespace {

constexpr Index kBlock = 1024;

std::string site_text(const Sites &sites, Index i) {
  return sites.indices.empty() ? text("coordinate ", sites.at(0, i), sites.dim > 1 ? ", ..." : "")
                               : text("index ", sites.indices[i]);
}

// Calls visit(input point, weight, delay) for each pair of one output point that has a weight.
template <class Visit>
void each_pair(const Problem &problem, Direction direction, Index point, Team &team,
               const Visit &visit) {
  const bool forward = direction == Direction::forward;
  const Sites one = problem.outputs(direction).sites(Range{point, point + 1});
  const Range inputs{0, problem.inputs(direction).size()};
  std::vector<double> delays(kBlock);
  std::vector<Complex> weights(kBlock, 1);
  for (Index block = 0; block * kBlock < inputs.size(); ++block) {
    const Sites some = problem.inputs(direction).sites(piece(inputs, block, kBlock));
    const Sites &x = forward ? one : some;
    const Sites &s = forward ? some : one;
    problem.phase(x, s, delays.data());
    if (problem.has_amplitude()) {
      const double largest = problem.amplitude(x, s, weights.data());
      if (problem.record()->is_real()) require_real_weights(x, s, weights.data(), largest);
    }
    for (Index j = 0; j < some.count; ++j) {
      if (weights[j] != 0.0) visit(block * kBlock + j, weights[j], delays[j]);
    }
    team.advance(static_cast<double>(some.count));
  }
}

}  // namespace

void exact_delay_and_sum(const Problem &problem, Direction direction, const double *in,
                         std::span<const Index> outputs, double *out, Team &team) {
  const Record &record = *problem.record();
  const auto input = [&](Index i) {
    return record.is_real() ? in[i] : Complex(in[2 * i], in[2 * i + 1]);
  };
  const auto at_target = [&](Index target) {
    Complex sum = 0;
    each_pair(problem, direction, target, team, [&](Index trace, Complex weight, double delay) {
      Complex value = 0;
      const Range reached = record.reached(trace, delay);
      for (Index k = reached.first; k < reached.last; ++k) {
        value += times(record.entry(trace, k, delay), input(trace * record.values() + k));
        team.poll(k - reached.first);
      }
      sum += times(weight, value);
    });
    return sum;
  };
  const auto in_trace = [&](Index trace, Index k) {
    Complex sum = 0;
    each_pair(problem, direction, trace, team, [&](Index target, Complex weight, double delay) {
      if (!record.reached(trace, delay).holds(k)) return;
      sum += times(std::conj(times(weight, record.entry(trace, k, delay))), input(target));
    });
    return sum;
  };
  const auto task = [&](Index i, int /*worker*/) {
    const Complex sum = direction == Direction::forward
                            ? at_target(outputs[i])
                            : in_trace(outputs[i] / record.values(), outputs[i] % record.values());
    out[record.parts() * i] = sum.real();
    if (!record.is_real()) out[2 * i + 1] = sum.imag();
  };
  team.run(std::ssize(outputs), task, problem.thread_safe());
}

void require_real_weights(const Sites &targets, const Sites &traces, const Complex *weights,
                          double largest) {
  const Complex *end = weights + targets.count * traces.count;
  const Complex *bad = std::find_if(
      weights, end, [=](Complex w) { return std::abs(w.imag()) > kRealToRounding * largest; });
  if (bad == end) return;
  fail(MBFIO_ERROR_ARGUMENT, "the weight has the imaginary part ", bad->imag(),
       " for the target at ", site_text(targets, (bad - weights) / traces.count),
       " and the trace at ", site_text(traces, (bad - weights) % traces.count),
       "; use real weights, or complex traces with a carrier, which may be 0");
}

}  // namespace mbfio
