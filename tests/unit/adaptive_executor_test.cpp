// The reference executor against the direct sum, and the CPU executor against the reference.

#include <gtest/gtest.h>

#include "methods/adaptive/adaptive.h"
#include "methods/adaptive/cpu/executor.h"
#include "methods/adaptive/cpu/pruned_forest.h"
#include "methods/adaptive/fit/fitter.h"
#include "methods/adaptive/fit/heuristics.h"
#include "methods/multiscale/multiscale.h"
#include "support/error.h"
#include "unit/problems.h"
#include "unit/reference_executor.h"

namespace mbfio::simd {
extern const InstructionSet kEmulated;
}

namespace test {
namespace {

using namespace mbfio::adaptive;
using mbfio::Direction;

constexpr double kTolerance = 1e-3;
constexpr double kPlenty = 1e9;  // bytes

struct Example {
  const char *name;
  Operator (*make)();
  // Whether the fit has the feature that the example is there for.
  bool (*shows)(const ButterflyData &, const ButterflyTables &);
  int attempt = 0;
  double fit_memory = kPlenty;
};

Operator plane() { return on_frequencies({36, 28}, ellipse()); }

// A real amplitude times a complex weight for each source. One source's may have an imaginary part
// too, in the span of the others' real ones, so that no test of the factors finds it.
Operator spreading(bool odd_one) {
  Rng rng(2);
  Operator op{unit_grid({30, 30}), scattered(frequency_grid({48, 48}), Scatter::uniform, rng),
              linear()};
  const Point odd = op.sources.list(op.layout)[1200];
  op.kernel.amplitude = [=](const Point &x, const Point &xi) {
    const double imaginary = odd_one && xi == odd ? x[0] : 0;
    return Complex(2 + x[0] * xi[0] / 48 + x[1] * xi[1] / 48, imaginary) * phasor(xi[0]);
  };
  return op;
}

const Example kExamples[] = {
    {"line", [] { return on_frequencies({700}, linear({0.1})); },
     [](auto &data, auto &) { return data.stages.size() > 2; }},
    {"plane", plane, [](auto &data, auto &) { return !data.stages.back().bands[1].empty(); }},
    {"wide_plane",
     [] {
       return Operator{unit_grid({140, 130}), frequency_grid({9, 8}), linear()};
     },
     [](auto &data, auto &) { return !data.stages.back().bands[1].empty(); }},
    {"cube",
     [] {
       return Operator{unit_grid({16, 14, 12}), grid({5, 5, 4}, {}, {0.3, 0.3, 0.3}), sphere()};
     },
     [](auto &data, auto &) { return !data.stages.back().bands[2].empty(); }},
    {"scattered",
     [] {
       Rng rng(1);
       return Operator{scattered(unit_grid({24, 24}), Scatter::uniform, rng),
                       scattered(frequency_grid({16, 16}), Scatter::clustered, rng), ellipse()};
     },
     [](auto &data, auto &) { return data.stages.back().windows.has_value(); }},
    {"amplitude",
     [] {
       return on_frequencies({24, 20}, hankel());
     },
     [](auto &, auto &tables) { return tables.amplitude.parts() == 2; }},
    {"real_amplitude", [] { return spreading(false); },
     [](auto &data, auto &tables) {
       return !data.amplitude->expansion.empty() && tables.amplitude.parts() == 1;
     }},
    {"real_amplitude_but_for_one_source", [] { return spreading(true); },
     [](auto &data, auto &tables) {
       return data.amplitude->parts == 1 && tables.amplitude.parts() == 2;
     }},
    {"amplitude_by_callback",
     [] {
       Operator op = on_frequencies({150}, linear());
       op.kernel.amplitude = [](const Point &x, const Point &xi) {
         return Complex(1, noise_at(x, xi[0]));
       };
       return op;
     },
     [](auto &data, auto &) { return data.amplitude && data.amplitude->by_callback; }, 0, 5e5},
    {"phase_by_callback", plane, [](auto &data, auto &) { return data.phase_by_callback; },
     kFactoredAttempts},
    {"families",
     [] {
       // A frequency times a delay that has a ripple of its own for each of 32 traces.
       const auto phase = [](const Point &x, const Point &xi) {
         return xi[0] * (x[0] + 0.002 * std::cos(kTau * x[0] * xi[1] / 2));
       };
       return Operator{unit_grid({500}), grid({64, 32}, {1, 0}, {1, 1}), {phase}};
     },
     [](auto &, auto &tables) {
       return std::ranges::any_of(tables.levels, &LevelPhases::has_families);
     }},
};

// Three vectors go through as a batch of two and a batch of one.
template <class T>
void expect_agreement(const mbfio::Method &method, int direction, const Vector &input,
                      const Vector &expected, double bound) {
  const std::array<Complex, 3> scales{1, {0, -2}, 0.5};
  std::vector<std::complex<T>> in;
  Vector all;
  for (const Complex scale : scales) {
    for (const Complex value : input) in.emplace_back(scale * value);
    for (const Complex value : expected) all.push_back(scale * value);
  }
  std::vector<std::complex<T>> out(all.size());
  mbfio::Team team(2);
  method.apply(direction == MBFIO_FORWARD ? Direction::forward : Direction::adjoint, 3, in.data(),
               out.data(), team);
  EXPECT_LT(relative_error(Vector(out.begin(), out.end()), all), bound) << sizeof(T) << " bytes";
}

class Executors : public testing::TestWithParam<Example> {};

// One fit, for the widest vectors, serves every instruction set.
TEST_P(Executors, AgreeWithTheReferenceAndItWithTheDirectSum) {
  const Operator op = GetParam().make();
  Callbacks callbacks(op);
  const mbfio::Problem problem = problem_of(callbacks, mbfio::simd::kEmulated);
  mbfio::Request request;
  request.tolerance = kTolerance;
  request.attempt = GetParam().attempt;
  request.threads = 2;
  mbfio::Team team;
  request.memory_limit = GetParam().fit_memory;
  Fit fit = std::get<Fit>(fit_butterfly(problem, request, team));
  request.memory_limit = kPlenty;
  // The executor's exponentials are made exact, so that the comparison can be tight.
  fit.data.phasor_error = 1e-14;
  const auto tables_of = [&](const ButterflyData &data, const ProcessPart &part,
                             const TableMemory &memory) {
    KernelFactors copy{fit.factors.budget, {}, fit.factors.splits, fit.factors.amplitude};
    if (fit.factors.phase) copy.phase = FactoredPhase{fit.factors.phase->factors};
    return tabulate(problem, std::move(copy), data, part, memory, team);
  };
  const ButterflyTables tables =
      tables_of(fit.data, ProcessPart(fit.data), {{kPlenty, "the tables"}});
  ASSERT_TRUE(GetParam().shows(fit.data, tables));

  auto sets = mbfio::simd::supported_instruction_sets();
  sets.push_back(&mbfio::simd::kEmulated);
  std::vector<mbfio::MethodPtr> methods;
  methods.reserve(sets.size());
  for (const auto *isa : sets) {
    methods.push_back(
        make_cpu_executor(problem_of(callbacks, *isa), fit.data, tables_of, request).method);
  }
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    // An executor skips work where its input is 0.
    Vector input = white_noise(op.inputs(direction).size());
    std::fill_n(input.begin(), 2 * input.size() / 5, 0);
    const Vector expected = ReferenceExecutor(problem, fit.data, tables).apply(direction, input);
    EXPECT_LT(sampled_error(op, input, expected, direction), kTolerance);
    for (std::size_t i = 0; i < sets.size(); ++i) {
      SCOPED_TRACE(mbfio::text(sets[i]->name, ", direction ", direction));
      expect_agreement<double>(*methods[i], direction, input, expected, 1e-11);
      // Float sums the small terms of a phase, with a share of the tolerance for their rounding.
      expect_agreement<float>(*methods[i], direction, input, expected,
                              ErrorBudget::kRounding * kTolerance);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Adaptive, Executors, testing::ValuesIn(kExamples),
                         [](const auto &info) { return info.param.name; });

// The same sum of columns goes through the whole forest as the difference of two dense inputs.
TEST(Butterflies, MoveTheTreesOfAFewInputsTogether) {
  Rng rng(3);
  bool several_groups = false;
  for (const Operator &op :
       {on_frequencies({112, 112}, hankel()),
        Operator{unit_grid({90, 90}),
                 scattered(frequency_grid({112, 112}), Scatter::clustered, rng), ellipse()}}) {
    Callbacks callbacks(op);
    const mbfio::Problem problem = problem_of(callbacks);
    mbfio::Request request;
    request.tolerance = 1e-2;
    request.threads = 2;
    mbfio::Team team(2);
    const Index n = op.sources.size();
    Vector few(n);
    for (const Index source : {Index{0}, Index{1}, Index{112}, n - 1}) few[source] = 1;
    for (int i = 0; i < 18; ++i) few[rng.below(n)] = phasor(rng.uniform(0, 1));

    Fit fit = std::get<Fit>(fit_butterfly(problem, request, team));
    const auto tables_of = [&](const ButterflyData &data, const ProcessPart &part,
                               const TableMemory &memory) {
      ButterflyTables tables = tabulate(problem, std::move(fit.factors), data, part, memory, team);
      const PrunedForest pruned = PrunedForest::of<double>(data, tables, few, team).value();
      several_groups |= data.forest.groups > std::ssize(pruned.merges.back());
      EXPECT_LE(std::ssize(pruned.merges.back()), mbfio::ceil_div(22, data.forest.width));
      // A source that is alone in its tree goes through the first child at every level.
      Vector lone(n);
      lone[n - 1] = 1;
      EXPECT_EQ(PrunedForest::of<double>(data, tables, lone, team).value().merges[1], Indices{0});
      return tables;
    };
    const auto method = make_cpu_executor(problem, fit.data, tables_of, request).method;
    const auto apply = [&](const Vector &input) {
      Vector output(op.targets.size());
      method->apply(Direction::forward, 1, input.data(), output.data(), team);
      return output;
    };
    Vector dense = white_noise(n);
    const Vector without = apply(dense);
    std::ranges::transform(dense, few, dense.begin(), std::plus());
    Vector expected = apply(dense);
    std::ranges::transform(expected, without, expected.begin(), std::minus());
    expect_agreement<double>(*method, MBFIO_FORWARD, few, expected, 1e-11);
    EXPECT_LT(relative_error(apply(few), expected), 1e-11);
    EXPECT_EQ(apply(Vector(n)), Vector(op.targets.size()));
  }
  EXPECT_TRUE(several_groups);
}

TEST(Butterflies, UseFewerThreadsThanPassTheMemoryLimit) {
  const Operator op = on_frequencies({96, 96}, ellipse());
  Callbacks callbacks(op);
  const mbfio::Problem problem = problem_of(callbacks);
  const Vector input = white_noise(op.sources.size());
  mbfio::Team team(16);
  for (const bool adaptive : {true, false}) {
    mbfio::Request request;
    request.tolerance = 1e-2;
    const auto make = [&] {
      return adaptive ? make_adaptive(problem, request, team).method
                      : make_multiscale(problem, 7, request, team);
    };
    const auto bytes = [](const mbfio::Cost &cost) { return cost.plan_bytes + cost.work_bytes; };
    const mbfio::MethodPtr serial = make();
    const double alone = bytes(serial->cost());
    request.threads = 16;
    ASSERT_GT(bytes(make()->cost()), 3 * alone);
    request.memory_limit = 3 * alone;
    const mbfio::MethodPtr method = make();
    EXPECT_LE(bytes(method->cost()), request.memory_limit);
    EXPECT_GT(bytes(method->cost()), alone);
    Vector output(input.size());
    method->apply(Direction::forward, 1, input.data(), output.data(), team);
    Vector expected(input.size());
    mbfio::Team one;
    serial->apply(Direction::forward, 1, input.data(), expected.data(), one);
    EXPECT_LT(relative_error(output, expected), 1e-13);
  }
}

}  // namespace
}  // namespace test
