#include <fftw3.h>
#include <gtest/gtest.h>
#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <atomic>
#include <cfenv>
#include <limits>
#include <set>
#include <thread>

#include "problem/spectrum.h"
#include "support/error.h"
#include "support/fft.h"
#include "support/linalg.h"
#include "support/platform/blas_gate.h"
#include "support/random.h"
#include "support/team.h"
#include "unit/problems.h"

namespace test {
namespace {

using mbfio::Team;
namespace linalg = mbfio::linalg;

template <class Action>
int status_thrown(Action action) {
  try {
    action();
  } catch (const mbfio::Error &error) {
    return error.status();
  }
  return MBFIO_OK;
}

TEST(Team, RunsEachTaskOnceOnAWorkerOfItsOwn) {
  Team team(4);
  for (const Index count : {0, 1, 500, 2, 3}) {
    std::vector<int> runs(count);
    std::array<std::atomic<int>, 4> busy{};
    team.run(count, [&](Index task, int worker) {
      ASSERT_LT(worker, std::min<Index>(4, count));
      EXPECT_EQ(++busy[worker], 1);
      ++runs[task];
      std::this_thread::yield();
      --busy[worker];
    });
    EXPECT_EQ(runs, std::vector<int>(count, 1));
  }
}

TEST(Team, RunsTasksAtOnceOnlyWhenAllowed) {
  Team team(3);
  std::atomic<int> arrived = 0;
  team.run(3, [&](Index, int) {
    for (++arrived; arrived < 3;) std::this_thread::yield();
  });
  std::set<std::thread::id> threads;
  team.run(
      50, [&](Index, int) { threads.insert(std::this_thread::get_id()); }, false);
  EXPECT_EQ(threads, std::set{std::this_thread::get_id()});
}

TEST(Team, WorksOnTheThreadsThatAHostLendsAndLeavesTheirModesAlone) {
  using Threads = std::vector<std::thread>;
  const auto lend_two = [](void *user, mbfio_work_fn work, void *argument) {
    auto &lent = *static_cast<Threads *>(user);
    if (lent.size() == 2) return 1;
    lent.emplace_back([=] {
      std::fesetround(FE_UPWARD);
      work(argument);
      EXPECT_EQ(std::fegetround(), FE_UPWARD);
    });
    return 0;
  };
  Threads lent;
  {
    Team team(5, {}, {lend_two, &lent});
    for (int round = 0; round < 2; ++round) {
      std::vector<std::thread::id> ids(3);
      std::atomic<int> arrived = 0;
      team.run(5, [&](Index, int worker) {
        EXPECT_EQ(std::fegetround(), FE_TONEAREST);
        ids.at(worker) = std::this_thread::get_id();
        for (++arrived; arrived < 3;) std::this_thread::yield();
      });
      EXPECT_EQ(arrived, 5);
      EXPECT_EQ(ids, (std::vector{std::this_thread::get_id(), lent[0].get_id(), lent[1].get_id()}));
    }
  }
  for (std::thread &thread : lent) thread.join();
}

TEST(Team, KeepsANestedCallOnItsTasksThread) {
  Team team(3);
  std::atomic<int> done = 0;
  team.run(6, [&](Index, int) {
    team.run(5, [&, outer = std::this_thread::get_id()](Index, int) {
      done += std::this_thread::get_id() == outer ? 1 : 0;
    });
  });
  EXPECT_EQ(done, 30);
}

TEST(Team, ReportsBeforeOtherThreadsCanTakeEveryTask) {
  const auto cancel_slowly = [](void *, double) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    return 1;
  };
  Team team(2, {cancel_slowly, nullptr});
  std::atomic<int> done = 0;
  EXPECT_THROW(team.run(4, [&](Index, int) { ++done; }), mbfio::Error);
  EXPECT_EQ(done, 0);
}

TEST(Team, RethrowsAFailureStopsTheOthersAndGoesOn) {
  Team team(3);
  const auto failing = [&](Index task, int) {
    if (task == 2) mbfio::fail(MBFIO_ERROR_CALLBACK, "task 2");
    while (true) {
      team.advance();
      std::this_thread::yield();
    }
  };
  EXPECT_EQ(status_thrown([&] { team.run(100, failing); }), MBFIO_ERROR_CALLBACK);
  std::atomic<Index> sum = 0;
  team.run(10, [&](Index task, int) { sum += task; });
  EXPECT_EQ(sum, 45);
}

TEST(Team, ReportsRisingFractionsOnTheCallerAndCancels) {
  struct Log {
    std::thread::id caller = std::this_thread::get_id();
    std::vector<double> fractions;
  } log;
  const auto report = [](void *user, double fraction) {
    auto &[caller, fractions] = *static_cast<Log *>(user);
    EXPECT_EQ(std::this_thread::get_id(), caller);
    fractions.push_back(fraction);
    return fractions.size() == 2 ? 1 : 0;
  };
  Team team(2, {report, &log});
  team.begin_stage(0.5, 4);
  team.advance(1);
  const auto endless = [&](Index, int) {
    while (true) {
      team.advance(3);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  };
  EXPECT_EQ(status_thrown([&] { team.run(2, endless); }), MBFIO_ERROR_CANCELLED);
  ASSERT_GE(log.fractions.size(), 2);
  EXPECT_EQ(log.fractions[0], 0.125);
  EXPECT_TRUE(std::ranges::is_sorted(log.fractions));
  EXPECT_LE(log.fractions.back(), 0.5);
}

TEST(Indices, AreDistinctUnitedAndRanked) {
  Indices drawn = mbfio::Random(3).distinct(40, 50);
  EXPECT_EQ(std::set(drawn.begin(), drawn.end()).size(), 40);
  EXPECT_LT(drawn.back(), 50);
  EXPECT_EQ(mbfio::Random(3).distinct(9, 4), every_index(4));
  drawn = {7, 2, 7};
  mbfio::unite(drawn, Indices{2, 0});
  EXPECT_EQ(drawn, (Indices{0, 2, 7}));
  EXPECT_EQ(mbfio::largest(std::vector{1.0, 5.0, -2.0, 3.0}, 2), (Indices{1, 3}));
}

linalg::Matrix random_matrix(Index rows, Index columns) {
  linalg::Matrix a(rows, columns);
  std::ranges::copy(white_noise(a.size(), rows + columns), a.data());
  return a;
}

double mismatch(const linalg::Matrix &a, const linalg::Matrix &b) {
  return relative_error(std::span(a.data(), a.size()), std::span(b.data(), b.size()));
}

TEST(Linalg, MultipliesInEachForm) {
  const linalg::Matrix a = random_matrix(5, 3);
  const linalg::Matrix b = random_matrix(7, 5);
  linalg::Matrix expected(3, 7);
  for (Index i = 0; i < 3; ++i) {
    for (Index j = 0; j < 7; ++j) {
      for (Index k = 0; k < 5; ++k) expected(i, j) += std::conj(a(k, i)) * b(j, k);
    }
  }
  const linalg::Operand left(a, linalg::Form::adjoint);
  EXPECT_LT(mismatch(product(left, {b, linalg::Form::transposed}), expected), 1e-15);
  EXPECT_LT(mismatch(product(left, transposed(b)), expected), 1e-15);
}

TEST(Linalg, FactorsGiveTheMatrixBack) {
  for (const Index n : {1, 2, 9, 70}) {
    const linalg::Matrix a = random_matrix(n, n + 4);
    const linalg::Matrix gram = linalg::product(a, {a, linalg::Form::adjoint});
    const linalg::Matrix lower = cholesky(gram);
    EXPECT_LT(mismatch(linalg::product(lower, {lower, linalg::Form::adjoint}), gram), 1e-14);
    linalg::Matrix solved = linalg::product(lower, a);
    solve_lower(lower, solved);
    EXPECT_LT(mismatch(solved, a), 1e-13);

    const linalg::Matrix square = random_matrix(n, n);
    linalg::Svd parts = svd(square);
    EXPECT_TRUE(std::ranges::is_sorted(parts.values, std::greater()));
    for (Index i = 0; i < n * n; ++i) parts.u.data()[i] *= parts.values[i % n];
    EXPECT_LT(mismatch(linalg::product(parts.u, parts.v_adjoint), square), 1e-13);
  }
}

TEST(Linalg, RefusesWhatLapackWouldNot) {
  linalg::Matrix a = random_matrix(3, 3);
  EXPECT_THROW(linalg::product(a, random_matrix(2, 3)), mbfio::Error);
  EXPECT_THROW(cholesky(linalg::Matrix(2, 2)), mbfio::Error);
  a(1, 2) = std::numeric_limits<double>::infinity();
  EXPECT_THROW(svd(a), mbfio::Error);
}

TEST(Linalg, LetsFewThreadsIntoOpenBlasAtOnce) {
  std::atomic<int> inside = 0;
  Team(64).run(256, [&](Index, int) {
    const auto gate = mbfio::enter_blas();
    EXPECT_LE(++inside, 24);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    --inside;
  });
}

template <class T = double>
Vector transformed(const Shape &shape, int sign, const Vector &input, int threads = 1) {
  Team team(threads);
  mbfio::Buffer<std::complex<T>> values(std::ssize(input));
  std::ranges::copy(input, values.data());
  mbfio::Fft<T>(shape, sign, mbfio::simd::loops<T>(mbfio::simd::choose_instruction_set()).combine,
                team)
      .apply(values.data());
  return {values.begin(), values.end()};
}

Complex dft_at(const Shape &shape, int sign, const Vector &input, Index frequency) {
  Complex sum;
  for (Index flat = 0; flat < std::ssize(input); ++flat) {
    double cycles = 0;
    Index stride = 1;
    for (auto n = shape.rbegin(); n != shape.rend(); stride *= *n++) {
      const Index turns = (flat / stride % *n) * (frequency / stride % *n) % *n;
      cycles += static_cast<double>(turns) / static_cast<double>(*n);
    }
    sum += input[flat] * phasor(sign * cycles);
  }
  return sum;
}

TEST(Fft, MatchesItsDefinition) {
  // The long axes are composite, prime, and twice a prime. The short ones with a large factor are
  // odd and even.
  int sign = 1;
  for (const Shape &shape : {Shape{1},
                             {2},
                             {97},
                             {1, 6},
                             {5, 1, 3},
                             {70, 130},
                             {12, 37, 18},
                             {34, 191},
                             {3, 20000},
                             {18000, 3},
                             {2, 16411, 2},
                             {43 * 127},
                             {32822}}) {
    SCOPED_TRACE(testing::PrintToString(shape));
    sign = -sign;
    const Vector input = white_noise(unit_grid(shape).size());
    const Indices at = some_indices(12, std::ssize(input));
    Vector exact;
    for (const Index frequency : at) exact.push_back(dft_at(shape, sign, input, frequency));
    const Vector output = transformed(shape, sign, input);
    EXPECT_LT(relative_error(pick(output, at), exact), 5e-14);
    EXPECT_LT(relative_error(transformed<float>(shape, sign, input), output), 5e-7);
    EXPECT_TRUE(transformed(shape, sign, input, 3) == output);

    Vector back = transformed(shape, -sign, output);
    for (Complex &value : back) value /= static_cast<double>(back.size());
    EXPECT_LT(relative_error(back, input), 5e-15);
    EXPECT_GE(mbfio::fft_cost(shape, 1).nanoseconds, static_cast<double>(input.size() - 1));
  }
}

TEST(Fft, NeitherTakesNorLeavesMeasuredWisdom) {
  constexpr int kLength = 360;
  const Vector input = white_noise(kLength);
  const Vector before = transformed({kLength}, -1, input);
  mbfio::Buffer<Complex> in(kLength, {});
  mbfio::Buffer<Complex> out(kLength);
  const auto host_plans = [&](unsigned flags) {
    fftw_plan plan = fftw_plan_dft_1d(kLength, reinterpret_cast<fftw_complex *>(in.data()),
                                      reinterpret_cast<fftw_complex *>(out.data()), -1, flags);
    fftw_destroy_plan(plan);
    return plan != nullptr;
  };
  EXPECT_FALSE(host_plans(FFTW_MEASURE | FFTW_WISDOM_ONLY));
  EXPECT_TRUE(host_plans(FFTW_MEASURE));
  EXPECT_TRUE(transformed({kLength}, -1, input) == before);
  fftw_cleanup();
  EXPECT_TRUE(transformed({kLength}, -1, input) == before);
}

#ifndef _WIN32
TEST(Fft, WorksInAChildForkedWhileAnotherThreadPlans) {
  const Vector input = white_noise(210);
  const Vector expected = transformed({210}, 1, input);
  std::atomic<bool> done = false;
  std::thread planner([&] {
    while (!done) transformed({210}, 1, input);
  });
  for (int i = 0; i < 10; ++i) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(20);
      _exit(transformed({210}, 1, input) == expected ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
  }
  done = true;
  planner.join();
}
#endif

TEST(Spectrum, IsTheScaledDftOnAscendingFrequencies) {
  Team team(2);
  for (const Shape &shape : {Shape{1}, {8}, {9}, {1, 5}, {4, 1}, {3, 1, 4}, {27, 26, 25}}) {
    for (const int layout : {MBFIO_LAYOUT_C, MBFIO_LAYOUT_FORTRAN}) {
      const Operator op = periodic(shape, linear(), layout);
      Callbacks callbacks(op);
      const Vector input = white_noise(op.targets.size());
      for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
        Vector values = input;
        Vector scratch(input.size());
        mbfio::spectrum(
            problem_of(callbacks),
            direction == MBFIO_FORWARD ? mbfio::Direction::forward : mbfio::Direction::adjoint,
            values.data(), scratch.data(), team);
        EXPECT_LT(relative_error(values, spectrum(op, input, direction)), 1e-14);
      }
    }
  }
}

}  // namespace
}  // namespace test
