// The library inside a host that forks, runs threads, plans its own FFTs and changes its settings.

#include <fftw3.h>
#ifndef _WIN32
#include <pthread.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>
#endif
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include <cstdlib>
#include <latch>
#include <thread>

#include "safety/subject.h"
#include "support/environment.h"

namespace test {
namespace {

class Host : public CaseTest {
 protected:
  Vector replanned(const Options &options = GetParam().options) const {
    return Plan(GetParam().op, options).apply(input_);
  }

  const Vector input_ = white_noise(GetParam().op.sources.size());
  const Plan plan_{GetParam().op, GetParam().options};
  const Vector expected_ = plan_.apply(input_);
};

MBFIO_RUN_ON(Host, each_method());

// The most by which rounding may change a result.
constexpr double kRounding = 1e-11;

#ifndef _WIN32
TEST_P(Host, ChildOfAForkUsesTheParentsPlanAndMakesItsOwn) {
  const pid_t child = fork();
  ASSERT_GE(child, 0);
  if (child == 0) {
    alarm(300);  // a hang must not outlive the test
    bool right = false;
    status_of([&] {
      right =
          plan_.apply(input_) == expected_ && relative_error(replanned(), expected_) < kRounding;
    });
    _exit(right ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_TRUE(plan_.apply(input_) == expected_);
}
#endif

TEST_P(Host, SixtyFourCallersGetTheSerialResult) {
  constexpr int kCallers = 64;
  const Vector adjoint = plan_.adjoint<float>(input_);
  std::latch start(kCallers);
  std::vector<std::jthread> callers(kCallers);
  for (int i = 0; i < kCallers; ++i) {
    callers[i] = std::jthread([&, i] {
      start.arrive_and_wait();
      EXPECT_TRUE(plan_.apply(input_) == expected_);
      EXPECT_TRUE(plan_.adjoint<float>(input_) == adjoint);
      if (i % 8 != 0) return;
      EXPECT_LT(relative_error(replanned(), expected_), kRounding);
    });
  }
}

void transform_as_the_host(int n) {
  Vector data(n);
  std::vector<std::complex<float>> single(n);
  auto *wide = reinterpret_cast<fftw_complex *>(data.data());
  auto *narrow = reinterpret_cast<fftwf_complex *>(single.data());
  fftw_plan plan = fftw_plan_dft_1d(n, wide, wide, FFTW_FORWARD, FFTW_ESTIMATE);
  fftwf_plan single_plan = fftwf_plan_dft_1d(n, narrow, narrow, FFTW_FORWARD, FFTW_ESTIMATE);
  data[0] = 1;
  fftw_execute(plan);
  EXPECT_LT(relative_error(data, Vector(n, 1)), kRounding);
  fftw_destroy_plan(plan);
  fftwf_destroy_plan(single_plan);
}

TEST_P(Host, PlansItsOwnFftsOnAnotherThread) {
  const Vector single = plan_.apply<float>(input_);
  const std::jthread host([](const std::stop_token &stop) {
    for (int i = 0; !stop.stop_requested(); ++i) {
      transform_as_the_host(2 + i % 300);
      std::this_thread::yield();
    }
  });
  for (int i = 0; i < 20; ++i) {
    ASSERT_TRUE(plan_.apply(input_) == expected_);
    ASSERT_TRUE(plan_.apply<float>(input_) == single);
  }
  EXPECT_LT(relative_error(replanned(), expected_), kRounding);
}

TEST_P(Host, CleansUpFftw) {
  const Vector single = plan_.apply<float>(input_);
  fftw_cleanup();
  fftwf_cleanup();
  EXPECT_TRUE(plan_.apply(input_) == expected_);
  EXPECT_TRUE(plan_.apply<float>(input_) == single);
}

TEST_P(Host, GivesFftwThreadsOfItsOwn) {
  ASSERT_NE(fftw_init_threads(), 0);
  fftw_plan_with_nthreads(3);
  EXPECT_LT(relative_error(plan_.apply(input_), expected_), kRounding);
  EXPECT_EQ(fftw_planner_nthreads(), 3);
  fftw_cleanup_threads();
  EXPECT_TRUE(plan_.apply(input_) == expected_);
}

#if MBFIO_TEST_PRIVATE_FFTW
std::string wisdom() {
  const std::unique_ptr<char, void (*)(void *)> text(fftw_export_wisdom_to_string(), std::free);
  return text.get();
}

TEST_P(Host, FindsNoTraceInItsFftw) {
  fftw_forget_wisdom();
  const std::string before = wisdom();
  EXPECT_LT(relative_error(replanned(), expected_), kRounding);
  EXPECT_EQ(wisdom(), before);
}

TEST_P(Host, ForgetsWisdomAndCleansUpDuringAnApply) {
  const std::jthread host([](const std::stop_token &stop) {
    while (!stop.stop_requested()) {
      fftw_forget_wisdom();
      fftw_cleanup();
      std::this_thread::yield();
    }
  });
  for (int i = 0; i < 20; ++i) ASSERT_TRUE(plan_.apply(input_) == expected_);
}

// Threads of FFTW's would outlive the call, and a forked child would wait for them.
TEST_P(Host, FftwThreadsAreNotTheLibrarys) {
  ASSERT_NE(fftw_init_threads(), 0);
  fftw_plan_with_nthreads(3);
  thread_starts.arm();
  Plan(periodic({64, 64}, wavefront(0)), {.method = MBFIO_METHOD_LOWRANK_FFT})
      .apply(white_noise(Index{64} * 64));
  EXPECT_EQ(thread_starts.disarm(), 0);
  fftw_cleanup_threads();
}
#endif

#ifndef _WIN32
// Runs `body` on a thread that it may end, and says whether it came to its last line instead.
bool returns(std::function<void()> body) {
  const auto run = [](void *function) {
    (*static_cast<std::function<void()> *>(function))();
    return function;
  };
  pthread_t thread{};
  void *result = nullptr;
  EXPECT_EQ(pthread_create(&thread, nullptr, run, &body), 0);
  pthread_join(thread, &result);
  return result == &body;
}

// Python does this to a daemon thread at exit.
TEST_P(Host, EndsItsThreadInACallback) {
  Subject subject(GetParam());
  check(mbfio_kernel_set_thread_safe(subject.kernel(), 0));
  Index calls = 0;
  Index last_call = -1;
  const auto end_at_last_call = [&](auto...) {
    if (++calls == last_call) pthread_exit(nullptr);
    return 0;
  };
  subject.on_block = end_at_last_call;
  subject.on_progress = end_at_last_call;
  const auto work = [&] {
    const RacingClock clock;
    Vector output(input_.size());
    calls = 0;
    check(mbfio_apply(subject.plan().get(), 1, reals(input_), reals(output)));
  };
  ASSERT_TRUE(returns(work));
  const Index all = calls;
  const std::int64_t blocks = live_blocks();
  // OpenBLAS restarts its pool after an earlier test's fork.
  const auto pool = running_threads();
  // The number of progress calls varies with the workers' luck, so the end may not come.
  int ends = 0;
  for (last_call = all; last_call > 0; last_call = last_call * 2 / 5) {
    ends += returns(work) ? 0 : 1;
    EXPECT_EQ(running_threads(), pool);
    EXPECT_EQ(live_blocks(), blocks);
  }
  EXPECT_GT(ends, 0);
}

TEST_P(Host, CancelsItsThreadDuringACall) {
  Subject subject(GetParam());
  const Handle<mbfio_plan> plan = subject.plan();
  subject.on_progress = [](double) {
    pthread_cancel(pthread_self());
    pthread_testcancel();
    return 0;
  };
  Vector output(input_.size());
  int status = -1;
  EXPECT_FALSE(returns([&] {
    status = mbfio_apply(plan.get(), 1, reals(input_), reals(output));
    pthread_testcancel();
  }));
  EXPECT_EQ(status, MBFIO_OK);
  EXPECT_LT(relative_error(output, expected_), kRounding);
}
#endif

#if defined(__x86_64__)
TEST_P(Host, KeepsItsFloatingPointEnvironment) {
  constexpr unsigned kFlags = _MM_EXCEPT_MASK;
  constexpr unsigned kDefault = _MM_MASK_MASK;
  constexpr unsigned kDenormalsAreZero = 0x40;
  constexpr unsigned kTraps = _MM_MASK_INVALID | _MM_MASK_DIV_ZERO | _MM_MASK_OVERFLOW;
  constexpr unsigned kHostile =
      (kDefault & ~kTraps) | _MM_ROUND_UP | _MM_FLUSH_ZERO_ON | kDenormalsAreZero;
  ASSERT_EQ(_mm_getcsr() & ~kFlags, kDefault) << "loading the library changed it";

  const Subject subject(GetParam());
  for (const unsigned host : {kDefault, kHostile}) {
    Handle<mbfio_plan> plan;
    Vector output(input_.size());
    _mm_setcsr(host);
    const int created = subject.create(plan);
    const unsigned after_create = _mm_getcsr();
    const int applied = mbfio_apply(plan.get(), 1, reals(input_), reals(output));
    const unsigned after_apply = _mm_getcsr();
    const int rejected = mbfio_options_set_tolerance(subject.options(), NAN);
    plan.reset();
    const unsigned after_failure = _mm_getcsr();
    _mm_setcsr(kDefault);
    EXPECT_EQ(Indices({created, applied, rejected}), Indices({0, 0, MBFIO_ERROR_ARGUMENT}));
    EXPECT_EQ(Indices({after_create, after_apply, after_failure}), Indices(3, host));
    EXPECT_LT(relative_error(output, expected_), kRounding);
  }
}

TEST_P(Host, ForcesEachInstructionSet) {
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool avx512 = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq");
  const Vector exact = direct_sum(GetParam().op, input_);
  const char *outer = std::getenv("MBFIO_ISA");
  const std::string restored = outer != nullptr ? outer : "";
  for (const auto &[name, runs] : std::vector<std::pair<std::string, bool>>{
           {"baseline", true}, {"avx2", avx2}, {"avx512", avx512}, {"mmx", false}}) {
    set_variable("MBFIO_ISA", name.c_str());
    if (runs) {
      const Plan plan(GetParam().op, GetParam().options);
      EXPECT_NE(plan.describe().find(name), std::string::npos) << plan.describe();
      EXPECT_LT(relative_error(plan.apply(input_), exact), GetParam().options.tolerance) << name;
    } else {
      EXPECT_TRUE(refused(status_of([this] { replanned(); }), MBFIO_ERROR_UNSUPPORTED,
                          {"MBFIO_ISA", name, "baseline"}));
    }
  }
  set_variable("MBFIO_ISA", restored.c_str());
}
#endif

TEST_P(Host, AnyNumberOfThreadsGivesTheSameResult) {
  Options options = GetParam().options;
#ifdef _WIN32
  constexpr int kMost = 100;  // under Wine, thousands of threads spin for minutes
#else
  constexpr int kMost = 4096;
#endif
  for (const int threads : {1, 3, 64, kMost}) {
    options.threads = threads;
    EXPECT_LT(relative_error(replanned(options), expected_), kRounding) << threads << " threads";
  }
}

#if MBFIO_TEST_PORTABLE
TEST_P(Host, GetsAThreadForEachCpu) {
  Options options = GetParam().options;
  options.threads = 0;
  const std::string description = Plan(GetParam().op, options).describe();
  const std::string threads = " " + std::to_string(std::thread::hardware_concurrency()) + " thread";
  EXPECT_NE(description.find(threads, description.find("machine: ")), std::string::npos)
      << description;
}
#else
// What taskset does.
TEST_P(Host, PinnedToOneCpuGetsOneThread) {
  std::thread([this] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
    Options options = GetParam().options;
    options.threads = 0;
    thread_starts.arm();
    const Plan plan(GetParam().op, options);
    EXPECT_LT(relative_error(plan.apply(input_), expected_), kRounding);
    EXPECT_EQ(thread_starts.disarm(), 0);
    EXPECT_EQ(plan.info(MBFIO_INFO_THREADS), 1);
  }).join();
}

TEST_P(Host, HasMoreCpusThanOneMaskHolds) {
  Options options = GetParam().options;
  options.threads = 0;
  const auto threads_on = [&](const std::vector<int> &cpus) {
    const LargeMachine machine(4096, cpus);
    const std::string description = Plan(GetParam().op, options).describe();
    return description.substr(description.find("machine: "));
  };
  EXPECT_NE(threads_on({3000}).find(" 1 thread"), std::string::npos);
  // These two differ from the last unless a quota allows just one CPU.
  EXPECT_EQ(threads_on({5, 1024, 4095}), threads_on({0, 1, 2}));
}
#endif

TEST_P(Host, HearsNothingOnItsStreams) {
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  Operator singular = GetParam().op;
  singular.kernel.amplitude = [](const Point &, const Point &xi) { return 1 / length(xi); };
  const int good = status_of([this] { replanned(); });
  const int bad = status_of([&] { Plan(singular, GetParam().options).apply(input_); });
  EXPECT_EQ(testing::internal::GetCapturedStderr() + testing::internal::GetCapturedStdout(), "");
  EXPECT_EQ(good, MBFIO_OK);
  EXPECT_TRUE(refused(bad, MBFIO_ERROR_NOT_FINITE, {"amplitude is Inf"}));
}

}  // namespace
}  // namespace test
