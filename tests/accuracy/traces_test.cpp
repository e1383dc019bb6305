// Delay and sum of every kind of trace, with tables, two legs, a support and batches.

#include <atomic>

#include "accuracy/sums.h"

namespace test {
namespace {

enum class Kind { real, second_zone, baseband, plain_complex, even, uneven };
constexpr std::array kKinds{Kind::real,          Kind::second_zone, Kind::baseband,
                            Kind::plain_complex, Kind::even,        Kind::uneven};

// Gives a job such traces, each with its own start, and complex weights if those are complex.
Job holding(Kind kind, Job job) {
  Rng rng(11);
  job.samples = 40;
  job.dt = 0.03;
  if (kind == Kind::second_zone) std::tie(job.low, job.high) = std::pair(19.0, 30.0);
  if (kind == Kind::plain_complex) job.carrier = 0;
  if (kind == Kind::baseband)
    std::tie(job.carrier, job.low, job.high) = std::tuple(70.3, 62.0, 85.0);
  for (int k = 0; k < 21 && (kind == Kind::even || kind == Kind::uneven); ++k) {
    job.frequencies.push_back(kind == Kind::even ? 40.1 + 0.7 * k : rng.uniform(-3, 12));
  }
  for (Index s = 0; s < job.traces(); ++s) job.starts.push_back(rng.uniform(0, 0.3));
  if (const auto real = job.op.kernel.amplitude; real.given() && job.parts() == 2) {
    job.op.kernel.amplitude = [real](const Point &x, const Point &s) {
      return real.at(x, s) * phasor(x[0] + 2 * s[0]);
    };
  }
  return job;
}

// Shots and receivers, the latter with an aperture.
Job two_legs(Index shots = 3, Index receivers = 5) {
  Job job = weighted(migration());
  job.op.sources = unit_grid({receivers});
  job.op.kernel.phase = [](const Point &x, const Point &s) {
    return 0.6 * std::hypot(x[1], x[0] - s[0]);
  };
  job.second = job.op;
  job.op.sources = grid({shots}, {0.05}, {0.9 / static_cast<double>(shots)});
  job.op.kernel.amplitude = [](const Point &x, const Point &s) { return Complex(1 + x[1] * s[0]); };
  return job;
}

// Some pairs come twice, and some stations not at all.
Job listed(Job job, Index traces) {
  Rng rng(12);
  for (Index s = 0; s < traces; ++s)
    job.pairs.emplace_back(rng.below(job.op.sources.size()),
                           rng.below(job.second->sources.size() - 1));
  return job;
}

// A range that slides along the traces. Every seventh is empty.
Job supported(Job job) {
  const Index targets = job.op.targets.size();
  for (Index i = 0; i < targets; ++i) {
    job.first_trace.push_back(i * job.traces() * 2 / 3 / targets);
    job.last_trace.push_back(job.first_trace.back() + (i % 7 == 0 ? 0 : job.traces() / 3 + 1));
  }
  return job;
}

Job tabulated(Job job, bool single) {
  job.delay_table = single ? MBFIO_TYPE_FLOAT : MBFIO_TYPE_DOUBLE;
  job.weight_table = job.delay_table + (job.parts() == 2 ? MBFIO_TYPE_COMPLEX_DOUBLE : 0);
  return job;
}

// For one use and for many, in both precisions.
void expect_stack(const Job &job, double tolerance = 1e-4) {
  for (const Index applies : {1, 1000}) {
    const SumPlan plan(job, with_method(MBFIO_METHOD_STACK, tolerance, applies));
    EXPECT_LE(plan.info(MBFIO_INFO_ERROR), tolerance);
    applies == 1 ? expect_sums<float>(job, plan, std::max(tolerance, kFloatFloor))
                 : expect_sums(job, plan, tolerance);
  }
}

TEST(Traces, OfEveryKindKeepEveryTolerance) {
  for (const Kind kind : kKinds) {
    for (const double tolerance : {1e-2, 1e-3, 1e-5, 1e-8, 1e-12}) {
      expect_stack(holding(kind, weighted(migration())), tolerance);
    }
    const Job job = holding(kind, migration());
    expect_stack(job);
    EXPECT_EQ(SumPlan(job).info(MBFIO_INFO_IS_REAL), job.parts() == 1 ? 1 : 0);
  }
}

TEST(Traces, ReadAWaveInTheirBandAsItIs) {
  for (const auto &[carrier, frequency] :
       {std::pair{std::optional<double>(), 63.0}, {200.0, 193.0}, {0.0, -9.0}}) {
    Job job = migration();
    job.op.sources = grid({1}, {0}, {1});
    std::tie(job.samples, job.t0, job.carrier) = std::tuple(2000, -20.01, carrier);
    if (!carrier) std::tie(job.low, job.high) = std::pair(55.0, 70.0);
    Reals trace;
    for (Index k = 0; k < job.samples; ++k) {
      const Complex sample =
          phasor((frequency - carrier.value_or(0)) * (job.t0 + static_cast<double>(k) * job.dt));
      trace.push_back(sample.real());
      if (carrier) trace.push_back(sample.imag());
    }
    const Reals image = SumPlan(job, {.tolerance = 1e-9}).apply(trace);
    for (Index i = 0; i < std::ssize(image); ++i) {
      const Complex wave = phasor(frequency * job.delay(job.op, i / job.parts(), 0));
      ASSERT_NEAR(image[i], i % job.parts() == 0 ? wave.real() : wave.imag(), 3e-9) << frequency;
    }
  }
}

TEST(Traces, MayBeOneFrequencyOrRoundedOnes) {
  Job job = migration();
  for (const double frequency : {0.0, 17.3}) {
    job.frequencies = {frequency};
    expect_stack(job);
  }
  job.frequencies.clear();
  for (int k = 30; k > 0; --k) job.frequencies.push_back(static_cast<float>(3.3 + 0.37 * k));
  expect_stack(job, 1e-3);
  expect_stack(job, 1e-9);
  // One late delay, which no sample meets, shows what the rounding has left off the lattice.
  job.op.targets = unit_grid({64, 64});
  job.op.kernel.phase = [](const Point &x, const Point &s) {
    return s[0] + (x == Point{0.125, 0.25} ? 3000 : x[0]);
  };
  const Reals in = real_noise(job.inputs(MBFIO_FORWARD));
  const Index late = 2 * Index{8 * 64 + 16};
  ASSERT_GT(job.delay(job.op, late / 2, 0), 1000);
  EXPECT_NEAR(SumPlan(job, with_method(MBFIO_METHOD_STACK, 1e-4)).apply(in)[late],
              job.exact(in, MBFIO_FORWARD, late), 2e-3);
}

TEST(Traces, MayBeLongerThanTheQuickPositionsCount) {
  Job job = migration();
  job.op.sources = grid({1}, {0}, {1});
  job.op.targets = unit_grid({3, 7});
  std::tie(job.samples, job.t0, job.dt) = std::tuple(270'000, 0.0, 6e-6);
  const Reals in = real_noise(job.samples);
  const Reals out = SumPlan(job, with_method(MBFIO_METHOD_STACK, 1e-3)).apply<float>(in);
  Reals exact;
  for (Index i = 0; i < std::ssize(out); ++i) exact.push_back(job.exact(in, MBFIO_FORWARD, i));
  EXPECT_LE(difference(out, exact), 1e-3);
}

TEST(Traces, OfEveryKindGoThroughTheirSpectra) {
  for (const Kind kind : kKinds) {
    for (const Job &job :
         {holding(kind, weighted(migration())), holding(kind, supported(listed(two_legs(), 9))),
          tabulated(holding(kind, two_legs(2, 3)), true)}) {
      expect_sums(job, SumPlan(job, with_method(MBFIO_METHOD_DIRECT, 1e-5)), 1e-5);
    }
  }
}

TEST(Traces, BetweenTwoLegsTakeAButterfly) {
  for (const Kind kind : {Kind::real, Kind::baseband, Kind::uneven}) {
    Job job{{grid({40, 40}, {0.3, 0}, {0.01, 0.005}),
             unit_grid({6}),
             {[](const Point &x, const Point &s) { return x[0] + x[1] * s[0]; }}}};
    job.second = {{}, unit_grid({8}), {[](const Point &x, const Point &s) {
                    return 0.2 * std::hypot(1 + x[1], s[0]);
                  }}};
    job = holding(kind, job);
    job.starts.assign(job.starts.size(), 0.1);
    const SumPlan plan(job, with_method(MBFIO_METHOD_ADAPTIVE, 1e-3));
    EXPECT_EQ(plan.info(MBFIO_INFO_METHOD), MBFIO_METHOD_ADAPTIVE);
    expect_sums<float>(job, plan, 1e-3);
  }
}

TEST(Traces, OfEveryKindHaveExactSums) {
  for (const Kind kind : kKinds) {
    const Job job = holding(kind, supported(two_legs()));
    const SumPlan plan(job);
    for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const Reals in = real_noise(job.inputs(direction));
      const Indices at{job.outputs(direction) / job.parts() - 1, 5, 99};
      Reals got(3 * job.parts());
      check(mbfio_apply_direct(plan.get(), direction, in.data(), 3, at.data(), got.data()));
      for (Index i = 0; i < std::ssize(got); ++i) {
        EXPECT_NEAR(got[i],
                    job.exact(in, direction, at[i / job.parts()] * job.parts() + i % job.parts()),
                    1e-11);
      }
      Reals out = plan.apply(in, direction);
      for (double &value : out) value *= 1.01;
      double error = 0;
      check(mbfio_estimate_error(plan.get(), direction, in.data(), out.data(), 64, 1, &error));
      EXPECT_NEAR(error, 0.01, 1e-4);
    }
  }
}

TEST(Legs, ServeEveryKindOfTraceForAllPairsOrAList) {
  for (const Kind kind : kKinds) {
    expect_stack(holding(kind, two_legs()), 1e-3);
    expect_stack(holding(kind, listed(two_legs(), 11)), 1e-9);
  }
  Job plain = two_legs();
  plain.op.kernel.amplitude = plain.second->kernel.amplitude = {};
  plain.op.layout = MBFIO_LAYOUT_FORTRAN;
  plain.op.sources = grid({2, 3}, {0, 0}, {0.5, 1});
  plain.op.indexed = true;
  expect_stack(plain);
}

TEST(Legs, MayHaveManyStationsAndGroups) {
  for (Job job : {two_legs(2, 150), listed(two_legs(140, 90), 400), listed(two_legs(1, 2), 300)}) {
    std::tie(job.samples, job.dt) = std::pair(8, 0.15);
    expect_stack(job);
    expect_stack(supported(tabulated(job, true)));
  }
}

TEST(Legs, DropOnlyWeightsThatRoundingLeftAboveZero) {
  const auto bytes = [](double outside) {
    Job job = two_legs(2, 64);
    job.op.targets = unit_grid({64, 64});
    job.second->kernel.amplitude = [outside](const Point &x, const Point &s) {
      // Station 0 has only tiny weights, which are not negligible beside each other.
      return Complex((std::abs(x[0] - s[0]) < 0.1 ? 1 : outside) * (s[0] == 0 ? 1e-25 : 1));
    };
    const SumPlan plan(job, with_method(MBFIO_METHOD_STACK, 1e-3));
    Reals in(job.inputs(MBFIO_FORWARD));
    in[5] = 1e25;
    EXPECT_NEAR(plan.apply(in)[70], job.exact(in, MBFIO_FORWARD, 70), 1e-3);
    EXPECT_GT(std::abs(job.exact(in, MBFIO_FORWARD, 70)), 0.01);
    return plan.info(MBFIO_INFO_BYTES);
  };
  EXPECT_EQ(bytes(std::cos(kTau / 4)), bytes(0));
  EXPECT_GT(bytes(1e-9), bytes(0) + 1e6);
}

TEST(Legs, MayBeHugeOrTinyWhereTheirSumAndProductAreNot) {
  Job job = two_legs();
  job.op.kernel = {
      [](const Point &x, const Point &s) { return 0x1p30 + std::rint(999 * x[0] * s[0]) / 1024; },
      [](const Point &x, const Point &) { return Complex(1e-42 * (1 + x[0])); }};
  job.second->kernel = {
      [](const Point &x, const Point &s) { return std::rint(999 * x[1] * s[0]) / 1024 - 0x1p30; },
      [](const Point &, const Point &s) { return Complex(1e42 * (1 + s[0])); }};
  expect_stack(job);
}

TEST(Legs, TakeMemoryForTheirStationsAlone) {
  Job job = two_legs(100, 100);
  job.op.targets = unit_grid({64, 64});
  job.samples = 8;
  const SumPlan plan(job, with_method(MBFIO_METHOD_STACK, 1e-3, 1));
  EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), 0);
  EXPECT_LT(plan.info(MBFIO_INFO_BYTES),
            0.5 * static_cast<double>(job.traces() * job.op.targets.size()));
}

TEST(Legs, KeepWhatTheMemoryLimitAllows) {
  Job job = two_legs(70, 20);
  job.op.targets = unit_grid({96, 96});
  std::tie(job.samples, job.dt) = std::pair(8, 0.15);
  Options options = with_method(MBFIO_METHOD_STACK, 1e-3);
  for (const Index limit : {9'000'000, 1'200'000}) {
    options.memory_limit = limit;
    const SumPlan plan(job, options);
    EXPECT_LE(plan.info(MBFIO_INFO_BYTES), limit);
    EXPECT_EQ(plan.info(MBFIO_INFO_CALLS_KERNEL), 1);
    expect_sums<float>(job, plan, 1e-3);
  }
}

TEST(Tables, ServeEveryKindOfTraceInEitherType) {
  for (const Kind kind : kKinds) {
    for (const bool single : {true, false}) {
      expect_stack(tabulated(holding(kind, weighted(migration())), single), single ? 1e-3 : 1e-10);
      expect_stack(tabulated(holding(kind, two_legs()), single), single ? 1e-10 : 1e-3);
    }
  }
  const Job job = tabulated(two_legs(), true);
  EXPECT_EQ(SumPlan(job, with_method(MBFIO_METHOD_STACK, 1e-3, 1)).info(MBFIO_INFO_CALLS_KERNEL),
            0);
}

TEST(Tables, MixWithCallbacks) {
  for (Job job : {weighted(migration()), two_legs()}) {
    job.op.layout = MBFIO_LAYOUT_FORTRAN;
    for (const bool of_delays : {true, false}) {
      job.delay_table = of_delays ? MBFIO_TYPE_FLOAT : kCallback;
      job.weight_table = of_delays ? kCallback : MBFIO_TYPE_DOUBLE;
      expect_stack(job);
    }
  }
}

TEST(Tables, AreGivenBackAsPlanned) {
  const Job job = tabulated(holding(Kind::baseband, two_legs()), false);
  const SumPlan plan(job);
  const Index targets = job.op.targets.size();
  Reals delays(5 * targets);
  Vector weights(3 * targets);
  check(mbfio_plan_get_table(plan.get(), MBFIO_TABLE_SECOND_DELAYS, delays.data(), nullptr));
  check(mbfio_plan_get_table(plan.get(), MBFIO_TABLE_WEIGHTS, weights.data(), nullptr));
  for (Index i = 0; i < 5 * targets; ++i)
    ASSERT_EQ(delays[i], job.delay(*job.second, i % targets, i / targets));
  for (Index i = 0; i < 3 * targets; ++i)
    ASSERT_EQ(weights[i], job.weight(job.op, i % targets, i / targets));
  EXPECT_EQ(
      mbfio_plan_get_table(SumPlan(migration()).get(), MBFIO_TABLE_DELAYS, delays.data(), nullptr),
      MBFIO_ERROR_ARGUMENT);
}

TEST(Support, LeavesOutTheOtherTraces) {
  Job many = weighted(migration());
  many.op.sources = unit_grid({300});
  std::tie(many.samples, many.dt) = std::pair(8, 0.15);
  expect_stack(supported(many));
  for (const Kind kind : {Kind::real, Kind::baseband, Kind::even, Kind::uneven}) {
    for (const Job &job : {migration(), two_legs()}) {
      expect_stack(supported(holding(kind, job)));
      expect_stack(tabulated(supported(holding(kind, job)), true));
    }
  }
}

TEST(Support, CostsOnlyThePairsInside) {
  const auto cost = [](Index traces) {
    std::atomic<Index> calls = 0;
    Job job{{grid({traces, 32}, {0, 0}, {1, 0.01}), grid({traces}, {0}, {1}), {}}, 30};
    job.op.kernel.phase = [&calls](const Point &x, const Point &) { return ++calls, 0.2 + x[1]; };
    for (Index i = 0; i < job.op.targets.size(); ++i) {
      job.first_trace.push_back(std::max<Index>(i / 32 - 20, 0));
      job.last_trace.push_back(std::min(i / 32 + 20, traces));
    }
    const double bytes = SumPlan(job, with_method(MBFIO_METHOD_STACK, 1e-3)).info(MBFIO_INFO_BYTES);
    return std::pair(static_cast<double>(calls), bytes);
  };
  const auto [few_calls, few_bytes] = cost(256);
  const auto [calls, bytes] = cost(1024);
  EXPECT_LT(calls, 4.5 * few_calls);
  EXPECT_LT(bytes, 4.5 * few_bytes);
}

// From callbacks and from tables.
void expect_holes_unused(const Job &job) {
  expect_stack(job);
  expect_stack(tabulated(job, false));
  expect_sums(job, SumPlan(job, with_method(MBFIO_METHOD_DIRECT, 1e-4)), 1e-4);
}

TEST(UnusedPairs, MayHoldAnything) {
  for (const Kind kind : {Kind::real, Kind::baseband, Kind::uneven}) {
    for (const double hole : {double{NAN}, -double{INFINITY}, 1e300}) {
      Job dark = holding(kind, weighted(migration()));
      dark.op.kernel.phase = [hole](const Point &x, const Point &s) {
        return std::abs(x[0] - s[0]) > 0.6 ? hole : x[1] + s[0] / 2;
      };
      expect_holes_unused(dark);

      // The other leg has no weight there.
      Job legs = holding(kind, two_legs());
      legs.op.kernel.phase = [hole](const Point &x, const Point &s) {
        return x[0] > 0.7 ? hole : x[1] * s[0];
      };
      legs.second->kernel.amplitude = [](const Point &x, const Point &) {
        return Complex(x[0] < 0.7);
      };
      expect_holes_unused(legs);

      Job outside = holding(kind, migration());
      outside.first_trace.assign(outside.op.targets.size(), 1);
      outside.last_trace.assign(outside.op.targets.size(), 7);
      outside.first_trace[0] = 0;
      const auto is_outside = [](const Point &x, const Point &s) {
        return s[0] == 0 && x != Point{};
      };
      outside.op.kernel = {
          [=](const Point &x, const Point &s) { return is_outside(x, s) ? hole : x[1] + s[0] / 2; },
          [=](const Point &x, const Point &s) {
            return Complex(is_outside(x, s) ? hole : 1 + x[0]);
          }};
      expect_holes_unused(outside);
    }
  }
}

TEST(FarDelays, ReadZeroFromEveryKindOfSamples) {
  for (const Kind kind : {Kind::real, Kind::baseband}) {
    for (const double far : {-1e300, 1e9, 1e30, 1.7e308}) {
      for (Job job : {holding(kind, migration()), holding(kind, two_legs())}) {
        job.op.kernel.phase = [far](const Point &x, const Point &s) {
          return x[0] + s[0] < 0.4 ? far : x[1] * x[0] + s[0] / 3;
        };
        if (job.second) job.second->kernel.phase = job.op.kernel.phase;
        if (far < 1e300) expect_holes_unused(job);
        EXPECT_TRUE(
            std::isfinite(SumPlan(job).apply<float>(real_noise(job.inputs(MBFIO_FORWARD)))[0]));
      }
    }
  }
}

template <class T>
void expect_frames(const Job &job, const SumPlan &plan, Index count) {
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Index n = job.inputs(direction);
    const Index m = job.outputs(direction);
    Reals in = real_noise(count * n);
    // Each frame has its own size.
    for (Index i = 0; i < count * n; ++i) in[i] *= i / n % 2 == 0 ? 1 : 1e12;
    const Reals out = plan.apply<T>(in, direction);
    for (const Index v : {Index{0}, count / 2, count - 1}) {
      EXPECT_LE(difference({&out[v * m], &out[v * m] + m},
                           plan.apply<T>({&in[v * n], &in[v * n] + n}, direction)),
                sizeof(T) == 4 ? 2e-6 : 1e-13)
          << "frame " << v << " of " << count << " in direction " << direction << '\n'
          << mbfio_plan_describe(plan.get());
    }
  }
}

TEST(Frames, ComeOutAsTheyDoAlone) {
  for (const Kind kind : {Kind::real, Kind::baseband, Kind::uneven}) {
    for (const Job &job : {holding(kind, migration()), holding(kind, supported(two_legs(4, 10)))}) {
      for (const double tolerance : {1e-2, 1e-5, 1e-10}) {
        const SumPlan plan(
            job, with_method(MBFIO_METHOD_STACK, tolerance, tolerance == 1e-5 ? 1 : 1000));
        for (const Index count : {11, 19}) expect_frames<float>(job, plan, count);
        expect_frames<double>(job, plan, 10);
      }
    }
  }
}

TEST(Frames, AreTheSameOnAnyNumberOfThreads) {
  for (Job job : {holding(Kind::baseband, two_legs(12, 25)), tabulated(two_legs(2, 5), true)}) {
    // Few traces make the threads share a group, and many targets make long sums in the adjoint.
    job.op.targets = job.traces() > 100 ? unit_grid({40, 41}) : unit_grid({200, 199});
    Options options = with_method(MBFIO_METHOD_STACK, 1e-3);
    const SumPlan one(job, options);
    options.threads = 3;
    const SumPlan three(job, options);
    for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const Reals in = real_noise(10 * job.inputs(direction));
      EXPECT_LE(difference(three.apply(in, direction), one.apply(in, direction)), 1e-13);
    }
    expect_sums(job, three, 1e-3);
  }
}

TEST(Traces, AreRefusedWithTheirCause) {
  const auto refused = [](Job job, const auto &change, const char *words,
                          int status = MBFIO_ERROR_ARGUMENT) {
    change(job);
    expect_refusal(job, status, words);
  };
  const Job baseband = holding(Kind::baseband, migration());
  refused(
      baseband, [](Job &job) { job.carrier = NAN; }, "carrier is nan");
  refused(
      baseband, [](Job &job) { std::tie(job.low, job.high) = std::pair(-8.0, 8.0); },
      "absolute frequencies");
  refused(
      baseband, [](Job &job) { job.starts.pop_back(); }, "t0 has 6 values for 7 traces");
  refused(
      baseband, [](Job &job) { job.starts[2] = INFINITY; }, "t0[2] is inf");
  refused(
      baseband,
      [](Job &job) {
        job.frequencies = {1, 2};
      },
      "a spectrum, which has no carrier");
  refused(
      migration(),
      [](Job &job) {
        job.frequencies = {1, NAN};
      },
      "frequencies[1] is nan");
  refused(
      migration(), [](Job &job) { std::tie(job.low, job.high) = std::pair(20.0, 30.0); },
      "Nyquist");
  refused(
      two_legs(),
      [](Job &job) {
        job.pairs = {{0, 1}, {2, 5}};
      },
      "trace 1 has the station 5 on the second leg");
  refused(
      supported(migration()), [](Job &job) { job.last_trace[3] = 8; }, "last is 8 for target 3");
  refused(
      supported(migration()), [](Job &job) { job.first_trace[3] = -1; }, "support is from -1");
  refused(
      supported(migration()), [](Job &job) { job.first_trace.pop_back(); },
      "181 values for 182 targets");
  refused(
      weighted(migration()), [](Job &job) { job.weight_table = MBFIO_TYPE_COMPLEX_FLOAT; },
      "real weights");
  refused(
      migration(), [](Job &job) { job.delay_table = MBFIO_TYPE_COMPLEX_FLOAT; }, "delays are real");

  const auto one_hole = [](double hole) {
    return [hole](Job &job) {
      job.op.targets = unit_grid({64, 64});
      job.op.kernel.phase = [hole](const Point &x, const Point &s) {
        return x == Point{0.375, 0.625} && s[0] > 0.5 ? hole : x[1];
      };
    };
  };
  for (const Job &job : {two_legs(), tabulated(two_legs(), true)})
    refused(job, one_hole(NAN), "(station [2])", MBFIO_ERROR_NOT_FINITE);
  refused(tabulated(migration(), false), one_hole(NAN), "the delay is NaN", MBFIO_ERROR_NOT_FINITE);
  refused(tabulated(holding(Kind::even, migration()), false), one_hole(1e30),
          "a spectrum has no end", MBFIO_ERROR_ACCURACY);
  refused(
      baseband,
      [](Job &job) {
        job.op.kernel.phase = [](const Point &x, const Point &) { return 1e12 + x[0]; };
        job.starts.assign(7, 1e12);
      },
      "rounding floor", MBFIO_ERROR_ACCURACY);
}

TEST(Tables, AreRefusedWhereTheyDoNotFit) {
  const Reals values(12);
  const Shape shape{4, 3};
  const auto table = create<mbfio_kernel>(mbfio_kernel_create_table, values.data(),
                                          MBFIO_TYPE_DOUBLE, 2, shape.data(), nullptr);
  const auto three = make_handle(unit_grid({3}));
  const auto four = make_handle(unit_grid({4}));
  const auto expect_words = [](int status, const char *words) {
    EXPECT_EQ(status, MBFIO_ERROR_ARGUMENT) << words;
    EXPECT_NE(std::string(mbfio_last_error()).find(words), std::string::npos) << mbfio_last_error();
  };
  mbfio_plan *plan = nullptr;
  expect_words(mbfio_plan_create_delay_and_sum(four.get(), three.get(), 9, 0, 1, 0, 0, table.get(),
                                               nullptr, &plan),
               "has the shape (4, 3)");
  expect_words(mbfio_plan_create(three.get(), four.get(), table.get(), nullptr, &plan),
               "only a delay and sum");
  const auto legs = create<mbfio_kernel>(mbfio_kernel_create_legs, four.get(), table.get(),
                                         four.get(), table.get());
  expect_words(mbfio_plan_create_delay_and_sum(three.get(), four.get(), 9, 0, 1, 0, 0, legs.get(),
                                               nullptr, &plan),
               "with two legs give two");
  expect_words(mbfio_kernel_set_cost(legs.get(), 2), "each leg's own kernel");
  mbfio_kernel *kernel = nullptr;
  expect_words(mbfio_kernel_create_legs(four.get(), legs.get(), four.get(), table.get(), &kernel),
               "first has legs");

  Job large = tabulated(migration(), false);
  large.op.targets = unit_grid({100, 100});
  expect_refusal(large, MBFIO_ERROR_MEMORY, "copy of the tables", {.memory_limit = 400'000});
}

}  // namespace
}  // namespace test
