// The stack, on kernels that are frequency x delay and on some that only look so.

#include <atomic>
#include <thread>

#include "accuracy/expect.h"
#include "support/check_limits.h"

namespace test {
namespace {

using Delay = std::function<double(const Point &x, double trace)>;

double hyperbola(const Point &x, double trace) { return std::hypot(x[1], x[0] - trace); }

// A delay with no smoothness in the target or in the trace.
double jagged(const Point &x, double trace) { return noise_at({x[0], x[1], trace}); }

double taper(const Point &x, double trace) {
  return std::pow(std::cos(kTau / 4 * std::min(1.0, 3 * std::abs(x[0] - trace))), 2);
}

// Sources are (trace, frequency).
Operator migration(const Delay &delay = hyperbola, double lowest = 3, Index traces = 37) {
  return {unit_grid({23, 19}),
          grid({traces, 30}, {0, lowest}, {1 / static_cast<double>(traces), 0.5}),
          {[delay](const Point &x, const Point &s) { return s[1] * delay(x, s[0]); }}};
}

Operator tapered(Operator op) {
  op.kernel.amplitude = [](const Point &x, const Point &s) { return Complex(taper(x, s[0])); };
  return op;
}

Options stack_options(double tolerance, Index applies = 1000) {
  return {.tolerance = tolerance, .method = MBFIO_METHOD_STACK, .applies = applies};
}

// With tables and without them, and in float where the tolerance allows it.
void expect_stack(Operator op, double tolerance) {
  op.strict = true;
  for (const Index applies : {1, 1000}) {
    const Plan plan(op, stack_options(tolerance, applies));
    SCOPED_TRACE(plan.describe());
    EXPECT_EQ(plan.method(), MBFIO_METHOD_STACK);
    EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), applies == 1 ? 1 : 0);
    EXPECT_GT(plan.info(MBFIO_INFO_ERROR), 0);
    EXPECT_LE(plan.info(MBFIO_INFO_ERROR), tolerance);
    expect_promise(plan, tolerance);
    if (tolerance >= 2e-5) expect_promise<float>(plan, tolerance);
  }
}

TEST(Stack, KeepsEveryTolerance) {
  for (const double tolerance : {1e-1, 1e-2, 1e-3, 1e-4, 2e-5, 1e-6, 1e-8, 1e-10, 1e-12}) {
    expect_stack(migration(jagged, 3, 9), tolerance);
  }
}

TEST(Stack, TakesUnevenUnsortedAndRepeatedFrequencies) {
  Rng rng(3);
  for (const double tolerance : {1e-2, 1e-4, 1e-7, 1e-12}) {
    Operator op = migration(jagged, -4, 9);
    op.sources = uneven(op.sources, rng);
    expect_stack(op, tolerance);
  }
  Operator gaps = migration();
  gaps.sources = axes({{0.1, 0.5, 0.7}, {9, -3, 4.5, 1.5, 4.5, 0, 12, 6}});
  expect_stack(gaps, 1e-6);
  EXPECT_NE(Plan(gaps, stack_options(1e-6)).describe().find(" even "), std::string::npos);
}

TEST(Stack, SamplesANarrowBandByItsWidth) {
  Rng rng(4);
  Operator op = migration(hyperbola, 1e6 + 0.123, 9);
  for (const bool even : {true, false}) {
    if (!even) op.sources = uneven(op.sources, rng);
    expect_stack(op, 1e-4);
    EXPECT_LT(Plan(op, stack_options(1e-4, 1)).info(MBFIO_INFO_BYTES), 2e6);
  }
}

TEST(Stack, TakesAPhaseAtFrequencyZero) {
  Operator op = migration();
  op.kernel.phase = [](const Point &x, const Point &s) {
    return 40 * jagged(x, s[0]) - s[1] * (100 + hyperbola(x, s[0]));
  };
  expect_stack(op, 1e-3);
  expect_stack(tapered(op), 1e-9);
}

TEST(Stack, TakesWeightsThatAreAProductWithTheFrequency) {
  expect_stack(tapered(migration()), 1e-3);
  for (const double size : {1.0, 1e-100, 1e100}) {
    Operator op = migration(hyperbola, 0, 9);
    op.kernel.amplitude = [size](const Point &x, const Point &s) {
      return size * std::sqrt(Complex(0, s[1])) * taper(x, s[0]);
    };
    const Plan plan(op, stack_options(1e-4));
    expect_promise(plan, 1e-4);
  }
  Operator op = migration(hyperbola, 3, 9);
  op.kernel.amplitude = [](const Point &x, const Point &s) {
    return phasor(jagged(x, s[0])) * Complex(s[1] - 8, 2);
  };
  expect_stack(op, 1e-4);
}

TEST(Stack, KeepsAWeightThatIsSmallOnlyBesideOtherTraces) {
  Operator op = migration(hyperbola, 3, 2);
  op.kernel.amplitude = [](const Point &, const Point &s) { return Complex(s[0] > 0 ? 1e-12 : 1); };
  Vector in = white_noise(op.sources.size());
  for (Index k = 30; k < 60; ++k) in[k] *= 1e12;
  for (const Index applies : {1, 1000}) {
    const Vector out = Plan(op, stack_options(1e-4, applies)).apply(in);
    EXPECT_LE(sampled_error(op, in, out, MBFIO_FORWARD, 100), 1e-4);
  }
}

TEST(Stack, FindsTheAxisOnEitherSideInEitherLayout) {
  for (int place = 0; place < 12; ++place) {
    const int axis = place % 3;
    const auto delay = [axis](const Point &x, const Point &s) {
      return s[axis] * jagged(x, s[(axis + 1) % 3] + 0.37 * s[(axis + 2) % 3]);
    };
    Shape shape{3, 4, 5};
    shape[axis] = 16;
    Operator op{unit_grid({11, 13}), grid(shape, {1, 1, 1}, {1, 1, 1}), {delay}};
    op.layout = place / 3 % 2 == 0 ? MBFIO_LAYOUT_C : MBFIO_LAYOUT_FORTRAN;
    op.indexed = place % 2 == 0;
    if (place >= 6) {
      std::swap(op.targets, op.sources);
      op.kernel = {[delay](const Point &s, const Point &x) { return delay(x, s); },
                   [axis](const Point &s, const Point &x) { return Complex(x[0], 1) * s[axis]; }};
    }
    expect_stack(op, 1e-4);
  }
}

TEST(Stack, TakesALineOfSourcesAsOneTrace) {
  Rng rng(5);
  const Kernel warp{[](const Point &x, const Point &f) { return f[0] * jagged(x, 0); }};
  const Points targets = scattered(unit_grid({20, 15}), Scatter::uniform, rng);
  expect_stack({targets, scattered(frequency_grid({300}), Scatter::clustered, rng), warp}, 1e-6);
  // So long a trace goes through the FFT in factors.
  const Plan plan({unit_grid({4, 4}), frequency_grid({20000}), warp}, stack_options(1e-5));
  expect_promise(plan, 1e-5);
}

TEST(Stack, AppliesBatches) {
  for (const Index applies : {1, 1000}) {
    expect_batches(Plan(tapered(migration(hyperbola, 3, 70)), stack_options(1e-3, applies)), 1e-3);
  }
}

// It has too many entries for a check of all, which would take most of the time.
Operator large_migration(Index traces) {
  Operator op = tapered(migration(hyperbola, 3, traces));
  op.targets = unit_grid({800000 / traces / 100, 100});
  op.sources = grid({traces, 90}, {0, 3}, {1 / static_cast<double>(traces), 0.5});
  return op;
}

TEST(Stack, GivesTheSameOnAnyNumberOfThreads) {
  // Few traces make the threads share a group, and make long sums in the adjoint.
  for (const Index traces : {200, 10}) {
    const Operator op = large_migration(traces);
    Options options = stack_options(1e-4, traces == 10 ? 1 : 1000);
    const Plan one(op, options);
    options.threads = 3;
    const Plan three(op, options);
    for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const Vector in = white_noise(op.inputs(direction).size());
      const Vector out = one.apply(in, direction);
      EXPECT_LE(sampled_error(op, in, out, direction, 24), 1e-4);
      EXPECT_LE(relative_error(three.apply(in, direction), out), 1e-13);
    }
  }
}

TEST(Stack, KeepsCallbacksOnTheCallingThread) {
  std::atomic<int> elsewhere = 0;
  Operator op = large_migration(200);
  op.kernel.thread_safe = false;
  op.kernel.phase = [&, caller = std::this_thread::get_id()](const Point &x) {
    if (std::this_thread::get_id() != caller) ++elsewhere;
    return [x](const Point &s) { return s[1] * hyperbola(x, s[0]); };
  };
  Options options = stack_options(1e-3, 1);
  options.threads = 3;
  const Plan plan(op, options);
  EXPECT_LE(dot_mismatch<double>(plan), 1e-13);
  EXPECT_EQ(elsewhere, 0);
}

TEST(Stack, KeepsFewerTablesInLessMemory) {
  const Operator op = large_migration(200);
  const Vector in = white_noise(op.sources.size());
  for (const Index limit : {10'000'000, 1'000'000}) {
    Options options = stack_options(1e-3);
    options.memory_limit = limit;
    options.threads = limit > 1e6 ? 1 : 4;  // which the lower limit must cut down
    const Plan plan(op, options);
    EXPECT_LE(plan.info(MBFIO_INFO_BYTES), limit);
    EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), 1);
    EXPECT_EQ(plan.describe().find("partly") != std::string::npos, limit > 1e6) << plan.describe();
    EXPECT_LE(sampled_error(op, in, plan.apply(in), MBFIO_FORWARD, 24), 1e-3);
  }
}

// Too large for a check of every entry, so that the stack's own verification decides.
Operator unchecked_migration() {
  Operator op = migration();
  op.targets = unit_grid({64, 64});
  op.sources = grid({64, 512}, {0, 1}, {1.0 / 64, 1});
  return op;
}

TEST(Stack, RefusesOrMendsAKernelThatOnlyLooksAffine) {
  using Place = std::function<bool(const Point &, const Point &)>;
  const Place one_source = [](const Point &, const Point &s) { return s[0] == 0.25 && s[1] == 77; };
  const Place one_target = [](const Point &x, const Point &) {
    return x[0] == 0.25 && x[1] == 0.5;
  };
  const Place one_pair = [&](const Point &x, const Point &s) {
    return one_target(x, s) && s[0] == 0.75;
  };
  for (const auto &[place, applies] :
       {std::pair{one_source, 1}, {one_target, 1}, {one_pair, 1000}}) {
    for (const bool in_phase : {true, false}) {
      const auto flaw = [at = place](const Point &x, const Point &s) {
        return at(x, s) ? 0.01 * std::sin(s[1]) : 0;
      };
      Operator op = migration();
      op.targets = unit_grid({32, 32});
      op.sources = grid({32, 128}, {0, 1}, {1.0 / 32, 1});
      if (in_phase) {
        op.kernel.phase = [flaw](const Point &x, const Point &s) {
          return s[1] * hyperbola(x, s[0]) + flaw(x, s);
        };
      } else {
        op.kernel.amplitude = [flaw](const Point &x, const Point &s) {
          return Complex(1 + flaw(x, s));
        };
      }
      const int status = status_of([&, uses = applies] {
        const Plan plan(op, with_scaled_check(stack_options(1e-5, uses), 1.0 / 32));
        for (const Index trace : {8, 24}) {
          const Vector one = impulse(op.sources.size(), trace * 128 + 76);
          EXPECT_LE(relative_error(plan.apply(one), direct_sum(op, one)), 1e-5) << plan.describe();
        }
      });
      EXPECT_TRUE(status == MBFIO_OK ||
                  std::string(mbfio_last_error()).find("not in all") != std::string::npos)
          << mbfio_last_error();
    }
  }
}

TEST(Stack, SumsAFlawThatIsLocalOnBothSidesDirectly) {
  constexpr Index kSize = 16384;
  Rng rng(6);
  for (int trial = 0; trial < 4; ++trial) {
    const double k0 = rng.uniform(-8000, 8000);
    const auto bump = [x0 = rng.uniform(), k0](const Point &x, const Point &k) {
      const double square = std::pow((x[0] - x0) * kSize / 15, 2) + std::pow((k[0] - k0) / 15, 2);
      return square < 40 ? std::exp(-square) : 0;
    };
    Operator op{unit_grid({kSize}), frequency_grid({kSize}), linear()};
    if (trial % 2 == 0) {
      op.kernel.amplitude = [=](const Point &x, const Point &k) { return Complex(1 - bump(x, k)); };
    } else {
      op.kernel.phase = [=](const Point &x, const Point &k) {
        return x[0] * k[0] + 0.2 * bump(x, k);
      };
    }
    const Plan plan(op, with_scaled_check(stack_options(1e-4, trial < 2 ? 1 : 1000), 1.0 / 16));
    EXPECT_LT(plan.info(MBFIO_INFO_DIRECT_SHARE), 0.02) << plan.describe();
    for (Index away = -60; away <= 60; away += 3) {
      const Vector one = impulse(kSize, std::lround(k0) + kSize / 2 + away);
      EXPECT_LE(relative_error(plan.apply(one), direct_sum(op, one)), kSingleSourceFactor * 1e-4)
          << away << " from the flaw in " << plan.describe();
    }
  }
}

TEST(Stack, ServesPairsThatItsFirstSampleMissed) {
  const Point odd{0.25, 0.5};
  const Index row = 16 * 64 + 32;
  Operator shifted = unchecked_migration();
  shifted.kernel.phase = [odd](const Point &x, const Point &s) {
    return s[1] * hyperbola(x, s[0]) + (x == odd ? 0.25 : 0);
  };
  Operator turned = unchecked_migration();
  turned.kernel.amplitude = [odd](const Point &x, const Point &) {
    return x == odd ? Complex(0, 1) : Complex(1);
  };
  for (const Operator &op : {shifted, turned}) {
    const Vector in = white_noise(op.sources.size());
    const Vector out = Plan(op, stack_options(1e-6)).apply(in);
    EXPECT_LE(relative_error(pick(out, {row}), kernel_sum(op, in, MBFIO_FORWARD, {row})), 1e-5);
  }
}

TEST(Stack, RefusesAKernelWithNoAffineAxis) {
  const Operator op = on_frequencies({16, 16}, ellipse());
  EXPECT_EQ(status_of([&] { const Plan plan(op, stack_options(1e-3)); }), MBFIO_ERROR_UNSUPPORTED);
  EXPECT_NE(std::string(mbfio_last_error()).find("not affine"), std::string::npos);
}

}  // namespace
}  // namespace test
