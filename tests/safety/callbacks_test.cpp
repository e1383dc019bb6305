// Where, when and on which thread the library calls the user's functions.

#include <thread>

#include "safety/subject.h"

namespace test {
namespace {

constexpr Index kMostPairs = Index{1} << 20;

// Plans, and calls each function that can run a callback; `after` follows every call.
void exercise(const Subject &subject, Index n, const std::function<void(const char *)> &after) {
  Vector data = white_noise(9 * n);  // more vectors than one batch holds
  const Indices some = some_indices(50, n);
  double error = 0;
  const Handle<mbfio_plan> plan = subject.plan();
  after("create");
  check(mbfio_apply(plan.get(), 9, reals(data), reals(data)));
  after("apply");
  check(mbfio_apply_adjoint(plan.get(), 1, reals(data), reals(data)));
  after("adjoint");
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    check(mbfio_apply_direct(plan.get(), direction, reals(data), std::ssize(some), some.data(),
                             reals(data) + 2 * n));
    after("direct");
    check(mbfio_estimate_error(plan.get(), direction, reals(data), reals(data), 50, 1, &error));
    after("estimate");
  }
}

class Calls : public CaseTest {
 protected:
  const Index n_ = GetParam().op.sources.size();
  const std::thread::id caller_ = std::this_thread::get_id();
};

MBFIO_RUN_ON(Calls, each_path());

TEST_P(Calls, BelongToTheKindOfPlanThatTheCaseNames) {
  EXPECT_TRUE(GetParam().is_its_kind(Subject(GetParam()).plan().get()));
}

TEST_P(Calls, AreMadeInAnApplyOnlyIfThePlanSaysSo) {
  Subject subject(GetParam());
  const Handle<mbfio_plan> plan = subject.plan();
  std::atomic<bool> called = false;
  subject.on_block = [&](Index, double *) {
    called = true;
    return 0;
  };
  Vector data = white_noise(n_);
  check(mbfio_apply(plan.get(), 1, reals(data), reals(data)));
  double says = -1;
  check(mbfio_plan_get_info(plan.get(), MBFIO_INFO_CALLS_KERNEL, &says));
  EXPECT_EQ(says, called ? 1 : 0);
}

// The thread sanitizer sees the workers of an adaptive apply through this case.
TEST(Workers, ShareTheAdaptivePlanesApply) {
  const std::vector<Case> cases = each_path();
  const Case &c = *std::ranges::find(cases, "AdaptivePlane", &Case::name);
  const Plan plan(c.op, c.options);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    thread_starts.arm();
    plan.apply(white_noise(c.op.sources.size()), direction);
    EXPECT_EQ(thread_starts.disarm(), 1);
  }
}

// Most of this search follows its first failure.
TEST(Progress, FollowsTheWorkOfALongSearch) {
  const RacingClock clock;
  Rng rng(1);
  Operator op{scattered(unit_grid({36, 36}), Scatter::uniform, rng),
              grid({36, 36}, {-4, -4}, {0.2, 0.2}),
              {}};
  // Wrong entries all over the matrix defeat one attempt after another.
  op.kernel.phase = [](const Point &x, const Point &xi) {
    return dot(x, xi) + (noise_at(x, dot(xi, {1, 0.37})) < 2e-5 ? 0.5 : 0);
  };
  Subject subject({"", op, {.method = MBFIO_METHOD_ADAPTIVE}});
  double pairs = 0;
  std::vector<std::pair<double, double>> reports;
  subject.on_block = [&](Index count, double *) {
    pairs += static_cast<double>(count);
    return 0;
  };
  subject.on_progress = [&](double fraction) {
    reports.emplace_back(pairs, fraction);
    return 0;
  };
  Handle<mbfio_plan> plan;
  subject.create(plan);
  const auto fraction_at = [&](double share) {
    return std::ranges::find_if(reports, [&](auto report) { return report.first >= share * pairs; })
        ->second;
  };
  EXPECT_LT(fraction_at(0.1), 0.7);
  EXPECT_LT(fraction_at(0.5), 0.9);
  EXPECT_GT(fraction_at(0.9), 0.3);
}

TEST_P(Calls, StayOnTheCallingThreadByDefault) {
  Case c = GetParam();
  c.op.kernel.thread_safe = false;
  c.op.strict = c.options.method != MBFIO_METHOD_MULTISCALE;
  c.options.threads = 4;
  Subject subject(c);
  std::atomic<int> here = 0;
  std::atomic<int> elsewhere = 0;
  subject.on_block = [&](Index, double *) {
    ++(std::this_thread::get_id() == caller_ ? here : elsewhere);
    return 0;
  };
  exercise(subject, n_, [&](const char *call) { EXPECT_EQ(elsewhere, 0) << call; });
  EXPECT_GT(here, 0);
}

TEST_P(Calls, ReportProgressThatRisesToOneOnTheCallingThread) {
  const RacingClock clock;
  Subject subject(GetParam());
  std::vector<double> fractions;
  subject.on_progress = [&](double fraction) {
    EXPECT_EQ(std::this_thread::get_id(), caller_);
    fractions.push_back(fraction);
    return 0;
  };
  exercise(subject, n_, [&](const char *call) {
    ASSERT_GE(fractions.size(), 2U) << call;
    EXPECT_GE(fractions.front(), 0) << call;
    EXPECT_EQ(fractions.back(), 1) << call;
    EXPECT_TRUE(std::is_sorted(fractions.begin(), fractions.end())) << call;
    fractions.clear();
  });
}

TEST_P(Calls, SurviveACallbackThatThrows) {
  Subject subject(GetParam());
  const Handle<mbfio_plan> plan = subject.plan();
  Vector data = white_noise(n_);
  double error = 0;
  const auto estimate = [&] {
    return mbfio_estimate_error(plan.get(), MBFIO_FORWARD, reals(data), reals(data), n_, 1, &error);
  };
  subject.on_block = [](Index, double *) -> int { throw std::domain_error("out; of range"); };
  EXPECT_TRUE(refused(estimate(), MBFIO_ERROR_INTERNAL, {"out; of range"}));
  subject.on_block = [](Index, double *) -> int { throw Point(); };
  EXPECT_TRUE(refused(estimate(), MBFIO_ERROR_INTERNAL, {"callback threw"}));
  subject.on_block = [](Index, double *) { return 0; };
  EXPECT_EQ(estimate(), MBFIO_OK);
}

// As when a ctypes callback raises, and yet returns 0.
TEST_P(Calls, DetectAResultLeftUnwritten) {
  const Subject subject(GetParam());
  const auto idle = [](void *, Index, const double *, Index, const double *, double *) {
    return 0;
  };
  check(mbfio_kernel_set_amplitude(subject.kernel(), idle, nullptr));
  Vector data = white_noise(n_);
  const int status =
      status_of([&] { check(mbfio_apply(subject.plan().get(), 1, reals(data), reals(data))); });
  EXPECT_TRUE(refused(status, MBFIO_ERROR_NOT_FINITE, {"amplitude", "unwritten"}));
}

TEST_P(Calls, MayUseTheLibraryThemselves) {
  const Operator identity = periodic({6}, linear());
  const Vector f = white_noise(6);
  Subject subject(GetParam());
  std::atomic<int> blocks = 0;
  const auto nested = [&] {
    return relative_error(Plan(identity).apply(f), f) < 1e-4 ? 0 : MBFIO_ERROR_INTERNAL;
  };
  subject.on_block = [&](Index, double *) { return blocks++ % 64 == 0 ? nested() : 0; };
  subject.on_progress = [&](double) { return nested(); };
  EXPECT_NO_THROW(exercise(subject, n_, [](const char *) {}));
}

using LongWork = CaseTest;

// Each has over 2^20 points on a side, so that one whole row is too long for a callback.
std::vector<Case> long_cases() {
  std::vector<Case> cases = each_method();
  for (Case &c : cases) {
    c.op.kernel = wavefront(c.options.method == MBFIO_METHOD_LOWRANK_FFT ? 1e-4 : 0.2);
    c.options.threads = 1;
    c.options.tolerance = 1e-2;
  }
  return cases;
}

MBFIO_RUN_ON(LongWork, long_cases());

// Time is counted in pairs: at 100 ns each, 2^22 of them take under half a second.
TEST_P(LongWork, OffersToCancelEveryFewBlocksAndThenStops) {
  const RacingClock clock;
  Subject subject(GetParam());
  Index total = 0;
  Index unreported = 0;
  Index longest = 0;
  Index largest = 0;
  subject.on_block = [&](Index pairs, double *) {
    total += pairs;
    largest = std::max(largest, pairs);
    longest = std::max(longest, unreported += pairs);
    return longest > 4 * kMostPairs ? 1 : 0;
  };
  subject.on_progress = [&](double) {
    unreported = 0;
    return total > 12 * kMostPairs ? 1 : 0;
  };
  const Index shape[] = {1030, 1024};
  Vector data = white_noise(shape[0] * shape[1]);
  const int status = status_of([&] {
    const Handle<mbfio_plan> plan = create<mbfio_plan>(mbfio_plan_create_periodic, 2, shape,
                                                       subject.kernel(), subject.options());
    check(mbfio_apply(plan.get(), 1, reals(data), reals(data)));
  });
  EXPECT_TRUE(refused(status, MBFIO_ERROR_CANCELLED));
  EXPECT_EQ(unreported, 0) << "callbacks ran after the cancellation";
  EXPECT_LE(largest, kMostPairs);
  EXPECT_LE(longest, 4 * kMostPairs);
}

}  // namespace
}  // namespace test
