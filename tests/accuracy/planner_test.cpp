// What the planner chooses, and what that costs it. Retries would hide a wasteful fitter behind a
// right result, so the work is counted too.

#include <atomic>

#include "accuracy/expect.h"
#include "support/check_limits.h"
#include "support/every_entry.h"
#include "support/hard_kernels.h"

namespace test {
namespace {

// An operator whose callbacks count their pairs.
class Counted {
 public:
  explicit Counted(Operator plain) : op(std::move(plain)) {
    op.kernel.phase = op.kernel.phase.watched([this](Index pairs) { pairs_ += pairs; });
    if (op.kernel.amplitude.given()) {
      op.kernel.amplitude = op.kernel.amplitude.watched([this](Index pairs) { pairs_ += pairs; });
    }
  }

  // Those since the last call.
  double take() { return static_cast<double>(pairs_.exchange(0)); }
  double points() const { return static_cast<double>(op.targets.size() + op.sources.size()); }
  double pairs() const { return static_cast<double>(op.targets.size() * op.sources.size()); }

  Operator op;

 private:
  std::atomic<Index> pairs_ = 0;
};

bool mentions(const Plan &plan, const std::string &phrase) {
  return plan.describe().find(phrase) != std::string::npos;
}

struct Reference {
  const char *name;
  Operator (*make)();
  double tolerance;
  // Bounds for each target and source, a quarter or more above what any instruction set takes.
  double exponentials;
  double callbacks;  // in planning, with the check of a large matrix

  friend std::ostream &operator<<(std::ostream &out, const Reference &r) { return out << r.name; }
};

Operator radar() {
  const Kernel kernel{[](const Point &x, const Point &xi) {
    return xi[0] * (length({x[0] + 4, x[1] - xi[1], 2}) - length({4, xi[1], 2}));
  }};
  return {grid({100, 100}, {-0.5, -0.5}, {0.01, 0.01}), grid({90, 110}, {150, -0.6}, {0.5, 0.011}),
          kernel};
}

Operator cloud() {
  Rng rng(1);
  return {scattered(unit_grid({100, 100}), Scatter::uniform, rng),
          scattered(grid({100, 100}, {-20, -20}, {0.4, 0.4}), Scatter::uniform, rng),
          skewed_cone()};
}

const Reference kReferences[] = {
    {"line", [] { return on_frequencies({10000}, skewed_cone()); }, 1e-6, 50, 120},
    {"ellipse",
     [] {
       return on_frequencies({100, 100}, ellipse());
     },
     1e-4, 800, 220},
    {"hankel",
     [] {
       return on_frequencies({96, 96}, hankel());
     },
     1e-3, 450, 380},
    {"sphere",
     [] {
       return on_frequencies({24, 24, 24}, sphere());
     },
     1e-2, 800, 205},
    {"radar", radar, 1e-3, 80, 170},
    {"cloud", cloud, 1e-3, 150, 175}};

class Effort : public testing::TestWithParam<Reference> {};

TEST_P(Effort, StaysWithinItsBounds) {
  const Reference &reference = GetParam();
  Counted counted(reference.make());
  const Plan plan(
      counted.op,
      with_scaled_check(
          {.tolerance = reference.tolerance, .method = MBFIO_METHOD_ADAPTIVE, .applies = 20}, 0));
  SCOPED_TRACE(plan.describe());
  EXPECT_LE(counted.take() / counted.points(), reference.callbacks);
  EXPECT_LE(plan.info(MBFIO_INFO_EVALUATIONS) / counted.points(), reference.exponentials);
  EXPECT_TRUE(!mentions(plan, "attempts") || mentions(plan, "after 2 attempts"));
  plan.apply<float>(white_noise(counted.op.sources.size()));
  EXPECT_EQ(counted.take(), 0);
  EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), 0);
}

INSTANTIATE_TEST_SUITE_P(, Effort, testing::ValuesIn(kReferences),
                         testing::PrintToStringParamName());

TEST(ExpectedApplies, DecideWhetherPlanningPays) {
  Counted counted(on_frequencies({40, 40}, ellipse()));
  const Plan once(counted.op, {.applies = 1});
  EXPECT_EQ(once.method(), MBFIO_METHOD_DIRECT) << once.describe();
  EXPECT_LT(counted.take(), counted.pairs() / 10);
  EXPECT_EQ(once.info(MBFIO_INFO_FALLBACK), 0);
  EXPECT_EQ(once.info(MBFIO_INFO_DIRECT_SHARE), 1);
  const Plan often(counted.op, {.applies = 1000});
  EXPECT_EQ(often.method(), MBFIO_METHOD_ADAPTIVE) << often.describe();
  EXPECT_EQ(often.info(MBFIO_INFO_DIRECT_SHARE), 0);
}

TEST(ExpectedApplies, MakeNoFallbackOfADirectSumThatIsSimplyTheCheapest) {
  const Plan plan(on_frequencies({60, 60}, ellipse()), {.applies = 1});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_DIRECT) << plan.describe();
  EXPECT_EQ(plan.info(MBFIO_INFO_FALLBACK), 0);
}

TEST(Planner, MakesAFallbackOfADirectSumThatNoFastMethodCouldBeat) {
  const Kernel rough{[](const Point &x, const Point &xi) { return std::sin(1e4 * dot(x, xi)); }};
  const Plan plan(on_frequencies({60, 60}, rough), {.applies = 20});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_DIRECT) << plan.describe();
  EXPECT_EQ(plan.info(MBFIO_INFO_FALLBACK), 1) << plan.describe();
}

TEST(ExpectedApplies, BoundASearchThatFindsNothing) {
  Rng rng(2);
  // Every source has an edge of its own among the scattered targets.
  Operator op;
  op.targets = scattered(unit_grid({40, 40}), Scatter::uniform, rng);
  op.sources = scattered(unit_grid({40, 40}), Scatter::uniform, rng);
  op.kernel.phase = hard_phase(0, 4, rng);
  op.kernel.amplitude = hard_amplitude(1, rng);
  Counted counted(op);
  for (const Index applies : {3, 20}) {
    const Plan plan(counted.op, {.applies = applies});
    EXPECT_LT(counted.take(), static_cast<double>(applies) * counted.pairs()) << plan.describe();
  }
}

TEST(Planner, TakesTheStackForMigrationFromTheSurface) {
  const Kernel kernel{[](const Point &x, const Point &s) {
    return 60 * s[1] * length({x[0] - s[0], x[1], 0});
  }};
  const Plan plan({unit_grid({100, 100}), unit_grid({100, 120}), kernel},
                  {.tolerance = 1e-3, .applies = 20});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_STACK) << plan.describe();
  expect_promise<float>(plan, 1e-3);
}

TEST(Planner, StacksEachSignOfTheFrequencyForAKernelOfItsMagnitude) {
  const Kernel kernel{[](const Point &x, const Point &xi) {
    return x[0] * xi[0] + 0.1 * std::sin(kTau * x[0]) * std::abs(xi[0]);
  }};
  const Plan plan(on_frequencies({9001}, kernel), {.tolerance = 1e-4, .applies = 20});
  EXPECT_TRUE(mentions(plan, "2 by the stack, 100%") && !mentions(plan, "attempts"))
      << plan.describe();
  expect_promise<float>(plan, 1e-4);
}

// Beyond a small disc of frequencies the phase is affine, as the stacks need it.
TEST(Planner, TriesNoStackOnAPhaseThatBendsAroundTheOrigin) {
  Kernel kernel{[](const Point &x, const Point &xi) {
    const double lens = 3 * std::exp(-50 * (std::pow(x[0] - 0.5, 2) + std::pow(x[1] - 0.5, 2)));
    return x[0] * xi[0] + x[1] * xi[1] + (1.5 + lens) * 2 * std::tanh(length(xi) / 9);
  }};
  kernel.amplitude = [](const Point &, const Point &) { return 1.0; };
  const Plan plan(periodic({256, 256}, kernel), {.tolerance = 1e-2, .applies = 20});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_LOWRANK_FFT);
  EXPECT_FALSE(mentions(plan, "attempts")) << plan.describe();
}

TEST(Planner, TurnsToOtherMethodsWhenTheStackFails) {
  // The weight looks like a product with the frequency on a small sample.
  Operator op = on_frequencies({600}, linear());
  op.kernel.amplitude = [x0 = op.targets.at(133)](const Point &x, const Point &xi) {
    return x == x0 && xi[0] > 77 ? 0 : 1;
  };
  const Plan plan(op, {.tolerance = 1e-3, .applies = 1000});
  EXPECT_LT(plan.info(MBFIO_INFO_DIRECT_SHARE), 0.01) << plan.describe();
  EXPECT_TRUE(EveryEntry(op).measure<double>(plan, 1e-3).kept());
}

// A plate radiates into a plane that cuts it, where 1/r is all but singular.
Operator near_field() {
  const auto distance = [](const Point &x, const Point &s) {
    return length({s[0], x[0] - s[1], x[1] + 0.01});
  };
  return {grid({64, 72}, {-4, 0}, {0.125, 0.25}),
          grid({60, 61}, {-3.95, -4}, {0.134, 0.13}),
          {distance, [=](const Point &x, const Point &s) { return 1 / distance(x, s); }}};
}

TEST(DirectSum, SkipsTheInputsThatAreZeroInEveryVector) {
  Counted counted(on_frequencies({2048}, skewed_cone()));
  const Plan plan(counted.op, {.method = MBFIO_METHOD_DIRECT});
  const Vector first = impulse(2048, 3);
  const Vector last = impulse(2048, 2047);
  Vector batch = first;
  batch.insert(batch.end(), last.begin(), last.end());
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    counted.take();
    const Vector out = plan.apply(batch, direction);
    EXPECT_LT(counted.take(), 0.3 * counted.pairs());
    EXPECT_LT(relative_error(part(out, 0, 2048), direct_sum(plan.op(), first, direction)), 1e-6);
    EXPECT_LT(relative_error(part(out, 1, 2048), direct_sum(plan.op(), last, direction)), 1e-6);
  }
}

TEST(Blocks, KeepANearFieldLocal) {
  const Operator op = near_field();
  const Plan plan(op, {.tolerance = 1e-3, .threads = 2, .applies = 100});
  SCOPED_TRACE(plan.describe());
  EXPECT_TRUE(mentions(plan, "by the direct sum"));
  EXPECT_TRUE(mentions(plan, "by the adaptive butterfly"));
  EXPECT_LT(plan.info(MBFIO_INFO_DIRECT_SHARE), 0.15);
  EXPECT_LT(work(plan), 0.35);
  const Errors errors = EveryEntry(op).measure<double>(plan, 1e-3);
  EXPECT_TRUE(errors.kept()) << errors;
  expect_batches(plan, 1e-3);
}

// The amplitude is 0 in one half of the matrix, and has an edge for every source in the other.
Operator half_muted(double speck) {
  Operator op = on_frequencies({1024}, skewed_cone());
  op.kernel.amplitude = [speck, x0 = op.targets.at(101)](const Point &x, const Point &xi) {
    if (x[0] < 0.5) return x == x0 && xi[0] == 333 ? speck : 0;
    return xi[0] < 2000 * x[0] - 1500 ? 1.0 : 0.5;
  };
  return op;
}

TEST(Blocks, SkipOnlyWhatIsZeroAtEveryEntry) {
  const Plan zeros(half_muted(0), {.tolerance = 1e-3, .applies = 1000});
  EXPECT_TRUE(mentions(zeros, "are 0 and skipped")) << zeros.describe();
  expect_promise(zeros, 1e-3);
  const Plan speck(half_muted(0.01), {.tolerance = 1e-3, .applies = 1000});
  EXPECT_NEAR(std::abs(speck.apply(impulse(1024, 512 + 333))[101]), 0.01, 1e-3) << speck.describe();
}

TEST(Blocks, SetStrayPointsApartAndKeepTheMethodsId) {
  Rng rng(3);
  std::vector<Point> targets = scattered(unit_grid({50, 50}), Scatter::uniform, rng).list();
  std::vector<Point> sources =
      scattered(grid({50, 50}, {-5, -5}, {0.2, 0.2}), Scatter::uniform, rng).list();
  const auto plan = [&](int method) {
    return Plan({scattered(2, targets), scattered(2, sources), linear()},
                {.tolerance = 1e-3, .method = method, .applies = 100});
  };
  const double compact = work(plan(MBFIO_METHOD_ADAPTIVE));
  targets[7] = {1000, 1000};
  targets[900] = {0.5, -70};
  sources[11] = {-400, 0};
  for (const int method : {MBFIO_METHOD_AUTO, MBFIO_METHOD_ADAPTIVE}) {
    const Plan strayed = plan(method);
    SCOPED_TRACE(strayed.describe());
    EXPECT_EQ(strayed.method(), MBFIO_METHOD_ADAPTIVE);
    EXPECT_NEAR(strayed.info(MBFIO_INFO_DIRECT_SHARE), 3 / 2500.0, 1e-5);
    EXPECT_LT(work(strayed), 1.5 * compact);
    expect_promise(strayed, 1e-3, {11});
  }
}

TEST(Blocks, MayBeASingleOneWhenForced) {
  const Plan plan(periodic({40, 40}, ellipse()),
                  {.tolerance = 1e-3, .method = MBFIO_METHOD_BLOCKS});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_BLOCKS);
  expect_promise(plan, 1e-3);
}

}  // namespace
}  // namespace test
