// Limits are refused before the work, and memory is accounted for and given back.

#include <cstdio>
#include <cstring>
#include <deque>
#include <thread>

#include "safety/subject.h"

namespace test {
namespace {

constexpr double kSmall = 1e6;  // bytes
// What the limit leaves out, since it does not grow with the problem: some blocks and a sample.
constexpr double kFixedWorkspace = 2e6;

// The amount after `label` in the last error, such as "1.5 GB".
double bytes_after(const char *label) {
  const char *at = std::strstr(mbfio_last_error(), label);
  if (at == nullptr) return NAN;
  char *unit = nullptr;
  const double value = std::strtod(at + std::strlen(label), &unit);
  return value * std::pow(1000.0, static_cast<double>(std::string("BkMGTPE").find(unit[1])));
}

class Memory : public CaseTest {
 protected:
  // The status of planning, which must stop before any callback or large allocation.
  int refused_at_once(const Shape &shape) {
    subject_.on_block = [](Index, double *) { return 1; };
    mbfio_plan *plan = nullptr;
    const HeapGrowth growth;
    const int status = mbfio_plan_create_periodic(static_cast<int>(shape.size()), shape.data(),
                                                  subject_.kernel(), subject_.options(), &plan);
    EXPECT_LT(growth.peak(), kSmall);
    EXPECT_TRUE(plan == nullptr);
    return status;
  }

  Subject subject_{GetParam()};
};

MBFIO_RUN_ON(Memory, each_method());

TEST_P(Memory, SizesThatOverflowAreRefusedAtOnce) {
  // The products wrap to 0 or to a small number in 32 or in 64 bits.
  for (const Shape &shape : std::vector<Shape>{{1LL << 31, 1LL << 31},
                                               {1LL << 32, 1LL << 32},
                                               {(1LL << 32) + 1, (1LL << 32) - 1},
                                               {1LL << 22, 1LL << 21, 1LL << 21}}) {
    EXPECT_TRUE(refused(refused_at_once(shape), MBFIO_ERROR_ARGUMENT, {"shape", "needs"}));
  }
}

TEST_P(Memory, TheDefaultLimitIsAtMostTheMachines) {
  for (const Shape &shape : std::vector<Shape>{{1LL << 40}, {1LL << 20, 1LL << 20}}) {
    EXPECT_TRUE(refused(refused_at_once(shape), MBFIO_ERROR_MEMORY, {"set_memory_limit"}));
    EXPECT_GE(bytes_after("needs "), 0x1p40 * sizeof(Complex));
    EXPECT_LE(bytes_after("limit is "), 1.005 * machine_bytes());
  }
}

TEST_P(Memory, TheUsersLimitIsRefusedAtOnce) {
  check(mbfio_options_set_memory_limit(subject_.options(), 50'000'000));
  EXPECT_TRUE(refused(refused_at_once({4096, 4096}), MBFIO_ERROR_MEMORY, {"limit is 50 MB"}));
  EXPECT_GE(bytes_after("needs "), 4096.0 * 4096 * sizeof(Complex));
}

TEST_P(Memory, ThePlanKnowsItsSize) {
  Case c = GetParam();
  const bool fft = c.options.method == MBFIO_METHOD_LOWRANK_FFT;
  c.op = periodic({c.options.method == MBFIO_METHOD_DIRECT ? 24 : 96, 96},
                  wavefront(fft ? 0.01 : 0.2));
  c.options.tolerance = 1e-2;
  const Subject subject(c);
  Vector data = white_noise(c.op.sources.size());
  const Index before = live_bytes();
  const Handle<mbfio_plan> plan = subject.plan();
  const auto kept = static_cast<double>(live_bytes() - before);
  double stated = 0;
  check(mbfio_plan_get_info(plan.get(), MBFIO_INFO_BYTES, &stated));
  const HeapGrowth growth;
  check(mbfio_apply(plan.get(), 1, reals(data), reals(data)));
  check(mbfio_apply_adjoint(plan.get(), 1, reals(data), reals(data)));
  EXPECT_LE(kept + growth.peak(), 1.1 * stated + kSmall);
  EXPECT_LE(stated, 2 * (kept + growth.peak()) + 2 * kSmall);
}

// Plans of about ten megabytes, each of which spends its memory on something else.
std::vector<Case> large_cases() {
  Rng rng(3);
  const auto forced = [](const char *name, int method, Operator op, double tolerance = 1e-2) {
    return Case{name, std::move(op), {.tolerance = tolerance, .method = method}, method};
  };
  const auto adaptive = [&](const char *name, Operator op) {
    return forced(name, MBFIO_METHOD_ADAPTIVE, std::move(op));
  };
  const Points few = scattered(unit_grid({100}), Scatter::uniform, rng);
  const Points line = frequency_grid({40'000});
  Operator cloud = on_frequencies({200, 200}, wavefront(0.2));
  cloud.sources = grid({200, 200}, {-10, -10}, {0.1, 0.1});
  cloud.targets = scattered(cloud.targets, Scatter::uniform, rng);
  cloud.sources = scattered(cloud.sources, Scatter::uniform, rng);
  Operator stray_target = cloud;
  stray_target.targets.coordinates[0][7] = stray_target.targets.coordinates[1][7] = 3;
  Operator stray_source = cloud;
  stray_source.sources.coordinates[0][7] = stray_source.sources.coordinates[1][7] = 60;
  const Kernel delays{[](const Point &x, const Point &s) {
    return 30 * s[1] * length({x[0] - s[0], x[1] + 0.1, 0});
  }};
  const Operator gather{unit_grid({320, 320}), unit_grid({64, 96}), delays};
  return {
      adaptive("LongTargets", {line, few, linear()}),
      adaptive("LongSources", {unit_grid({40}), grid({200'000}, {}, {1e-4}), linear()}),
      adaptive("Amplitude", on_frequencies({200, 200}, damped_wavefront(0.2))),
      adaptive("StrayTarget", stray_target),
      forced("Families", MBFIO_METHOD_ADAPTIVE, {unit_grid({380, 380}), gather.sources, delays},
             1e-3),
      adaptive("StraySource", stray_source),
      forced("LowrankFft", MBFIO_METHOD_LOWRANK_FFT, periodic({256, 256}, damped_wavefront(0.005))),
      forced("Auto", MBFIO_METHOD_AUTO, {line, few, linear()}),
      forced("Factorised", MBFIO_METHOD_FACTORISED, gather, 1e-3),
      forced("FactorisedLine", MBFIO_METHOD_FACTORISED,
             {unit_grid({60'000}), unit_grid({4, 64}), delays}, 1e-3),
      forced("Stack", MBFIO_METHOD_STACK, gather)};
}

class Limit : public CaseTest {
 protected:
  // Plans under a limit and applies the plan to a batch. Gives no plan if memory is refused.
  Handle<mbfio_plan> within(double limit) {
    Case c = GetParam();
    c.options.memory_limit = static_cast<Index>(limit);
    const Subject &subject = subjects_.emplace_back(c);
    const Vector in = white_noise(2 * c.op.sources.size());
    Vector out(2 * c.op.targets.size());
    Handle<mbfio_plan> plan;
    const HeapGrowth growth;
    const int status = subject.create(plan);
    if (status != MBFIO_OK) {
      EXPECT_TRUE(refused(status, MBFIO_ERROR_MEMORY)) << "limit " << limit;
      EXPECT_GT(bytes_after("needs "), 0.995 * bytes_after("limit is ")) << mbfio_last_error();
      EXPECT_NEAR(bytes_after("limit is "), limit, 0.01 * limit) << mbfio_last_error();
    } else if (info(plan, MBFIO_INFO_METHOD) != MBFIO_METHOD_DIRECT) {
      check(mbfio_apply(plan.get(), 2, reals(in), reals(out)));
    }
    EXPECT_LE(growth.peak(), limit + kFixedWorkspace) << "limit " << limit;
    return plan;
  }

  static Index info(const Handle<mbfio_plan> &plan, int what) {
    double value = 0;
    check(mbfio_plan_get_info(plan.get(), what, &value));
    return std::llround(value);
  }

 private:
  std::deque<Subject> subjects_;
};

MBFIO_RUN_ON(Limit, large_cases());

TEST_P(Limit, BoundsThePeakAndAdmitsWhatFits) {
  const auto size = static_cast<double>(info(within(1e9), MBFIO_INFO_BYTES));
  ASSERT_GT(size, 3 * kFixedWorkspace);
  const Handle<mbfio_plan> plan = within(1.15 * size);
  ASSERT_TRUE(plan != nullptr) << mbfio_last_error();
  EXPECT_NE(info(plan, MBFIO_INFO_METHOD), MBFIO_METHOD_DIRECT);
  for (const double share : {0.6, 0.25}) within(share * size);
}

// The plan is small, but the phase has a high rank, so testing its factors takes megabytes.
class TightLimit : public Limit {};

std::vector<Case> small_plan_of_high_rank() {
  std::vector<Case> cases = large_cases();
  std::erase_if(cases, [](const Case &c) { return c.name != std::string("Families"); });
  cases[0].op.targets = unit_grid({160, 160});
  return cases;
}

MBFIO_RUN_ON(TightLimit, small_plan_of_high_rank());

TEST_P(TightLimit, BoundsThePeakOfPlanning) {
  for (const double limit : {1.5e6, 2e6, 2.5e6}) within(limit);
}

// malloc's own count takes in what FFTW and LAPACKE allocate.
TEST(Cycles, LeaveMemoryFlat) {
  const int cycles = kSanitized && !exhaustive() ? 300 : 10'000;
  std::vector<Case> cases = each_method();
  for (Case &c : cases) {
    const bool coronas = c.options.method == MBFIO_METHOD_MULTISCALE;
    c.op = periodic({coronas ? 128 : 32}, damped_wavefront(0.02));
  }
  const auto run = [&](int count) {
    // malloc counts a thread's cache of freed blocks as in use until that thread ends.
    std::thread([&] {
      for (int i = 0; i < count; ++i) {
        const Case &c = cases[i % cases.size()];
        Plan(c.op, c.options).apply(white_noise(c.op.sources.size()));
      }
    }).join();
    return malloc_bytes();
  };
  const std::size_t settled = run(50);
  const Index blocks = live_blocks();
  const int threads = running_threads();
  const std::size_t after = run(cycles);
  EXPECT_EQ(live_blocks(), blocks);
  EXPECT_EQ(running_threads(), threads);
  // One method that lost the least block in each of its cycles would add 64 kB.
  EXPECT_LE(after, settled + 16'000);
  std::printf("cycles: %d, heap from %zu to %zu bytes\n", cycles, settled, after);
}

}  // namespace
}  // namespace test
