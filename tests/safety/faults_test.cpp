// Fails the k-th allocation, callback, progress call and thread start of each call of the library.
// The short form takes evenly spread values of k, and the exhaustive form takes them all.

#include <cinttypes>
#include <cstdio>

#include "safety/subject.h"
#include "support/promise.h"

namespace test {
namespace {

// Trying every k takes time that is quadratic in the events, so a long call is always sampled.
Index faults_among(Index events) {
  if (!exhaustive()) return std::min<Index>(events, MBFIO_TEST_SANITIZED ? 6 : 20);
  return events <= 10'000 ? events : 500;
}

// One call of the library, and a test of what it left after it succeeded.
struct Call {
  const char *name;
  std::function<int()> run;
  std::function<testing::AssertionResult()> is_right;
};

testing::AssertionResult within(double error, double bound) {
  if (error <= bound) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "the error is " << error << ", over " << bound;
}

class Faults : public CaseTest {
 protected:
  void TearDown() override { std::printf("injected faults: %" PRId64 "\n", injected_); }

  // `judge` sees the status of each call whose fault struck.
  void inject(Tripwire &wire, const std::function<testing::AssertionResult(int)> &judge,
              bool lasting = false) {
    const Handle<mbfio_plan> plan = subject_.plan();
    ASSERT_TRUE(GetParam().is_its_kind(plan.get()));
    ASSERT_TRUE(is_accurate(plan.get()));
    std::vector<Call> calls = applications(plan.get());
    calls.push_back(planning());
    for (const Call &call : calls) {
      SCOPED_TRACE(call.name);
      wire.arm();
      ASSERT_EQ(call.run(), MBFIO_OK) << mbfio_last_error();
      const Index events = wire.disarm();
      ASSERT_TRUE(call.is_right());
      const Index faults = faults_among(events);
      for (Index i = 0; i < faults; ++i) {
        const Index k = i * (events - 1) / std::max<Index>(faults - 1, 1);
        const Index blocks = live_blocks();
        const int threads = running_threads();
        wire.arm(k, lasting);
        const int status = call.run();
        // With several threads, the number of events may differ from run to run.
        const bool struck = wire.disarm() > k;
        injected_ += struck ? 1 : 0;
        ASSERT_TRUE(struck ? judge(status) : testing::AssertionResult(status == MBFIO_OK))
            << "k = " << k;
        ASSERT_TRUE(status == MBFIO_OK ? call.is_right() : testing::AssertionResult(!made_))
            << "k = " << k;
        ASSERT_EQ(live_blocks(), blocks) << "k = " << k;
        ASSERT_EQ(running_threads(), threads) << "k = " << k;
      }
      ASSERT_EQ(call.run(), MBFIO_OK) << mbfio_last_error();
      ASSERT_TRUE(call.is_right());
    }
    EXPECT_GT(injected_, 0);
  }

  Subject subject_{GetParam()};
  Tripwire wire_;

 private:
  // The tolerance is a mean over white noise, about which a single vector of a small matrix
  // scatters.
  static constexpr Index kVectors = 4;
  static constexpr double kFloatRounding = 1e-6;

  Call planning() {
    return {"create", [this] { return subject_.create(made_); },
            [this] { return is_accurate(std::exchange(made_, {}).get()); }};
  }

  testing::AssertionResult is_accurate(const mbfio_plan *plan) const {
    Vector got(exact_.size());
    check(mbfio_apply(plan, kVectors, reals(noise_), reals(got)));
    return within(relative_error(got, exact_), GetParam().options.tolerance);
  }

  // A fault that an apply survives must not change its result.
  std::vector<Call> applications(const mbfio_plan *plan) {
    const auto apply = [=, this] { return mbfio_apply(plan, 1, reals(input_), reals(output_)); };
    const auto adjoint_in_float = [=, this] {
      auto *floats = reinterpret_cast<float *>(floats_.data());
      std::copy(input_.begin(), input_.end(), floats_.begin());
      const int status = mbfio_apply_adjoint_f32(plan, 1, floats, floats);
      std::copy(floats_.begin(), floats_.end(), output_.begin());
      return status;
    };
    const auto as_before = [this](const auto &run) {
      check(run());
      return [this, before = output_] { return matches(before); };
    };
    return {{"apply", apply, as_before(apply)},
            {"adjoint in float", adjoint_in_float, as_before(adjoint_in_float)},
            {"direct",
             [=, this] {
               return mbfio_apply_direct(plan, MBFIO_ADJOINT, reals(input_), std::ssize(some_),
                                         some_.data(), reals(output_));
             },
             [this] { return matches(pick(adjoint_, some_)); }},
            {"estimate",
             [=, this] {
               return mbfio_estimate_error(plan, MBFIO_FORWARD, reals(input_), reals(exact_), 100,
                                           1, &error_);
             },
             [this] { return within(std::exchange(error_, NAN), 1e-12); }}};
  }

  // Wipes the output, so that a later call cannot pass on an earlier one's work.
  testing::AssertionResult matches(const Vector &exact) {
    const double error = relative_error(std::span(output_).first(exact.size()), exact);
    std::fill(output_.begin(), output_.end(), Complex());
    return within(error, kFloatRounding);
  }

  Vector exact_sums() const {
    Vector sums;
    for (Index v = 0; v < kVectors; ++v) {
      const Vector one = direct_sum(GetParam().op, part(noise_, v, std::ssize(input_)));
      sums.insert(sums.end(), one.begin(), one.end());
    }
    return sums;
  }

  Vector noise_ = white_noise(kVectors * GetParam().op.sources.size());
  Vector input_ = part(noise_, 0, GetParam().op.sources.size());
  Indices some_ = some_indices(100, std::ssize(input_));
  Vector exact_ = exact_sums();
  Vector adjoint_ = direct_sum(GetParam().op, input_, MBFIO_ADJOINT);
  Vector output_ = Vector(input_.size());
  std::vector<std::complex<float>> floats_ = std::vector<std::complex<float>>(input_.size());
  double error_ = NAN;
  Handle<mbfio_plan> made_;
  Index injected_ = 0;
};

MBFIO_RUN_ON(Faults, each_path());

// The standard library survives some failures, such as that of a sort's spare buffer.
testing::AssertionResult out_of_memory(int status) {
  return status == MBFIO_OK ? testing::AssertionSuccess() : refused(status, MBFIO_ERROR_MEMORY);
}

TEST_P(Faults, OneAllocation) { inject(allocations, out_of_memory); }

TEST_P(Faults, EveryLaterAllocation) { inject(allocations, out_of_memory, true); }

TEST_P(Faults, CallbackStatus) {
  subject_.on_block = [this](Index, double *) { return wire_.trips() ? -17 : 0; };
  inject(wire_, [](int status) {
    return refused(status, MBFIO_ERROR_CALLBACK, {"callback returned -17"});
  });
}

TEST_P(Faults, CallbackNaN) {
  subject_.on_block = [this](Index pairs, double *values) {
    if (wire_.trips()) values[pairs - 1] = NAN;
    return 0;
  };
  // A NaN between scattered points only rules out the methods that need values there, and a phase
  // under an amplitude of 0 is never used. The result must then be right.
  const Operator &op = GetParam().op;
  const bool may_pass =
      op.targets.kind == Points::Kind::scattered ||
      std::ranges::count(entries(op.kernel, op.targets.list(), op.sources.list()), 0.0) > 0;
  inject(wire_, [may_pass](int status) {
    if (status == MBFIO_OK && may_pass) return testing::AssertionSuccess();
    return refused(status, MBFIO_ERROR_NOT_FINITE, {"NaN", "x = (", "xi = ("});
  });
}

TEST_P(Faults, Cancellation) {
  const RacingClock clock;
  double cancelled_at = 0;
  subject_.on_progress = [&](double fraction) {
    if (!wire_.trips()) return 0;
    cancelled_at = fraction;
    return 5;
  };
  inject(wire_, [&](int status) {
    // The report of completion comes too late to cancel.
    if (status == MBFIO_OK && cancelled_at == 1) return testing::AssertionSuccess();
    return refused(status, MBFIO_ERROR_CANCELLED, {"returned 5"});
  });
}

TEST_P(Faults, ThreadStart) {
  check(mbfio_options_set_threads(subject_.options(), 4));
  const auto unharmed = [](int status) { return testing::AssertionResult(status == MBFIO_OK); };
  inject(thread_starts, unharmed);
  inject(thread_starts, unharmed, true);
}

TEST(HandleFaults, EachAllocationOfEachCreate) {
  const Index shape[] = {2, 2};
  const double values[] = {1, 2, 3, 4};
  const auto sweep = [](auto *handle, auto function, auto... arguments) {
    for (Index k = 0;; ++k) {
      const Index blocks = live_blocks();
      allocations.arm(k);
      const int status = function(arguments..., &handle);
      if (allocations.disarm() <= k) {
        EXPECT_EQ(status, MBFIO_OK);
        EXPECT_GT(k, 0);
        return Destroy()(handle);
      }
      EXPECT_TRUE(refused(status, MBFIO_ERROR_MEMORY));
      EXPECT_EQ(handle, nullptr);
      EXPECT_EQ(live_blocks(), blocks);
    }
  };
  mbfio_points *const points = nullptr;
  mbfio_kernel *const kernel = nullptr;
  mbfio_options *const options = nullptr;
  sweep(points, mbfio_points_create_grid, 2, shape, values, values);
  sweep(points, mbfio_points_create_axes, 2, shape, values);
  sweep(points, mbfio_points_create_scattered, 2, 2, values);
  sweep(kernel, mbfio_kernel_create, Callbacks::phase<double>, nullptr);
  sweep(kernel, mbfio_kernel_create_indexed, Callbacks::phase<Index>, nullptr);
  sweep(options, mbfio_options_create);
}

}  // namespace
}  // namespace test
