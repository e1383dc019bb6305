// Kernels and data that defeat an approximation meet the tolerance, or are refused with the cause.

#include "safety/subject.h"

namespace test {
namespace {

class Awkward : public CaseTest {
 protected:
  // The automatic choice needs a size at which the direct sum does not simply win, and the
  // multiscale method an axis that is long enough for a corona.
  const Shape shape_ = method() == MBFIO_METHOD_AUTO ? Shape{1200} : Shape{96, 8};
  const Kernel smooth_ = wavefront(method() == MBFIO_METHOD_LOWRANK_FFT ? 0.01 : 0.2);

  static int method() { return GetParam().options.method; }

  // The status of planning and applying; after success, both directions must keep the tolerance.
  int attempt(const Kernel &kernel, double tolerance) const {
    Options options = GetParam().options;
    options.tolerance = tolerance;
    return status_of([&] {
      const Plan plan(periodic(shape_, kernel), options);
      const Vector input = white_noise(plan.op().sources.size());
      const Vector forward = plan.apply(input);
      const Vector adjoint = plan.adjoint<float>(input);
      EXPECT_LE(sampled_error(plan.op(), input, forward), tolerance) << plan.describe();
      EXPECT_LE(sampled_error(plan.op(), input, adjoint, MBFIO_ADJOINT), std::max(tolerance, 1e-6))
          << plan.describe();
    });
  }

  void expect_met(const Kernel &kernel, double tolerance) const {
    EXPECT_EQ(attempt(kernel, tolerance), MBFIO_OK) << mbfio_last_error();
  }

  // At this size the butterflies can make every point a node. Low rank + FFT must refuse, by name
  // and with the cause.
  void expect_met_without_ffts(const Kernel &kernel, double tolerance,
                               const std::string &cause) const {
    if (method() != MBFIO_METHOD_LOWRANK_FFT) return expect_met(kernel, tolerance);
    EXPECT_TRUE(refused(attempt(kernel, tolerance), MBFIO_ERROR_UNSUPPORTED,
                        {"low rank + FFT cannot", cause}));
  }

  template <class F>
  Kernel with_phase(F change) const {
    return {[phase = smooth_.phase, change](const Point &x, const Point &xi) {
      return change(phase.at(x, xi), xi);
    }};
  }
};

MBFIO_RUN_ON(Awkward, each_method());

Kernel noise() {
  return {[](const Point &x, const Point &xi) { return noise_at(x, 77 * noise_at(xi)); }};
}

TEST_P(Awkward, NoiseAsAPhase) { expect_met_without_ffts(noise(), 1e-3, "rank above"); }

TEST_P(Awkward, PhaseComputedInFloat) {
  const Kernel kernel =
      with_phase([](double phi, const Point &) -> double { return static_cast<float>(phi); });
  expect_met(kernel, 1e-2);
  expect_met_without_ffts(kernel, 1e-8, "computed in float");
}

TEST_P(Awkward, OffsetOfABillionCycles) {
  const Kernel kernel = with_phase([](double phi, const Point &) { return phi + 1e9; });
  expect_met(kernel, 1e-3);
  EXPECT_TRUE(refused(attempt(kernel, 1e-8), MBFIO_ERROR_ACCURACY, {"floor", "1.4e-06"}));
  const Kernel hopeless = with_phase([](double phi, const Point &) { return phi + 1e300; });
  EXPECT_TRUE(refused(attempt(hopeless, 1e-1), MBFIO_ERROR_ACCURACY, {"floor"}));
}

TEST_P(Awkward, NaNAtTheOriginAlone) {
  const auto nan_at_zero = [](double value, const Point &xi) {
    return length(xi) == 0 ? NAN : value;
  };
  const std::string where = shape_.size() == 1 ? "xi = (0)" : "xi = (0, 0)";
  EXPECT_TRUE(refused(attempt(with_phase(nan_at_zero), 1e-3), MBFIO_ERROR_NOT_FINITE,
                      {"phase is NaN", where, "return a finite value"}));
  const Kernel kernel{smooth_.phase,
                      [&](const Point &, const Point &xi) { return nan_at_zero(1, xi); }};
  EXPECT_TRUE(refused(attempt(kernel, 1e-3), MBFIO_ERROR_NOT_FINITE,
                      {"amplitude is NaN", where, "return a finite value"}));
}

// An error relative to 0 is within the tolerance only if the result is exactly 0.
TEST_P(Awkward, AmplitudeOfZero) {
  expect_met({smooth_.phase, [](const Point &, const Point &) { return 0.0; }}, 1e-4);
}

TEST_P(Awkward, AmplitudeOverTwelveOrdersOfMagnitude) {
  const auto top = static_cast<double>(shape_[0]) / 2;
  const auto rising = [top](const Point &, const Point &xi) {
    return std::pow(1e12, std::abs(xi[0]) / top);
  };
  const auto falling = [](const Point &x, const Point &) {
    return std::pow(1e-12, std::pow(std::sin(kTau / 2 * x[0]), 2));
  };
  expect_met({smooth_.phase, rising}, 1e-4);
  expect_met({smooth_.phase, falling}, 1e-4);
}

// The squares of these amplitudes, and the amplitudes in float, overflow or vanish.
TEST_P(Awkward, AmplitudeOfExtremeScale) {
  const Operator unit = GetParam().op;
  const Vector input = white_noise(unit.sources.size());
  const Vector exact = direct_sum(unit, input);
  for (const double scale : {1e-200, 1e-45, 1e45, 1e200}) {
    SCOPED_TRACE(scale);
    Operator op = unit;
    op.kernel.amplitude = [&](const Point &x, const Point &xi) {
      return scale * unit.kernel.amplitude.at(x, xi);
    };
    const Plan plan(op, GetParam().options);
    const auto error = [&]<class T>(T, double size) {
      Vector scaled = input;
      for (Complex &value : scaled) value *= size;
      Vector output = plan.apply<T>(scaled);
      for (Complex &value : output) value /= scale * size;
      return relative_error(output, exact);
    };
    EXPECT_LE(error(0.0, 1), GetParam().options.tolerance);
    if (std::abs(std::log10(scale)) > 60) continue;
    EXPECT_LE(error(0.0F, 1 / std::sqrt(scale)), GetParam().options.tolerance);
  }
}

TEST_P(Awkward, OscillatingAmplitudeOfThePapersSecondExample) {
  expect_met(hankel(true, 0.5), 1e-3);
}

TEST_P(Awkward, InputOfAnyScale) {
  const Plan plan(GetParam().op, GetParam().options);
  // Small integers stay exact when scaled to denormals.
  Vector unit = white_noise(plan.op().sources.size());
  for (Complex &value : unit) value = {std::rint(8 * value.real()), std::rint(8 * value.imag())};
  const auto scaled = [](Vector values, int exponent) {
    for (Complex &v : values) v = {std::ldexp(v.real(), exponent), std::ldexp(v.imag(), exponent)};
    return values;
  };
  const auto compare = [&]<class T>(T, int direction, int exponent) {
    const Vector result = plan.apply<T>(scaled(unit, exponent), direction);
    EXPECT_LT(relative_error(scaled(result, -exponent), plan.apply<T>(unit, direction)), 1e-3)
        << "2^" << exponent;
  };
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    for (const int exponent : {-1060, -600, 600, 997}) compare(0.0, direction, exponent);
    for (const int exponent : {-138, -80, 80, 118}) compare(0.0F, direction, exponent);
    const Vector zero(unit.size());
    EXPECT_TRUE(plan.apply(zero, direction) == zero);
    EXPECT_TRUE(plan.apply<float>(zero, direction) == zero);
  }

  // A huge vector takes nothing from a tiny one in the same batch.
  Vector batch = scaled(unit, 997);
  const Vector tiny = scaled(unit, -997);
  batch.insert(batch.end(), tiny.begin(), tiny.end());
  const Vector both = plan.apply(batch);
  const Vector second(both.begin() + std::ssize(unit), both.end());
  EXPECT_LT(relative_error(scaled(second, 997), plan.apply(unit)), 1e-12);
}

TEST_P(Awkward, OutputThatOverflows) {
  Operator op = GetParam().op;
  op.kernel.amplitude = [](const Point &, const Point &) { return 1e9; };
  const Plan plan(op, GetParam().options);
  const Index n = op.sources.size();
  EXPECT_TRUE(refused(status_of([&] { plan.apply(Vector(n, 1e300)); }), MBFIO_ERROR_NOT_FINITE,
                      {"overflows double"}));
  EXPECT_TRUE(refused(status_of([&] { plan.apply<float>(Vector(n, 1e30)); }),
                      MBFIO_ERROR_NOT_FINITE, {"overflows float"}));
}

TEST_P(Awkward, TinyAndOddSizes) {
  for (const Shape &shape : std::vector<Shape>{
           {1}, {2}, {3}, {97}, {1, 1}, {1, 37}, {37, 1}, {2, 3}, {13, 7}, {1, 1, 1}, {3, 1, 5}}) {
    SCOPED_TRACE(testing::PrintToString(shape));
    const Plan plan(periodic(shape, {smooth_.phase, damped_wavefront(0).amplitude}),
                    GetParam().options);
    const Vector f = white_noise(plan.op().sources.size());
    const Vector v = white_noise(std::ssize(f), 2);
    const Vector u = plan.apply(f);
    EXPECT_LE(relative_error(u, direct_sum(plan.op(), f)), GetParam().options.tolerance);
    EXPECT_LE(std::abs(inner(u, v) - inner(f, plan.adjoint(v))), 1e-13 * norm(u) * norm(v));
  }
}

TEST(NoFastMethod, FallsBackToTheDirectSumAndSaysSo) {
  const Plan plan(on_frequencies({64, 64}, noise()), {.tolerance = 1e-3, .threads = 2});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_DIRECT);
  EXPECT_EQ(plan.info(MBFIO_INFO_FALLBACK), 1) << plan.describe();
}

std::string reason_for(const Kernel &kernel, double tolerance) {
  const Plan plan(on_frequencies({1500}, kernel), {.tolerance = tolerance, .applies = 20});
  const std::string description = plan.describe();
  const std::size_t first = description.find("reason: ");
  return description.substr(first, description.find('\n', first) - first);
}

TEST(NoFastMethod, NamesOnlyACauseThatHolds) {
  const auto names = [](const std::string &reason, const char *cause) {
    return reason.find(cause) != std::string::npos;
  };
  const Kernel rounded{[](const Point &x, const Point &xi) -> double {
    return static_cast<float>(1.1 * x[0] * xi[0]);
  }};
  const Kernel scaled{
      [](const Point &x, const Point &xi) { return 1.1 * static_cast<float>(1.1 * x[0] * xi[0]); }};
  const Kernel chirped{linear().phase, [](const Point &x, const Point &xi) {
                         return phasor(0.9 * x[0] * x[0] * xi[0]);
                       }};
  const Kernel masked{linear().phase, [](const Point &x, const Point &xi) {
                        return noise_at(x, xi[0]) < 0.5 ? 0 : 1;
                      }};
  EXPECT_PRED2(names, reason_for(rounded, 1e-6), "computed in float");
  EXPECT_PRED2(names, reason_for(scaled, 1e-6), "computed in float");
  EXPECT_PRED2(names, reason_for(chirped, 1e-4), "move the oscillation");
  for (const std::string &reason :
       {reason_for(masked, 1e-4), reason_for(noise(), 1e-6), reason_for(rounded, 1e-2),
        reason_for(damped_wavefront(0.2), 1e-4)}) {
    EXPECT_FALSE(names(reason, "float") || names(reason, "oscillation") || names(reason, ";"))
        << reason;
  }
}

TEST(Callbacks, ThatDependOnTheirBlockAreRefused) {
  const auto scaled_by_block = [](void *, Index nx, const double *x, Index n, const double *xi,
                                  double *out) {
    const double top = std::max(-*std::min_element(xi, xi + n), *std::max_element(xi, xi + n));
    for (Index i = 0; i < nx * n; ++i) out[i] = 100 * x[i / n] * xi[i % n] / top;
    return 0;
  };
  const auto weighted_by_count = [](void *, Index nx, const double *, Index n, const double *,
                                    double *out) {
    std::fill_n(out, 2 * nx * n, 1 / static_cast<double>(n));
    return 0;
  };
  const Index shape[] = {2000};
  mbfio_plan *plan = nullptr;
  const Handle<mbfio_kernel> kernel =
      create<mbfio_kernel>(mbfio_kernel_create, +scaled_by_block, nullptr);
  EXPECT_TRUE(refused(mbfio_plan_create_periodic(1, shape, kernel.get(), nullptr, &plan),
                      MBFIO_ERROR_ARGUMENT, {"the phase at x = ", "its own pair"}));
  const Subject subject(each_method()[MBFIO_METHOD_DIRECT]);
  check(mbfio_kernel_set_amplitude(subject.kernel(), weighted_by_count, nullptr));
  EXPECT_TRUE(
      refused(mbfio_plan_create_periodic(1, shape, subject.kernel(), subject.options(), &plan),
              MBFIO_ERROR_ARGUMENT, {"the amplitude at x = "}));
}

TEST(NoFastMethod, RefusesATrillionPairsUnlessAskedForThem) {
  const Operator op = on_frequencies({1024, 1024}, noise());
  EXPECT_TRUE(refused(status_of([&] { return Plan(op, {.threads = 2}); }), MBFIO_ERROR_ACCURACY,
                      {"MBFIO_METHOD_DIRECT"}));
  EXPECT_EQ(Plan(op, {.method = MBFIO_METHOD_DIRECT}).info(MBFIO_INFO_EVALUATIONS), 0x1p40);
}

}  // namespace
}  // namespace test
