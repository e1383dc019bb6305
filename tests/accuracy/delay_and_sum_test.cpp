// Delay-and-sum plans, against the sum that the manual's formula for the filter gives.

#include "accuracy/sums.h"

namespace test {
namespace {

TEST(DelayAndSum, KeepsEveryTolerance) {
  for (const double tolerance : {1e-1, 1e-3, 2e-5, 1e-8, 1e-12}) {
    for (const Index applies : {1, 1000}) {
      const Job job = applies == 1 ? migration() : weighted(migration());
      const SumPlan plan(job, with_method(MBFIO_METHOD_STACK, tolerance, applies));
      EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), applies == 1 ? 1 : 0);
      EXPECT_LE(plan.info(MBFIO_INFO_ERROR), tolerance);
      expect_sums(job, plan, tolerance);
      expect_sums<float>(job, plan, std::max(tolerance, kFloatFloor));
    }
  }
}

TEST(DelayAndSum, TakesAnyBandAndAnyRecord) {
  for (const int method : {MBFIO_METHOD_STACK, MBFIO_METHOD_DIRECT}) {
    for (const auto &[low, high] :
         {std::pair{0.0, 25.0}, {0.5, 10.0}, {11.0, 13.0}, {20.0, 24.0}}) {
      for (const Index samples : {1, 47}) {
        Job job = weighted(migration());
        job.low = low;
        job.high = high;
        job.samples = samples;
        job.t0 = 0.5;
        expect_sums(job, SumPlan(job, with_method(method, 1e-5)), 1e-5);
      }
    }
  }
}

TEST(DelayAndSum, PassesItsBandUnchangedAndStopsTheRest) {
  Job job = migration();
  job.op.sources = grid({1}, {0}, {1});
  job.samples = 2000;
  job.t0 = -20;
  job.low = 8;
  job.high = 16;
  const SumPlan plan(job, {.tolerance = 1e-9});
  for (const double frequency : {3.0, 8.0, 12.3, 16.0, 19.0}) {
    Reals trace;
    for (Index k = 0; k < job.samples; ++k) {
      trace.push_back(std::cos(kTau * frequency * (job.t0 + static_cast<double>(k) * job.dt)));
    }
    const Reals image = plan.apply(trace);
    const double gain = frequency >= job.low && frequency <= job.high ? 1 : 0;
    for (Index i = 0; i < job.op.targets.size(); ++i) {
      const double delay = job.op.kernel.phase.at(job.op.targets.at(i), {});
      ASSERT_NEAR(image[i], gain * std::cos(kTau * frequency * delay), 3e-9) << frequency;
    }
  }
}

TEST(DelayAndSum, NeverWrapsADelayOutsideTheRecord) {
  Job job = migration();
  job.op.targets = grid({2001}, {-1000}, {1});
  job.op.kernel.phase = [](const Point &x, const Point &) {
    return 0.5 + x[0] * std::abs(x[0]) / 100;
  };
  for (const int method : {MBFIO_METHOD_STACK, MBFIO_METHOD_DIRECT}) {
    const Reals image =
        SumPlan(job, with_method(method, 1e-6)).apply(Reals(job.inputs(MBFIO_FORWARD), 1));
    EXPECT_NEAR(image[1000], 7, 0.1);
    for (Index i = 0; i < 980; ++i)
      ASSERT_LE(std::abs(image[i]) + std::abs(image[2000 - i]), 1e-6) << i;
  }
}

TEST(DelayAndSum, ReadsZeroAtADelayOfAnySize) {
  for (const double far : {-1e14, 1e9, 1e14}) {
    for (const Index applies : {1, 1000}) {
      Job job = migration();
      job.op.kernel.phase = [far](const Point &x, const Point &s) {
        return x[0] < 0.5 ? far : 0.2 + x[1] * x[0] + s[0] / 3;
      };
      const SumPlan plan(job, with_method(MBFIO_METHOD_STACK, 1e-4, applies));
      expect_sums<float>(job, plan, 1e-4);
      EXPECT_EQ(plan.apply(real_noise(job.inputs(MBFIO_FORWARD)))[0], 0);
    }
  }
}

TEST(DelayAndSum, TakesNothingFromATraceWithoutWeight) {
  Job job = migration();
  job.op.kernel.amplitude = [](const Point &, const Point &s) { return Complex(s[0] != 0.15); };
  for (const Index applies : {1, 1000}) {
    const SumPlan plan(job, with_method(MBFIO_METHOD_STACK, 1e-4, applies));
    Reals in = real_noise(job.inputs(MBFIO_FORWARD));
    const Reals in_float = plan.apply<float>(in);
    const Reals in_double = plan.apply(in);
    for (const double fill : {-999.25, 1e20, 3e38}) {
      std::fill_n(&in[job.samples], job.samples, fill);
      EXPECT_EQ(plan.apply<float>(in), in_float) << fill;
      EXPECT_EQ(plan.apply(in), in_double) << fill;
    }
  }
}

TEST(DelayAndSum, KeepsEachTraceAndFrameToItsOwnSize) {
  const auto gain = [](Index trace) { return trace % 2 == 0 ? 1e12 : 1; };
  const Job plain = migration();
  Job job = plain;
  job.op.kernel.amplitude = [=](const Point &, const Point &s) {
    return Complex(1 / gain(std::lround(s[0] / 0.15)));
  };
  const Index size = job.inputs(MBFIO_FORWARD);
  const Reals noise = real_noise(size);
  const Reals exact = SumPlan(plain, with_method(MBFIO_METHOD_STACK, 1e-8)).apply(noise);
  Reals frames(20 * size);
  for (Index i = 0; i < std::ssize(frames); ++i) {
    frames[i] = noise[i % size] * gain(i % size / job.samples) * (i / size == 3 ? 1 : 1e9);
  }
  for (const Index applies : {1, 1000}) {
    const Reals images =
        SumPlan(job, with_method(MBFIO_METHOD_STACK, 1e-4, applies)).apply<float>(frames);
    const auto quiet = images.begin() + 3 * std::ssize(exact);
    EXPECT_LE(difference({quiet, quiet + std::ssize(exact)}, exact), 1e-4);
  }
}

TEST(DelayAndSum, KeepsTablesOnlyOfPairsThatCount) {
  const auto bytes = [](Index traces, bool by_weight) {
    Job job{{grid({traces, 64}, {0, 0}, {1, 0.01}), grid({traces}, {0}, {1}), {}}, 30};
    job.op.kernel.phase = [by_weight](const Point &x, const Point &s) {
      return x[1] + (by_weight ? 0 : 0.1 * std::abs(x[0] - s[0]));
    };
    if (by_weight) {
      job.op.kernel.amplitude = [](const Point &x, const Point &s) {
        return Complex(std::abs(x[0] - s[0]) < 20);
      };
    }
    return SumPlan(job, with_method(MBFIO_METHOD_STACK, 1e-3)).info(MBFIO_INFO_BYTES);
  };
  for (const bool by_weight : {true, false}) {
    EXPECT_LT(bytes(600, by_weight), 4 * bytes(150, by_weight)) << by_weight;
  }
}

TEST(DelayAndSum, TakesEveryKindOfTracesByEveryRoute) {
  Rng rng(8);
  const Points plane = grid({3, 4}, {0, 0}, {0.3, 0.1});
  for (const Points &traces :
       {plane, grid({2, 3, 2}, {0, 0, 0}, {0.5, 0.1, 0.2}), scattered(plane, Scatter::uniform, rng),
        scattered(unit_grid({5}), Scatter::uniform, rng)}) {
    for (int form = 0; form < 8; ++form) {
      Job job = weighted(migration());
      job.samples = 20;
      job.dt = 0.08;
      job.op.sources = traces;
      job.op.kernel.phase = [](const Point &x, const Point &s) {
        return std::hypot(x[1] + s[2], x[0] - s[0]) + s[1];
      };
      job.op.layout = form % 2 == 0 ? MBFIO_LAYOUT_C : MBFIO_LAYOUT_FORTRAN;
      job.op.indexed = form / 2 % 2 == 1;
      job.op.strict = true;
      const int method = form < 4 ? MBFIO_METHOD_STACK : MBFIO_METHOD_DIRECT;
      const SumPlan plan(job, with_method(method, 1e-4));
      EXPECT_EQ(plan.info(MBFIO_INFO_METHOD), method);
      expect_sums(job, plan, 1e-4);
    }
  }
}

// A linear Radon transform of many traces in a low band.
Job slant_stack() {
  return {{grid({300, 300}, {0.1, 0}, {0.002, 0.001}),
           unit_grid({1500}),
           {[](const Point &x, const Point &s) { return x[0] + x[1] * s[0]; }}},
          50,
          0,
          0.02,
          0,
          12};
}

TEST(DelayAndSum, LeavesTheStackWhereAnotherMethodIsFaster) {
  const Job job = slant_stack();
  for (const auto &[tolerance, method] :
       {std::pair(1e-3, MBFIO_METHOD_FACTORISED), {1e-5, MBFIO_METHOD_ADAPTIVE}}) {
    const SumPlan plan(job, {.tolerance = tolerance});
    EXPECT_EQ(plan.info(MBFIO_INFO_METHOD), method);
    expect_sums<float>(job, plan, tolerance);
  }
}

TEST(DelayAndSum, ChecksEveryEntryOnRequest) {
  const Job job = weighted(migration());
  const SumPlan plan(job, {.check = MBFIO_CHECK_FULL});
  EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 1);
  expect_sums(job, plan, 1e-4);
}

TEST(DelayAndSum, IsFullyCheckedWhenOneOfItsBlocksIsAStack) {
  Job job = slant_stack();
  job.op.targets = grid({200, 200}, {0.1, 0}, {0.003, 0.0015});
  job.op.kernel.phase = [](const Point &x, const Point &s) {
    return x[0] + x[1] * s[0] + (x[0] < 0.12 ? 0.1 * noise_at({x[0], x[1], s[0]}) : 0);
  };
  const SumPlan plan(job, {.tolerance = 1e-2, .applies = 1000, .check = MBFIO_CHECK_FULL});
  const std::string description = mbfio_plan_describe(plan.get());
  EXPECT_NE(description.find("by the stack"), std::string::npos) << description;
  EXPECT_EQ(plan.info(MBFIO_INFO_FULLY_CHECKED), 1) << description;
}

TEST(DelayAndSum, AppliesBatchesOnAnyNumberOfThreads) {
  Job job = weighted(migration());
  job.op.targets = unit_grid({50, 40});
  job.op.sources = unit_grid({301});
  for (const Index applies : {1, 1000}) {
    Options options = with_method(MBFIO_METHOD_STACK, 1e-4, applies);
    const SumPlan one(job, options);
    options.threads = 3;
    const SumPlan three(job, options);
    for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const Reals in = real_noise(10 * job.inputs(direction));
      const Reals out = three.apply(in, direction);
      EXPECT_LE(difference({out.end() - job.outputs(direction), out.end()},
                           one.apply({in.end() - job.inputs(direction), in.end()}, direction)),
                1e-13);
    }
  }
}

TEST(DelayAndSum, CountsRealValuesInEveryCall) {
  const Job job = weighted(migration());
  const SumPlan plan(job);
  EXPECT_EQ(plan.info(MBFIO_INFO_IS_REAL), 1);
  EXPECT_EQ(Plan(job.op).info(MBFIO_INFO_IS_REAL), 0);
  EXPECT_EQ(plan.info(MBFIO_INFO_INPUT_SIZE), 7 * 60);
  EXPECT_EQ(plan.info(MBFIO_INFO_OUTPUT_SIZE), 14 * 13);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    Reals in = real_noise(job.inputs(direction));
    const Indices at{job.outputs(direction) - 1, 5, 77};
    Reals got(4, 123);
    check(mbfio_apply_direct(plan.get(), direction, in.data(), 3, at.data(), got.data()));
    for (int i = 0; i < 3; ++i) EXPECT_NEAR(got[i], job.exact(in, direction, at[i]), 1e-12);
    EXPECT_EQ(got[3], 123);

    Reals out = plan.apply(in, direction);
    for (double &value : out) value *= 1.01;
    double error = 0;
    check(mbfio_estimate_error(plan.get(), direction, in.data(), out.data(), 64, 1, &error));
    EXPECT_NEAR(error, 0.01, 1e-4);

    in[9] = NAN;
    EXPECT_EQ(status_of([&] { plan.apply(in, direction); }), MBFIO_ERROR_NOT_FINITE);
    EXPECT_NE(std::string(mbfio_last_error()).find("input[0, 9]"), std::string::npos);
  }
}

TEST(DelayAndSum, RefusesBadArguments) {
  const Operator op = migration().op;
  for (const Index samples : {Index{0}, Index{-1}, INT64_MAX}) {
    expect_refusal({op, samples}, MBFIO_ERROR_ARGUMENT, "samples is");
  }
  expect_refusal({op, 60, INFINITY}, MBFIO_ERROR_ARGUMENT, "t0 is");
  for (const double dt : {0.0, -0.1, double{NAN}, double{INFINITY}}) {
    expect_refusal({op, 60, 0, dt}, MBFIO_ERROR_ARGUMENT, "dt is");
  }
  for (const auto &[low, high] : {std::pair{5.0, 5.0},
                                  {6.0, 5.0},
                                  {-1.0, 5.0},
                                  {5.0, 0.0},
                                  {0.0, 25.1},
                                  {NAN, 5.0},
                                  {0.0, NAN}}) {
    expect_refusal({op, 60, 0, 0.02, low, high}, MBFIO_ERROR_ARGUMENT, "Nyquist");
  }
  expect_refusal({op, 60, 0, 0.02, 5, 5 + 1e-9}, MBFIO_ERROR_ARGUMENT, "wider band");
  expect_refusal({op}, MBFIO_ERROR_MEMORY, "memory", {.memory_limit = 10000});
  mbfio_plan *plan = nullptr;
  EXPECT_EQ(mbfio_plan_create_delay_and_sum(make_handle(op.targets).get(), nullptr, 60, 0, 1, 0, 0,
                                            nullptr, nullptr, &plan),
            MBFIO_ERROR_ARGUMENT);
  EXPECT_NE(std::string(mbfio_last_error()).find("traces is NULL"), std::string::npos);
}

TEST(DelayAndSum, RefusesBadCallbacks) {
  Job job = migration();
  job.op.targets = unit_grid({64, 64});
  const auto odd = [](const Point &x) { return x[0] == 0.375 && x[1] == 0.625; };
  for (const int method : {MBFIO_METHOD_AUTO, MBFIO_METHOD_STACK}) {
    job.op.kernel.amplitude = [=](const Point &x, const Point &) {
      return Complex(1, odd(x) ? 1e-3 : 0);
    };
    expect_refusal(job, MBFIO_ERROR_ARGUMENT, "real weights", with_method(method, 1e-4));
    job.op.kernel.amplitude = [=](const Point &x, const Point &) {
      return Complex(odd(x) ? NAN : 1);
    };
    expect_refusal(job, MBFIO_ERROR_NOT_FINITE, "NaN", with_method(method, 1e-4));
    job.op.kernel.amplitude = [=](const Point &x, const Point &) {
      return odd(x) ? throw 1 : Complex(1);
    };
    expect_refusal(job, MBFIO_ERROR_CALLBACK, "returned 1", with_method(method, 1e-4));
  }
}

TEST(DelayAndSum, ReportsProgressAndStopsOnRequest) {
  std::vector<double> fractions;
  Options options{.progress_user = &fractions};
  options.progress = [](void *user, double fraction) {
    static_cast<std::vector<double> *>(user)->push_back(fraction);
    return 0;
  };
  const SumPlan plan(migration(), options);
  EXPECT_TRUE(std::ranges::is_sorted(fractions));
  EXPECT_EQ(fractions.back(), 1);
  options.progress = [](void * /*user*/, double /*fraction*/) { return 1; };
  expect_refusal(migration(), MBFIO_ERROR_CANCELLED, "cancelled", options);
}

}  // namespace
}  // namespace test
