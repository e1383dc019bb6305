// The factorised stack, on kernels that are frequency x delay with a smooth delay, and on some that
// only look so.

#include "accuracy/expect.h"
#include "accuracy/sums.h"

namespace test {
namespace {

double range(const Point &x, double position) {
  return length({x[0] + 6, x[1] - position, 4 + x[2]});
}

// Sources are (position on a track, frequency). The grids have room for coarser ones.
Operator radar(const Shape &image = {50, 70}, Index pulses = 40, Index frequencies = 70) {
  return {unit_grid(image),
          grid({pulses, frequencies}, {0, 100},
               {1.5 / static_cast<double>(pulses), 20 / static_cast<double>(frequencies)}),
          {[](const Point &x, const Point &s) { return s[1] * range(x, s[0]); }}};
}

Options factorised(double tolerance) {
  return {.tolerance = tolerance, .method = MBFIO_METHOD_FACTORISED};
}

bool mentions(const Plan &plan, const char *words) {
  return plan.describe().find(words) != std::string::npos;
}

Plan checked_plan(Operator op, double tolerance = 1e-3) {
  op.strict = true;
  Plan plan(op, factorised(tolerance));
  EXPECT_EQ(plan.method(), MBFIO_METHOD_FACTORISED);
  expect_promise(plan, tolerance);
  expect_promise<float>(plan, tolerance);
  return plan;
}

// A wrong formula that the check catches would only cost attempts and direct lines.
void expect_first_attempt(const Operator &op, double tolerance = 1e-3) {
  const Plan plan = checked_plan(op, tolerance);
  EXPECT_FALSE(mentions(plan, "attempts")) << plan.describe();
  EXPECT_EQ(plan.info(MBFIO_INFO_DIRECT_SHARE), 0) << plan.describe();
  EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), 0);
  EXPECT_LT(work(plan), 0.1) << plan.describe();
}

TEST(Factorised, KeepsEveryToleranceThatItServes) {
  for (const double tolerance : {1e-1, 1e-2, 1e-3, 1e-4, 2e-5})
    expect_first_attempt(radar(), tolerance);
}

TEST(Factorised, TakesTargetsOfEveryDimensionOrderAndLayout) {
  expect_first_attempt(radar({900}));
  expect_first_attempt(radar({20, 34, 22}));
  Operator op = radar();
  op.layout = MBFIO_LAYOUT_FORTRAN;
  op.targets = descending(op.targets);
  expect_first_attempt(op);
  Rng rng(1);
  op.targets = uneven(op.targets, rng);
  expect_first_attempt(op);
}

TEST(Factorised, TakesSidesOfAlmostNoPoints) {
  Rng rng(3);
  const Points coincident = scattered(grid({5}, {0.3}, {0}), Scatter::uniform, rng);
  for (const Points &targets :
       {unit_grid({2}), unit_grid({1, 2}), unit_grid({1, 1, 3}), coincident}) {
    Operator op = radar({1}, 2);
    op.targets = targets;
    checked_plan(op);
  }
  for (const Shape &one : {Shape{1}, Shape{1, 1}}) {
    Operator op = radar(one, 256, 128);
    EXPECT_EQ(status_of([&] { Plan(op, factorised(1e-3)); }), MBFIO_ERROR_UNSUPPORTED);
    expect_promise(Plan(op, {.tolerance = 1e-3, .applies = 1000}), 1e-3);
    std::swap(op.targets, op.sources);
    op.kernel.phase = [](const Point &s, const Point &x) { return s[1] * range(x, s[0]); };
    expect_promise(Plan(op, {.tolerance = 1e-3, .applies = 1000}), 1e-3);
  }
}

TEST(Factorised, TakesTracesInAnyOrderAndOnTwoAxes) {
  Operator op = radar();
  op.kernel.phase = [](const Point &x, const Point &s) {
    return s[1] * range(x, 1.5 * noise_at({s[0], 0, 0}));
  };
  expect_first_attempt(op);
  op.sources = grid({64, 7, 6}, {100, 0, 0}, {0.3, 0.2, 0.1});
  op.kernel.phase = [](const Point &x, const Point &s) {
    return s[0] * length({x[0] - s[2], x[1] - s[1], 6});
  };
  expect_first_attempt(op);
}

TEST(Factorised, TakesFrequenciesOfBothSignsWithGapsAndRepeats) {
  Operator op = radar();
  std::vector<double> frequencies(90);
  for (int k = 0; k < 90; ++k) frequencies[k] = 0.25 * (k * 37 % 101 % 83) - 12;
  op.sources = axes({op.sources.coordinates[0], frequencies});
  expect_first_attempt(op);
}

TEST(Factorised, TakesAPhaseAtFrequencyZeroAndWeights) {
  Operator op = radar();
  op.kernel.phase = [](const Point &x, const Point &s) {
    return 3 * x[0] * s[0] + 50 * x[1] * x[1] - s[1] * (100 + range(x, s[0]));
  };
  for (const double size : {1.0, -1e-10}) {
    op.kernel.amplitude = [size](const Point &x, const Point &s) {
      return size * Complex(s[1] - 105, 2) * (x[1] - 0.3) / range(x, s[0]);
    };
    expect_first_attempt(op);
  }
  op.kernel.amplitude = [](const Point &x, const Point &s) { return phasor(x[0] * s[0]) * s[1]; };
  expect_first_attempt(op);
}

TEST(Factorised, TakesTheFrequenciesAsTargets) {
  Operator op = radar();
  std::swap(op.targets, op.sources);
  op.kernel.phase = [](const Point &s, const Point &x) { return s[1] * range(x, s[0]); };
  expect_first_attempt(op);
}

// Each trace bends sharply in another place, and only on the lines of small slownesses.
TEST(Factorised, ResolvesTheConeOfAHyperbolicRadonTransform) {
  const Operator op{
      grid({200, 160}, {0, 0}, {0.004, 0.004}),
      grid({96, 64}, {0, 1}, {0.015, 1}),
      {[](const Point &x, const Point &s) { return s[1] * std::hypot(x[0], x[1] * s[0]); }}};
  EXPECT_FALSE(mentions(checked_plan(op), "attempts"));
}

TEST(Factorised, SplitsALongBandIntoSeveralGroups) {
  Operator op{unit_grid({12}), grid({3, 70'000}, {0, 1}, {0.1, 1e-4}), radar().kernel};
  EXPECT_FALSE(mentions(checked_plan(op), " 16 subbands"));
}

TEST(Factorised, GivesTheSameBitsOnAnyThreadsAndInABatch) {
  const Operator op = radar({120, 150}, 80);
  const Plan one(op, factorised(1e-3));
  const Plan three(op, {.tolerance = 1e-3, .method = MBFIO_METHOD_FACTORISED, .threads = 3});
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Vector in = white_noise(op.inputs(direction).size());
    EXPECT_EQ(one.apply(in, direction), three.apply(in, direction));
    // What is skipped for zeros must not be left over from the vector before.
    Vector batch = in;
    batch.resize(3 * in.size());
    batch.back() = 1;
    const Vector out = three.apply(batch, direction);
    const Index n = op.outputs(direction).size();
    EXPECT_EQ(part(out, 1, n), Vector(n));
    EXPECT_EQ(part(out, 2, n), one.apply(part(batch, 2, std::ssize(in)), direction));
  }
}

TEST(Factorised, ServesADelayAndSumOfEveryEvenKind) {
  Job job{{unit_grid({40, 50}), grid({24}, {0}, {0.05}), {[](const Point &x, const Point &s) {
             return range(x, s[0]);
           }}}};
  job.samples = 160;
  job.dt = 0.01;
  for (Index s = 0; s < job.traces(); ++s) job.starts.push_back(6.9 + 0.01 * std::sin(s));
  const auto expect_factorised = [&] {
    const SumPlan plan(job, factorised(1e-3));
    EXPECT_EQ(plan.info(MBFIO_INFO_METHOD), MBFIO_METHOD_FACTORISED);
    expect_sums<float>(job, plan, 1e-3);
  };
  expect_factorised();
  job.carrier = 130;
  job.op.kernel.amplitude = [](const Point &x, const Point &s) { return phasor(x[0] * s[0]); };
  expect_factorised();
  job.carrier.reset();
  for (int k = 0; k < 80; ++k) job.frequencies.push_back(100 + 0.3 * k);
  expect_factorised();
}

TEST(Factorised, IsChosenForOneImageOfASmoothScene) {
  Operator op = radar({256, 256}, 400, 128);
  EXPECT_EQ(Plan(op, {.tolerance = 1e-2, .applies = 1}).method(), MBFIO_METHOD_FACTORISED);
}

TEST(Factorised, IsChosenForHillsButNotTriedOnOneBuilding) {
  for (const double roof : {0.0, 0.1}) {
    Operator op = radar({1}, 300, 96);
    op.targets = mesh(3, {160, 160}, MBFIO_LAYOUT_C, [roof](double s, double t) {
      const bool inside = std::abs(s - 0.71) < 0.02 && std::abs(t - 0.23) < 0.02;
      return Point{s, t, 0.02 * std::sin(3 * s + t) + (inside ? roof : 0)};
    });
    const Plan plan(op, {.tolerance = 1e-2});
    EXPECT_EQ(mentions(plan, "factorised"), roof == 0) << plan.describe();
    EXPECT_FALSE(mentions(plan, "attempts")) << plan.describe();
  }
}

TEST(Factorised, RefusesWithTheCause) {
  const auto expect_refusal = [](const Operator &op, double tolerance, const char *words) {
    EXPECT_EQ(status_of([&] { Plan(op, factorised(tolerance)); }), MBFIO_ERROR_UNSUPPORTED);
    EXPECT_NE(std::string(mbfio_last_error()).find(words), std::string::npos) << mbfio_last_error();
  };
  Rng rng(2);
  expect_refusal(radar(), 1e-6, "tolerances from");
  expect_refusal(radar({30, 30}, 10, 63), 1e-3, "64 or more evenly spaced frequencies");
  Operator op = radar();
  op.sources = uneven(op.sources, rng);
  expect_refusal(op, 1e-3, "evenly spaced frequencies");
  op = radar();
  op.targets = scattered(op.targets, Scatter::uniform, rng);
  expect_refusal(op, 1e-3, "a grid or a mesh");
}

// A random geometry, which in most cases has a step, a kink or a bump in its delay, or a mute.
void expect_promise_of_case(int seed) {
  SCOPED_TRACE(seed);
  Rng rng(seed);
  const Index dim = 1 + rng.below(3);
  Shape shape;
  for (Index k = 0; k < dim; ++k)
    shape.push_back(dim == 3 ? 8 + rng.below(12) : 30 + rng.below(40));
  const Index pulses = 2 + rng.below(40);
  Operator op = radar(shape, pulses, 64 + rng.below(40));
  op.layout = rng.chance(0.5) ? MBFIO_LAYOUT_C : MBFIO_LAYOUT_FORTRAN;
  const Point centre = op.targets.at(rng.below(op.targets.size()));
  const double pulse = op.sources.coordinates[0][rng.below(pulses)];
  const double squint = rng.uniform(-6, 6);
  const double scale = rng.uniform(0.1, 1.5);
  const Index flaw = rng.below(6);
  op.kernel.phase = [=](const Point &x, const Point &s) {
    const double distance = length({x[0] - centre[0], x[1] - centre[1], x[2] - centre[2]});
    const std::array extra{0.0,
                           distance < 0.1 ? 0.01 : 0,
                           0.02 * s[0] * std::abs(x[0] - centre[0]),
                           s[0] == pulse ? 0.002 * std::exp(-900 * distance * distance) : 0,
                           0.0,
                           0.0};
    return s[1] * (scale * range(x, s[0] + squint) + extra[flaw]);
  };
  if (flaw == 4) {
    op.kernel.amplitude = [=](const Point &x, const Point &s) { return x[0] < 0.4 + s[0] ? 1 : 0; };
  }
  const double tolerance = std::pow(10, rng.uniform(-4.5, -1.5));
  const Plan plan(op, factorised(tolerance));
  const Indices suspects{op.sources.size() / 2, op.sources.size() - 1};
  expect_promise<float>(plan, tolerance, suspects);
}

TEST(FactorisedSweep, KeepsThePromise) {
  for (int seed = 0; seed < 16; ++seed) expect_promise_of_case(seed);
}

// .ci/release runs it.
TEST(LongFactorisedSweep, DISABLED_KeepsThePromise) {
  for (int seed = 16; seed < 300; ++seed) expect_promise_of_case(seed);
}

}  // namespace
}  // namespace test
