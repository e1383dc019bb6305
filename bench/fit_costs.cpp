// Measures the constants of src/methods/cost_model.h on this machine. MBFIO_ISA=avx2 gives the
// instruction set that they stand for.

#include <cmath>
#include <cstdio>

#include "harness/arguments.h"
#include "harness/measure.h"
#include "harness/plan.h"
#include "harness/table.h"
#include "lowrank/separation.h"
#include "methods/adaptive/adaptive.h"
#include "methods/direct.h"

namespace bench {
namespace {

using mbfio::Complex;
using mbfio::Direction;
using mbfio::Problem;
using mbfio::Sites;

// A typical compiled formula: x.xi + c(x) |xi|.
int phase(void * /*user*/, Index nx, const double *x, Index nxi, const double *xi, double *out) {
  for (Index i = 0; i < nx; ++i, out += nxi) {
    const double x0 = x[i], x1 = x[nx + i];
    const double speed = 0.5 + x0 * (1 - x0) * x1;
    for (Index j = 0; j < nxi; ++j) {
      const double k0 = xi[j], k1 = xi[nxi + j];
      out[j] = x0 * k0 + x1 * k1 + speed * std::sqrt(k0 * k0 + k1 * k1);
    }
  }
  return 0;
}

Problem square(Index n) {
  const auto side = [n](double first, double step) {
    return mbfio::PointSet::grid(std::array{n, n}, std::array{first, first}.data(),
                                 std::array{step, step}.data());
  };
  const auto length = static_cast<double>(n);
  return {side(0, 1 / length),
          side(-length / 2, 1),
          {{phase}, {}},
          mbfio::simd::choose_instruction_set()};
}

class Meter {
 public:
  explicit Meter(double budget) : budget_(budget) {}

  double nanoseconds(const std::function<void()> &work) const {
    return 1e9 * best_time(work, budget_);
  }
  double apply(const Problem &problem, const mbfio::Method &method) {
    const Values<double> in = noise<double>(problem.sources().size());
    Values<double> out(problem.targets().size());
    return nanoseconds([&] { method.apply(Direction::forward, 1, in.data(), out.data(), team); });
  }

  mbfio::Team team;

 private:
  double budget_;
};

// The geometric mean, over some butterflies, of an apply's time for each modelled operation.
double vector_operation(Meter &meter, Index size) {
  constexpr std::array kTolerances{1e-2, 1e-4, 1e-6};
  double logs = 0;
  for (const double tolerance : kTolerances) {
    const Problem problem = square(size);
    mbfio::Request request;
    request.tolerance = tolerance;
    const mbfio::MethodPtr method = mbfio::make_adaptive(problem, request, meter.team).method;
    logs += std::log(meter.apply(problem, *method) / method->cost().time);
  }
  return mbfio::kVectorOperationCost * std::exp(logs / kTolerances.size());
}

double callback(const Meter &meter, const Problem &problem) {
  const Sites x = problem.targets().sites(mbfio::Range{0, 32});
  const Sites xi = problem.sources().sites(mbfio::Range{0, 512});
  std::vector<double> out(x.count * xi.count);
  return meter.nanoseconds([&] { problem.phase(x, xi, out.data()); }) /
         static_cast<double>(out.size());
}

struct SeparationTimes {
  double planning;  // relative to separation_time()
  double factor;
};

SeparationTimes separation(Meter &meter, const Problem &problem) {
  const mbfio::BlockFunction block = [&](const Sites &x, const Sites &xi, Complex *out) {
    const double scale = 8 / static_cast<double>(problem.sources().extent(0));
    for (Index i = 0; i < x.count; ++i) {
      for (Index j = 0; j < xi.count; ++j) {
        const double u = x.at(0, i) - scale * xi.at(0, j), v = x.at(1, i) - scale * xi.at(1, j);
        *out++ = 1 / (1 + u * u + v * v);
      }
    }
  };
  std::optional<mbfio::Separation> found;
  const double planning = meter.nanoseconds([&] {
    found = mbfio::Separation::find(problem, block, {1e-3, 128}, meter.team);
  });
  if (!found) throw std::runtime_error("the test matrix did not separate");
  const mbfio::Separation &terms = *found;
  Values<double> in = noise<double>(problem.sources().size()), out = in, between = in;
  const double apply = meter.nanoseconds([&] {
    for (Index term = 0; term < terms.rank(); ++term) {
      terms.scale_input(Direction::forward, term, in.data(), between.data(), meter.team);
      terms.collect(Direction::forward, term, between.data(), out.data(), meter.team);
    }
  });
  const auto points = static_cast<double>(2 * in.size());
  const auto rank = static_cast<double>(terms.rank());
  return {planning / mbfio::separation_time(points, rank, mbfio::kCallbackCost),
          apply / points / rank};
}

double round_of_threads(const Meter &meter) {
  constexpr int kRounds = 100;
  mbfio::Team pair(2);
  return meter.nanoseconds([&] {
    for (int i = 0; i < 2 * kRounds; ++i) pair.run(2, [](Index, int) {});
  }) / kRounds;
}

int program(Arguments &arguments) {
  const Index size = arguments.integer("--size", 256);
  Meter meter(arguments.number("--seconds", 1));
  if (!arguments.rest().empty() || size < 32) {
    std::printf("usage: fit_costs [--size N, at least 32 (256)] [--seconds S for each time (1)]\n");
    return 2;
  }
  const double operation = vector_operation(meter, size);
  const Table table(std::string("The cost model's constants, in ns, with ") +
                        mbfio::simd::choose_instruction_set().name,
                    {"Constant", "In use", "Measured", "Scaled to the first in use"});
  const auto row = [&](const char *name, double in_use, double measured) {
    table.row(name, [&] {
      return Cells{figure(in_use), figure(measured),
                   figure(measured * mbfio::kVectorOperationCost / operation)};
    });
  };
  row("kVectorOperationCost", mbfio::kVectorOperationCost, operation);
  const Problem small = square(64);
  const double called = callback(meter, small);
  row("kCallbackCost", mbfio::kCallbackCost, called);
  row("kPhasorCost", mbfio::kPhasorCost,
      meter.apply(small, *mbfio::make_direct(small, {})) / small.pairs() - called);
  const SeparationTimes times = separation(meter, square(size));
  row("kFactorCost", mbfio::kFactorCost, times.factor);
  row("kRoundCost", mbfio::kRoundCost, round_of_threads(meter));
  // One time cannot tell these apart, so they keep their ratios.
  row("kPanelCost", mbfio::kPanelCost, mbfio::kPanelCost * times.planning);
  row("kPanelProductCost", mbfio::kPanelProductCost, mbfio::kPanelProductCost * times.planning);
  row("kPivotCost", mbfio::kPivotCost, mbfio::kPivotCost * times.planning);
  return 0;
}

}  // namespace
}  // namespace bench

int main(int count, char **words) { return bench::run_program(count, words, bench::program); }
