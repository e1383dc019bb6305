#include "methods/direct.h"

#include <cmath>

#include "solvers/solvers.h"
#include "support/random.h"

namespace mbfio {
namespace {

// The direct sum's only error is that of its polynomials and its rounding, which is the same
// everywhere. So some columns of the sample are compared with the C library's phasors.
template <class T>
double rounding_error(const Task &task) {
  const KernelScale &scale = task.scale;
  const Problem alone = task.problem.unshared();
  const Problem sample = alone.restricted(Subset(alone.targets()).listed(scale.targets.indices),
                                          Subset(alone.sources()).listed(scale.sources.indices));
  const Index m = scale.targets.count;
  const Index n = scale.sources.count;
  std::vector<double> phase(m * n);
  std::vector<Complex> amplitude(m * n, 1);
  alone.phase(scale.targets, scale.sources, phase.data());
  if (alone.has_amplitude()) alone.amplitude(scale.targets, scale.sources, amplitude.data());
  Random random(5);
  std::vector<std::complex<T>> in(n);
  std::vector<std::complex<T>> out(m);
  const Indices columns = random.distinct(8, n);
  for (const Index j : columns) in[j] = std::complex<T>(random.phasor());
  make_direct(sample, task.request)
      ->apply(Direction::forward, 1, in.data(), out.data(), *task.team);
  double miss = 0;
  double norm = 0;
  for (Index i = 0; i < m; ++i) {
    Complex exact;
    for (const Index j : columns) {
      exact += amplitude[i * n + j] * Complex(in[j]) *
               std::polar(1.0, kTwoPi * std::remainder(phase[i * n + j], 1.0));
    }
    miss = std::hypot(miss, std::abs(Complex(out[i]) - exact));
    norm = std::hypot(norm, std::abs(exact));
  }
  return norm > 0 ? miss / norm : 0;
}

struct DirectSolver final : Solver {
  DirectSolver() : Solver("direct") {}

  Answer propose(const Task &task, Standing /*standing*/) const override {
    if (task.forced && task.method != MBFIO_METHOD_DIRECT) return Recipes{};
    return Recipes{{.solver = this,
                    .forecast = {0, direct_time(task.problem, task.problem.pairs())},
                    .fitted = false,
                    .measured = true}};
  }

  Outcome build(const Recipe & /*recipe*/, const Task &task) const override {
    return {.method = make_direct(task.problem, task.request),
            .measurement = Measurement{
                .error = task.in_float ? rounding_error<float>(task) : rounding_error<double>(task),
                .evidence = "every entry is summed, and only rounding was measured",
                .complete = true}};
  }
};

}  // namespace

const Solver &direct_solver() {
  static const DirectSolver solver;
  return solver;
}

}  // namespace mbfio
