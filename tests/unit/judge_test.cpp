// The judge's verdict on methods whose error in each column is known.

#include "plan/judge.h"

#include <gtest/gtest.h>

#include <map>

#include "methods/direct.h"
#include "problem/sampling.h"
#include "unit/problems.h"

namespace test {
namespace {

using mbfio::Direction;

constexpr double kTolerance = 1e-3;

// The direct sum, with some columns too large by so many tolerances.
class Flawed final : public mbfio::MethodOf<Flawed> {
 public:
  Flawed(const mbfio::Problem &problem, std::map<Index, double> flaws)
      : exact_(make_direct(problem, {})),
        sources_(problem.sources().size()),
        flaws_(std::move(flaws)) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           mbfio::Team &team) const {
    ++applies;
    const auto spoil = [&](std::complex<T> *values) {
      for (Index v = 0; v < count; ++v) {
        for (const auto &[source, size] : flaws_) {
          values[v * sources_ + source] *= static_cast<T>(1 + size * kTolerance);
        }
      }
    };
    if (direction == Direction::adjoint) {
      exact_->apply(direction, count, in, out, team);
      return spoil(out);
    }
    std::vector<std::complex<T>> spoilt(in, in + count * sources_);
    spoil(spoilt.data());
    exact_->apply(direction, count, spoilt.data(), out, team);
  }

  int id() const override { return MBFIO_METHOD_DIRECT; }
  mbfio::Cost cost() const override { return exact_->cost(); }
  std::string describe() const override { return "flawed"; }

  mutable int applies = 0;

 private:
  mbfio::MethodPtr exact_;
  Index sources_;
  std::map<Index, double> flaws_;
};

// A square matrix with flaws in some consecutive rows. Each is the relative error that one row
// gives its column, in tolerances.
class Spotted final : public mbfio::MethodOf<Spotted> {
 public:
  Spotted(const mbfio::Problem &problem, Index row, std::map<Index, double> flaws, Index rows = 1)
      : exact_(make_direct(problem, {})),
        size_(problem.sources().size()),
        row_(row),
        rows_(rows),
        flaws_(std::move(flaws)) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           mbfio::Team &team) const {
    exact_->apply(direction, count, in, out, team);
    const bool forward = direction == Direction::forward;
    for (Index at = 0; at < count * size_; at += size_) {
      for (const auto &[source, size] : flaws_) {
        const auto entry = static_cast<T>(size * kTolerance * std::sqrt(size_));
        for (Index row = row_; row < row_ + rows_; ++row)
          out[at + (forward ? row : source)] += entry * in[at + (forward ? source : row)];
      }
    }
  }

  int id() const override { return MBFIO_METHOD_DIRECT; }
  mbfio::Cost cost() const override { return exact_->cost(); }
  std::string describe() const override { return "spotted"; }

 private:
  mbfio::MethodPtr exact_;
  Index size_;
  Index row_;
  Index rows_;
  std::map<Index, double> flaws_;
};

class Columns : public testing::Test {
 protected:
  std::map<Index, double> in_all_landmarks(double size) const {
    std::map<Index, double> flaws;
    for (const Index source : landmarks_) flaws[source] = size;
    return flaws;
  }
  mbfio::Verdict check(const mbfio::Method &method, const mbfio::Lines &features = {},
                       bool full = false) {
    return mbfio::Judge(task_with({full ? 1.0 : 0.0})).check(built(method, features));
  }
  mbfio::Task task_with(const mbfio::Coverage &coverage) {
    return {.problem = problem_,
            .request = request(),
            .scale = {},
            .coverage = coverage,
            .in_float = true,
            .team = &team_};
  }
  static mbfio::Outcome built(const mbfio::Method &method, const mbfio::Lines &features = {}) {
    return {.method = mbfio::MethodPtr(&method, [](auto *) {}), .suspects = features};
  }
  static mbfio::Request request() {
    mbfio::Request request;
    request.tolerance = kTolerance;
    return request;
  }

  Callbacks callbacks_{on_frequencies({24, 24}, linear())};
  mbfio::Problem problem_ = problem_of(callbacks_);
  mbfio::Indices landmarks_ = landmarks(problem_.sources());
  mbfio::Team team_;
};

TEST_F(Columns, WithSmallErrorsAreClearedInGroups) {
  const Flawed method(problem_, in_all_landmarks(1));
  EXPECT_TRUE(check(method).passed());
  EXPECT_LE(method.applies, 6);
}

TEST_F(Columns, ThatOnlyFailTogetherPass) {
  EXPECT_TRUE(check(Flawed(problem_, in_all_landmarks(2.5))).passed());
}

TEST_F(Columns, OneThatMissesIsFoundWhereverItLiesInItsGroup) {
  for (const Index source : landmarks_) {
    std::map<Index, double> flaws = in_all_landmarks(1);
    flaws[source] = 4.5;
    const mbfio::Verdict verdict = check(Flawed(problem_, flaws));
    EXPECT_FALSE(verdict.passed()) << "source " << source;
    EXPECT_EQ(verdict.sources.flawed, mbfio::Indices{source});
  }
}

// The flaws are parallel, so some random phases would cancel them in a group.
TEST_F(Columns, TheWorstNearAFeatureAreFoundFromAnyLineThroughIt) {
  int unseen = 0;
  for (Index row = 100; row < 120; ++row) {
    const Index first = row + 100;
    const Spotted method(problem_, row, {{first, 0.5}, {first + 1, 5.5}, {first + 2, 5.5}});
    if (!check(method).passed()) continue;
    ++unseen;
    for (const mbfio::Lines &feature : {mbfio::Lines{{}, {first}}, mbfio::Lines{{row}, {}}}) {
      const mbfio::Verdict verdict = check(method, feature);
      EXPECT_FALSE(verdict.passed()) << "row " << row;
      EXPECT_EQ(verdict.sources.flawed, (mbfio::Indices{first + 1, first + 2})) << "row " << row;
    }
  }
  EXPECT_GE(unseen, 10);
}

// The random lines pass by about one in six of these.
TEST_F(Columns, InASquareOfAFortiethOfEachSideAreAlwaysMet) {
  constexpr Index kSide = 14;
  for (Index first = 30; first < 550; first += kSide) {
    std::map<Index, double> flaws;
    for (Index k = 0; k < kSide; ++k) flaws[first + k] = 10;
    EXPECT_FALSE(check(Spotted(problem_, first * 7 % 560, flaws, kSide)).passed()) << first;
  }
}

// The same method is judged again, since it stands for a mended one with another flaw left.
TEST_F(Columns, AreAllReadOnceAFlawHasShownThatASampleWouldMiss) {
  const auto next_is_read_in_full = [&](const mbfio::Method &method) {
    mbfio::Judge judge(task_with({.share = 0, .effort = 1}));
    const double planning = direct_time(problem_, problem_.pairs()) / 5;
    const mbfio::Verdict first = judge.check(built(method, {{}, {200}}), planning);
    EXPECT_FALSE(first.passed());
    EXPECT_FALSE(first.measurement.complete);
    return judge.check(built(method), planning).measurement.complete;
  };
  EXPECT_TRUE(next_is_read_in_full(Spotted(problem_, 100, {{200, 20}})));
  EXPECT_FALSE(next_is_read_in_full(Flawed(problem_, {{200, 20}})));
}

TEST_F(Columns, WithLikeErrorsNeverCancelInTheFullCheck) {
  for (const double sign : {1, -1}) {
    for (Index count = 2; count <= 6; ++count) {
      std::map<Index, double> flaws;
      for (Index k = 0; k < count; ++k) flaws[200 + k] = 4.5 * std::pow(sign, k);
      const mbfio::Verdict verdict = check(Spotted(problem_, 100, flaws), {}, true);
      EXPECT_FALSE(verdict.passed()) << count << " columns";
      EXPECT_EQ(std::ssize(verdict.sources.flawed), count);
    }
  }
}

// The delays of one trace are slightly wrong at one target in a hundred. No row shows that as a
// flaw, and few random rows meet it, but it spoils the columns of that trace.
class FaintlyWrong final : public mbfio::MethodOf<FaintlyWrong> {
 public:
  static constexpr Index kTargets = 1000;
  static constexpr Index kTraces = 1000;
  static constexpr Index kFrequencies = 4;
  static constexpr Index kTrace = 321;

  explicit FaintlyWrong(const mbfio::Problem &problem) : exact_(make_direct(problem, {})) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           mbfio::Team &team) const {
    exact_->apply(direction, count, in, out, team);
    const bool forward = direction == Direction::forward;
    for (Index v = 0; v < count; ++v) {
      for (Index i = 500; i < 510; ++i) {
        for (Index j = kTrace * kFrequencies; j < (kTrace + 1) * kFrequencies; ++j) {
          const Index target = v * kTargets + i;
          const Index source = v * kTraces * kFrequencies + j;
          out[forward ? target : source] += T(0.08) * in[forward ? source : target];
        }
      }
    }
  }

  int id() const override { return MBFIO_METHOD_DIRECT; }
  mbfio::Cost cost() const override { return exact_->cost(); }
  std::string describe() const override { return "faintly wrong"; }

 private:
  mbfio::MethodPtr exact_;
};

TEST(MeshOfTraces, TakesTwoAppliesAndFindsAnyTraceThatBreaksThePromise) {
  constexpr Index kTraces = 200;
  constexpr Index kFrequencies = 64;
  Callbacks callbacks(
      {unit_grid({300}),
       grid({kTraces, kFrequencies}, {0, 0}, {1, 1}),
       {[](const Point &x, const Point &s) { return x[0] * (s[0] + 0.37 * s[1]); }}});
  mbfio::Team team;
  mbfio::Task task{.problem = problem_of(callbacks),
                   .request = {},
                   .scale = {},
                   .coverage = {0, mbfio::FrequencyAxis{Direction::forward, 1, true, {}, true}},
                   .team = &team};
  task.request.tolerance = kTolerance;
  const auto right = std::make_shared<Flawed>(task.problem, std::map<Index, double>{});
  EXPECT_TRUE(mbfio::Judge(task).check({right}).passed());
  EXPECT_EQ(right->applies, 2);
  for (const Index trace : {0, 171, 199}) {
    std::map<Index, double> flaws;
    for (Index k = 0; k < kFrequencies; ++k) flaws[trace * kFrequencies + k] = 5;
    EXPECT_FALSE(mbfio::Judge(task).check({std::make_shared<Flawed>(task.problem, flaws)}).passed())
        << trace;
  }
}

TEST(ReadingOfDelays, LeadsToTheColumnsThatAFaintFlawSpoils) {
  Callbacks callbacks({unit_grid({FaintlyWrong::kTargets}),
                       unit_grid({FaintlyWrong::kTraces, FaintlyWrong::kFrequencies}), linear()});
  mbfio::Team team;
  mbfio::Task task{.problem = problem_of(callbacks),
                   .request = {},
                   .scale = {},
                   .coverage = {1, mbfio::FrequencyAxis{Direction::forward, 1, true, {}}},
                   .team = &team};
  task.request.tolerance = kTolerance;
  const mbfio::Verdict verdict =
      mbfio::Judge(task).check({std::make_shared<FaintlyWrong>(task.problem)});
  EXPECT_FALSE(verdict.passed());
  EXPECT_NEAR(verdict.measurement.worst_column, 8 * kTolerance, 0.1 * kTolerance);
}

}  // namespace
}  // namespace test
