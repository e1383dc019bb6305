#include "lowrank/separation.h"

#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "methods/direct.h"
#include "methods/lowrank_fft.h"
#include "methods/wrappers/separated.h"
#include "support/error.h"
#include "unit/problems.h"

namespace test {
namespace {

using mbfio::Direction;
using mbfio::Outcome;
using mbfio::Request;
using mbfio::Separation;
using mbfio::Team;

// The two sides differ, and both are larger than the first sample.
Operator with_amplitude(PairFunction<Complex> amplitude, const Shape &targets = {50, 44},
                        const Shape &sources = {24, 28}) {
  return {unit_grid(targets), frequency_grid(sources), {linear().phase, std::move(amplitude)}};
}

std::optional<Separation> separate(const Operator &op, const mbfio::SeparationGoal &goal,
                                   int threads = 1) {
  Callbacks callbacks(op);
  const mbfio::Problem problem = problem_of(callbacks);
  Team team(threads);
  const auto block = [&](const mbfio::Sites &x, const mbfio::Sites &xi, Complex *out) {
    problem.amplitude(x, xi, out);
  };
  return Separation::find(problem, block, goal, team);
}

// The approximation column after column: each term's factors are what it does to ones.
std::vector<Vector> columns_of(const Separation &terms, const Operator &op) {
  Team team;
  std::vector<Vector> columns(op.sources.size(), Vector(op.targets.size()));
  const Vector ones(std::max(op.targets.size(), op.sources.size()), 1);
  for (Index t = 0; t < terms.rank(); ++t) {
    Vector g(op.targets.size());
    Vector h(op.sources.size());
    terms.collect(Direction::forward, t, ones.data(), g.data(), team);
    terms.scale_input(Direction::forward, t, ones.data(), h.data(), team);
    for (std::size_t j = 0; j < h.size(); ++j) {
      for (std::size_t i = 0; i < g.size(); ++i) columns[j][i] += mbfio::times(g[i], h[j]);
    }
  }
  return columns;
}

// Checks every entry, in units of `size`, and returns the rank.
Index expect_separated(const Operator &op, double tolerance, double size = 1) {
  SCOPED_TRACE(testing::Message() << "tolerance " << tolerance);
  const std::optional<Separation> terms = separate(op, {.tolerance = tolerance, .max_rank = 64});
  if (!terms) {
    ADD_FAILURE() << "refused";
    return -1;
  }
  std::vector<Vector> columns = columns_of(*terms, op);
  const std::vector<Point> xs = op.targets.list();
  std::vector<double> errors;
  std::vector<double> norms;
  for (Index j = 0; j < std::ssize(columns); ++j) {
    Vector exact(xs.size());
    op.kernel.amplitude.fill(xs, std::vector<Point>{op.sources.at(j)}, exact.data());
    for (Complex &z : exact) z /= size;
    for (Complex &z : columns[j]) z /= size;
    errors.push_back(distance(columns[j], exact));
    norms.push_back(norm(exact));
  }
  const auto total = [](const std::vector<double> &v) {
    return std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
  };
  EXPECT_LE(total(errors), 1.1 * tolerance * total(norms));
  EXPECT_LE(terms->error(), tolerance);
  const double typical = total(norms) / std::sqrt(static_cast<double>(norms.size()));
  for (std::size_t j = 0; j < norms.size(); ++j) {
    EXPECT_LE(errors[j], 1.1 * Separation::kLineFactor * tolerance * std::max(norms[j], typical))
        << "column " << j;
  }
  return terms->rank();
}

Complex smooth(const Point &x, const Point &xi) {
  return 1.0 / Complex(2 + x[0] * xi[1] / 20, x[1] + xi[0] / 9);
}

TEST(Separation, MeetsEachTolerance) {
  for (const double tolerance : {1e-2, 1e-7, 3e-13}) {
    expect_separated(with_amplitude(smooth), tolerance);
  }
}

TEST(Separation, FindsAnExactRankWithoutSmoothness) {
  const auto rough = [](const Point &x, const Point &xi) {
    return Complex(noise_at(x) * noise_at(xi), noise_at(x, 1) * noise_at(xi, 2) + 1);
  };
  EXPECT_EQ(expect_separated(with_amplitude(rough), 1e-9), 3);
}

TEST(Separation, NeedsFewTermsForTheHankelAmplitude) {
  EXPECT_LE(expect_separated(with_amplitude(hankel().amplitude, {32, 32}, {20, 20}), 1e-4), 9);
}

TEST(Separation, ServesZerosAndSingleLines) {
  EXPECT_EQ(expect_separated(with_amplitude([](Point, Point) { return 0.0; }), 1e-4), 1);
  EXPECT_EQ(expect_separated(with_amplitude(smooth, {1}, {3000}), 1e-9), 1);
  EXPECT_EQ(expect_separated(with_amplitude(smooth, {5, 500}, {1, 1}), 1e-9), 1);
}

TEST(Separation, DoesNotMindTheScale) {
  for (const double size : {1e-250, 1e250}) {
    const auto scaled = [size](const Point &x, const Point &xi) { return size * smooth(x, xi); };
    expect_separated(with_amplitude(scaled), 1e-3, size);
  }
}

TEST(Separation, SpansTwelveOrdersOfMagnitude) {
  const auto steep = [](const Point &x, const Point &xi) {
    return smooth(x, xi) * std::pow(10.0, -6 * x[0] - length(xi) / 3);
  };
  expect_separated(with_amplitude(steep), 1e-6);
}

TEST(Separation, FindsOneOutlyingRowOrColumn) {
  const Operator plain = with_amplitude(smooth);
  const Point odd_x = plain.targets.at(2111);
  const Point odd_xi = plain.sources.at(437);
  for (const auto &[background, jump] : {std::pair{1.0, 0.01}, {1.0, 1e9}, {0.0, 1e-200}}) {
    SCOPED_TRACE(jump);
    const auto odd = [=, background = background, jump = jump](const Point &x, const Point &xi) {
      return background * smooth(x, xi) +
             jump * ((x == odd_x ? noise_at(xi) : 0) + (xi == odd_xi ? noise_at(x) : 0));
    };
    expect_separated(with_amplitude(odd), 1e-4, jump);
  }
}

TEST(Separation, SamplesTheHardPoints) {
  Operator op = with_amplitude(smooth);
  const Indices target{1234};
  const Indices source{321};
  op.kernel.amplitude = [x0 = op.targets.at(target[0]), xi0 = op.sources.at(source[0])](
                            const Point &x, const Point &xi) {
    return x == x0 && xi == xi0 ? 1e3 : 1;
  };
  const std::optional<Separation> terms = separate(
      op, {.tolerance = 1e-8, .max_rank = 4, .hard_targets = target, .hard_sources = source});
  ASSERT_TRUE(terms);
  EXPECT_NEAR(std::abs(columns_of(*terms, op)[source[0]][target[0]]), 1e3, 1e-6);
  EXPECT_EQ(terms->heavy_targets(), target);
  EXPECT_EQ(terms->heavy_sources(), source);
}

TEST(Separation, ReadsFewEntriesAndRefusesOnASample) {
  Index entries = 0;
  const auto counted = [&](auto amplitude) {
    entries = 0;
    const auto counting = [&entries, amplitude](const Point &x, const Point &xi) {
      ++entries;
      return amplitude(x, xi);
    };
    return with_amplitude(counting, {200, 200}, {200, 200});
  };
  const auto mild = [](const Point &x, const Point &xi) { return smooth(x, {xi[0] / 9, 0, 0}); };
  ASSERT_TRUE(separate(counted(mild), {.tolerance = 1e-4, .max_rank = 32}));
  // Each point meets 26 partners in the test, and a few pivots.
  EXPECT_LT(entries, 36 * 80000);
  EXPECT_FALSE(separate(counted(mild), {.tolerance = 1e-4, .max_rank = 1}));
  EXPECT_LT(entries, 80000);
  const auto wild = [](const Point &x, const Point &xi) { return phasor(dot(x, xi)); };
  EXPECT_FALSE(separate(counted(wild), {.tolerance = 1e-2, .max_rank = 128}));
  EXPECT_LT(entries, 80000);
}

TEST(Separation, KeepsCallbacksOnTheCallerAndIgnoresTheTeam) {
  std::atomic<Index> elsewhere = 0;
  const auto watched = [&, caller = std::this_thread::get_id()](const Point &x, const Point &xi) {
    if (std::this_thread::get_id() != caller) ++elsewhere;
    return smooth(x, xi);
  };
  Operator op = with_amplitude(watched, {90, 90}, {9, 9});
  const auto columns_with = [&](int threads) {
    const std::optional<Separation> terms = separate(op, {1e-7, 64}, threads);
    return terms ? columns_of(*terms, op) : throw std::runtime_error("refused");
  };
  op.kernel.thread_safe = false;
  const std::vector<Vector> serial = columns_with(3);
  EXPECT_EQ(elsewhere, 0);
  op.kernel.thread_safe = true;
  EXPECT_TRUE(columns_with(3) == serial);
}

TEST(Separation, ObeysTheMemoryLimit) {
  EXPECT_THROW(separate(with_amplitude(smooth), {1e-4, 64, 1e5}), mbfio::Error);
}

// Holds a batch in each direction and precision against the sum over sources.
void expect_applies(const Outcome &outcome, const Operator &op, double tolerance) {
  ASSERT_TRUE(outcome.method) << outcome.refusal;
  constexpr Index kCount = 3;
  Team team(2);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Index n_in = op.inputs(direction).size();
    const Index n_out = op.outputs(direction).size();
    const Direction way = direction == MBFIO_FORWARD ? Direction::forward : Direction::adjoint;
    const Vector in = white_noise(kCount * n_in);
    Vector out(kCount * n_out, NAN);
    outcome.method->apply(way, kCount, in.data(), out.data(), team);
    const Vector exact = kernel_sum(op, {in.end() - n_in, in.end()}, direction, every_index(n_out));
    EXPECT_LE(relative_error(std::span(out).last(n_out), exact), tolerance);

    const std::vector<std::complex<float>> narrow(in.begin(), in.end());
    std::vector<std::complex<float>> result(out.size(), NAN);
    outcome.method->apply(way, kCount, narrow.data(), result.data(), team);
    EXPECT_LE(relative_error(Vector(result.begin(), result.end()), out), 1e-6);
  }
}

TEST(SeparatedAmplitude, SendsItsTermsThroughTheInnerMethod) {
  Callbacks callbacks(on_frequencies({18, 15}, hankel()));
  Request request;
  request.time_limit = 1e9;
  Team team;
  const auto make_inner = [&](const mbfio::Problem &plain, const Request &rest) {
    EXPECT_FALSE(plain.has_amplitude());
    EXPECT_LT(rest.tolerance, request.tolerance);
    EXPECT_LT(rest.time_limit, request.time_limit / 2);
    return Outcome{make_direct(plain, rest), {}};
  };
  const Outcome outcome =
      with_separated_amplitude(problem_of(callbacks), request, 32, make_inner, team);
  expect_applies(outcome, callbacks.op(), 0.4 * request.tolerance);
  EXPECT_EQ(outcome.method->id(), MBFIO_METHOD_DIRECT);
}

TEST(SeparatedAmplitude, RefusesBeforeTheInnerMethodIsBuilt) {
  Callbacks callbacks(on_frequencies({32, 32}, hankel(true, 0.5)));
  Team team;
  const auto make_inner = [](const mbfio::Problem &, const Request &) {
    return Outcome{nullptr, "built"};
  };
  const Outcome outcome = with_separated_amplitude(problem_of(callbacks), {}, 16, make_inner, team);
  EXPECT_FALSE(outcome.method);
  EXPECT_NE(outcome.refusal.find("rank is above 16"), std::string::npos) << outcome.refusal;
}

TEST(LowRankFft, ServesEveryShapeAndLayout) {
  for (const Shape &shape : {Shape{1}, {301}, {1, 17}, {20, 15}, {6, 1, 9}, {7, 6, 5}}) {
    for (const int layout : {MBFIO_LAYOUT_C, MBFIO_LAYOUT_FORTRAN}) {
      const Kernel kernel{wave(std::ranges::max(shape)).phase,
                          [](const Point &x, const Point &xi) { return Complex(1 + x[0], xi[1]); }};
      Callbacks callbacks(periodic(shape, kernel, layout));
      Request request;
      request.tolerance = 1e-9;
      Team team;
      expect_applies(make_lowrank_fft(problem_of(callbacks), request, team), callbacks.op(), 1e-9);
    }
  }
}

TEST(LowRankFft, SeparatesAPhaseOfOneProductThroughShortTables) {
  for (const auto &[shape, sign, tolerance] :
       {std::tuple(Shape{1601}, 1, 1e-3), {{36, 41}, -1, 3e-3}, {{9, 8, 11}, 1, 3e-2}}) {
    const double reach = sign * 4 / static_cast<double>(std::ranges::max(shape));
    const Kernel kernel{[reach](const Point &x, const Point &xi) {
      return dot(x, xi) + reach * noise_at(x) * length(xi) + 9 * noise_at(x, 1) + 5 * noise_at(xi);
    }};
    Callbacks callbacks(periodic(shape, kernel, sign > 0 ? MBFIO_LAYOUT_C : MBFIO_LAYOUT_FORTRAN));
    const mbfio::Problem problem = problem_of(callbacks);
    Request request;
    request.tolerance = tolerance;
    Team team;
    const mbfio::PhaseProduct product = find_phase_product(problem, request).value();
    const Outcome outcome = make_lowrank_fft(problem, product, request, team);
    expect_applies(outcome, callbacks.op(), request.tolerance);
    const mbfio::Cost cost = outcome.method->cost();
    EXPECT_LT(cost.plan_bytes, 100 * problem.targets().size());
    EXPECT_NEAR(forecast_lowrank_fft(problem, product, request, team).value().apply / cost.time, 1,
                0.35);
  }
}

TEST(LowRankFft, FindsNoProductInOtherPhases) {
  const Kernel damped{wave(32).phase, [](const Point &x, const Point &) { return Complex(x[0]); }};
  for (const Kernel &kernel : {ellipse(), linear({0.3, 0.1, 0}), damped}) {
    Callbacks callbacks(periodic({32, 32}, kernel));
    EXPECT_FALSE(find_phase_product(problem_of(callbacks), Request{}));
  }
}

TEST(LowRankFft, ForecastsItsApplyFromASample) {
  mbfio::Team team;
  for (const Operator &op : {periodic({96, 96}, wave(96)), periodic({24, 24}, ellipse())}) {
    Callbacks callbacks(op);
    const mbfio::Problem problem = problem_of(callbacks);
    mbfio::Request request;
    request.tolerance = 1e-2;
    const double time = make_lowrank_fft(problem, request, team).method->cost().time;
    EXPECT_NEAR(forecast_lowrank_fft(problem, request, team).value().apply / time, 1, 0.35);
    request.time_limit = time / 2;
    EXPECT_FALSE(forecast_lowrank_fft(problem, request, team));
  }
}

TEST(LowRankFft, RefusesWhatItCannotServeInTime) {
  const auto outcome = [](const Operator &op, double time_limit) {
    Callbacks callbacks(op);
    Request request;
    request.time_limit = time_limit;
    Team team;
    return make_lowrank_fft(problem_of(callbacks), request, team);
  };
  EXPECT_FALSE(outcome(on_frequencies({32, 32}, wave(32)), 1e300).method);
  EXPECT_FALSE(outcome(periodic({4096, 4096}, ellipse()), 1e300).method);
  const Outcome served = outcome(periodic({32, 32}, wave(32)), 1e300);
  ASSERT_TRUE(served.method);
  const double time = served.method->cost().time;
  EXPECT_TRUE(outcome(periodic({32, 32}, wave(32)), 1.01 * time).method);
  EXPECT_FALSE(outcome(periodic({32, 32}, wave(32)), 0.99 * time).method);
}

}  // namespace
}  // namespace test
