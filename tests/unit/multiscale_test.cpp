// The whole multiscale butterfly against plain direct sums.

#include <gtest/gtest.h>

#include <thread>

#include "methods/multiscale/multiscale.h"
#include "methods/wrappers/separated.h"
#include "support/error.h"
#include "unit/multiscale_support.h"

namespace test {
namespace {

mbfio::MethodPtr make(const mbfio::Problem &problem, int order,
                      const mbfio::Request &request = {}) {
  mbfio::Team team;
  return mbfio::make_multiscale(problem, order, request, team);
}

class Butterfly : public GridProblem {
 public:
  Butterfly(Operator op, int order,
            const mbfio::simd::InstructionSet &isa = mbfio::simd::choose_instruction_set())
      : GridProblem(std::move(op), isa), method_(make(problem(), order)) {}

  const mbfio::Method &method() const { return *method_; }
  // Whether any corona has a butterfly, rather than the direct sum.
  bool is_fast() const { return method_->cost().evaluations < problem().pairs(); }
  Vector noise(int direction, Index count = 1) const {
    return white_noise(count * op().inputs(direction).size(), 1 + direction);
  }

  template <class T = double>
  Vector apply(const Vector &input, int direction = MBFIO_FORWARD, int threads = 1) const {
    const Index count = std::ssize(input) / op().inputs(direction).size();
    const std::vector<std::complex<T>> in(input.begin(), input.end());
    std::vector<std::complex<T>> out(count * op().outputs(direction).size(), T{7});
    mbfio::Team team(threads);
    method_->apply(
        direction == MBFIO_FORWARD ? mbfio::Direction::forward : mbfio::Direction::adjoint, count,
        in.data(), out.data(), team);
    return {out.begin(), out.end()};
  }

  double error(int direction = MBFIO_FORWARD, Index samples = 64) const {
    const Vector input = noise(direction);
    return sampled_error(op(), input, apply(input, direction), direction, samples);
  }

 private:
  mbfio::MethodPtr method_;
};

// Off-centre and of prime sizes, with every step of the algorithm at q = 3.
Operator small_plane(Kernel kernel = skewed()) {
  return {grid({67, 13}, {0.1, 0.5}, {1 / 140.0, -1 / 67.0}), grid({277, 7}, {-20, 3}, {1, 1}),
          std::move(kernel)};
}

// The paper's n^dim problem at the targets next to its first axis only. They have the same boxes
// as in the whole problem, at a small part of its cost.
Operator strip(Index n, int dim, Kernel kernel) {
  Operator op = on_frequencies(Shape(dim, n), std::move(kernel));
  Shape shape(dim, n / 8);
  shape[0] = n;
  op.targets = grid(shape, {0, 0.125, 0.125}, op.targets.step);
  return op;
}

TEST(Multiscale, MeetsThePapersTable1) {
  const Butterfly whole(on_frequencies({256, 256}, ellipse_table()), 5);
  EXPECT_LT(whole.error(MBFIO_FORWARD, 128), 2 * 7.89e-2);
  EXPECT_GT(whole.pairs() / whole.calls(), 4000);
  EXPECT_EQ(whole.pairs(), whole.method().cost().evaluations);
  for (const auto &[order, paper] : {std::pair{7, 6.95e-3}, {9, 3.90e-4}, {11, 2.15e-5}}) {
    EXPECT_LT(Butterfly(strip(256, 2, ellipse_table()), order).error(), 2 * paper) << order;
  }
}

TEST(Multiscale, MeetsThePapersTable2) {
  Callbacks callbacks(strip(256, 2, hankel(false)));
  mbfio::Request request;
  request.tolerance = mbfio::multiscale_error(7);
  mbfio::Team team;
  const auto inner = [](const mbfio::Problem &plain, const mbfio::Request &rest) {
    return mbfio::Outcome{make(plain, 7, rest), ""};
  };
  const mbfio::Outcome outcome =
      mbfio::with_separated_amplitude(problem_of(callbacks), request, 30, inner, team);
  ASSERT_TRUE(outcome.method) << outcome.refusal;
  const Vector input = white_noise(callbacks.op().sources.size());
  Vector output(callbacks.op().targets.size());
  outcome.method->apply(mbfio::Direction::forward, 1, input.data(), output.data(), team);
  EXPECT_LT(sampled_error(callbacks.op(), input, output, MBFIO_FORWARD, 32), 2 * 5.10e-3);
}

TEST(Multiscale, MeetsThePapersTable3) {
  const Butterfly butterfly(strip(64, 3, sphere(2)), 5);
  EXPECT_TRUE(butterfly.is_fast());
  EXPECT_LT(butterfly.error(MBFIO_FORWARD, 32), 2 * 9.41e-2);
}

TEST(Multiscale, ConvergesThroughEveryOrder) {
  double bound = 1;
  for (int order = 3; order <= 24; ++order, bound /= 4) {
    const Butterfly butterfly(on_frequencies({2003}, skewed()), order);
    ASSERT_TRUE(butterfly.is_fast());
    EXPECT_LT(butterfly.error(order % 2), std::max(bound, 2e-12)) << "q = " << order;
  }
}

TEST(Multiscale, ServesGridsOfAnyShapeAndPlace) {
  const Points wide = frequency_grid({150, 43});
  const std::vector<Operator> operators{
      on_frequencies({8192}, skewed()),
      on_frequencies({101, 67}, skewed()),
      on_frequencies({65, 90}, skewed(), MBFIO_LAYOUT_FORTRAN),
      on_frequencies({1, 1031}, skewed()),
      on_frequencies({700, 2}, skewed()),
      on_frequencies({3, 521, 2}, skewed(), MBFIO_LAYOUT_FORTRAN),
      {descending(unit_grid({71, 90})), descending(wide), skewed()},
      {unit_grid({90, 80}), grid({60, 50}, {1000.25, -3000}, {0.7, 1.1}), skewed()},
      {grid({300, 20}, {0, 0}, {1e-3, 4e-3}), wide, skewed()},
      {unit_grid({2000}), grid({40}, {-190}, {10}), skewed()},
      {grid({50, 3}, {0, 0.3}, {0.02, 0}), grid({2000, 9}, {-3, 20}, {0.01, 0}), skewed()},
      {grid({19, 17, 80}, {}, {0.005, -0.006, 0.004}), grid({23, 18, 19}, {9, -9, -12}, {1, 1, 1}),
       skewed()}};
  for (std::size_t i = 0; i < operators.size(); ++i) {
    SCOPED_TRACE(i);
    const Butterfly butterfly(operators[i], 7);
    EXPECT_TRUE(butterfly.is_fast());
    const Vector x = butterfly.noise(MBFIO_FORWARD);
    const Vector y = butterfly.noise(MBFIO_ADJOINT);
    const Vector ax = butterfly.apply(x);
    const Vector ay = butterfly.apply(y, MBFIO_ADJOINT);
    EXPECT_LT(sampled_error(butterfly.op(), x, ax, MBFIO_FORWARD, 64), 2e-3);
    EXPECT_LT(std::abs(inner(y, ax) - inner(ay, x)), 1e-14 * norm(ax) * norm(y));
  }
}

TEST(Multiscale, SumsDirectlyWhereAButterflyWouldCostMore) {
  for (const Operator &op :
       std::vector<Operator>{on_frequencies({1}, skewed()),
                             on_frequencies({2, 3}, skewed()),
                             on_frequencies({3, 1, 2}, skewed()),
                             on_frequencies({35, 20}, skewed()),
                             {unit_grid({1, 1}), frequency_grid({90, 70}), skewed()},
                             {unit_grid({40, 40}), grid({1, 1}, {1e4, -5}, {1, 1}), skewed()},
                             {grid({300}, {}, {1000}), frequency_grid({500}), linear({0.3})}}) {
    const Butterfly butterfly(op, 24);
    EXPECT_FALSE(butterfly.is_fast());
    EXPECT_LT(butterfly.error(MBFIO_FORWARD), 1e-12);
    EXPECT_LT(butterfly.error(MBFIO_ADJOINT), 1e-12);
  }
}

TEST(Multiscale, DoesNotDependOnTheUnits) {
  const Butterfly plain(on_frequencies({1500}, linear()), 6);
  const Butterfly scaled({grid({1500}, {}, {1e-9 / 1500}), grid({1500}, {-750e9}, {1e9}), linear()},
                         6);
  const Vector input = plain.noise(MBFIO_FORWARD);
  EXPECT_LT(relative_error(scaled.apply(input), plain.apply(input)), 1e-10);
}

Vector identity(Index n) {
  Vector matrix(n * n);
  for (Index i = 0; i < n; ++i) matrix[i * n + i] = 1;
  return matrix;
}

TEST(Multiscale, AdjointIsTheTransposeEntryByEntry) {
  const Operator block{grid({33, 5, 4}, {}, {0.004, 0.003, 0.003}),
                       grid({33, 4, 5}, {40, 0, 0}, {1, 1, 1}), skewed()};
  for (const Operator &op : {on_frequencies({601}, skewed()), small_plane(), block}) {
    const Butterfly butterfly(op, 3);
    ASSERT_TRUE(butterfly.is_fast());
    const Index rows = op.targets.size();
    const Index columns = op.sources.size();
    const Vector forward = butterfly.apply(identity(columns));
    const Vector adjoint = butterfly.apply(identity(rows), MBFIO_ADJOINT);
    double worst = 0;
    for (Index i = 0; i < rows; ++i) {
      for (Index j = 0; j < columns; ++j) {
        worst =
            std::max(worst, std::norm(forward[j * rows + i] - std::conj(adjoint[i * columns + j])));
      }
    }
    EXPECT_LT(std::sqrt(worst), 1e-13) << op.targets.dim() << "D";
  }
}

TEST(Multiscale, PrecisionsInstructionSetsAndThreadsAgree) {
  const Butterfly portable(small_plane(), 5, mbfio::simd::kBaseline);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Vector input = portable.noise(direction, 3);
    const Vector expected = portable.apply(input, direction);
    for (const auto *isa : mbfio::simd::supported_instruction_sets()) {
      SCOPED_TRACE(isa->name);
      const Butterfly butterfly(small_plane(), 5, *isa);
      const Vector threaded = butterfly.apply(input, direction, 3);
      EXPECT_LT(relative_error(threaded, expected), 1e-12);
      EXPECT_TRUE(threaded == butterfly.apply(input, direction, 3));
      EXPECT_LT(relative_error(butterfly.apply<float>(input, direction), expected), 1e-6);
    }
  }
}

TEST(Multiscale, BatchesShareTheirPhases) {
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Butterfly butterfly(small_plane(), 4);
    const Vector inputs = butterfly.noise(direction, 5);
    const Vector together = butterfly.apply(inputs, direction);
    const Index shared = butterfly.pairs();
    const Index n = std::ssize(inputs) / 5;
    Vector apart;
    for (auto input = inputs.begin(); input != inputs.end(); input += n) {
      const Vector output = butterfly.apply({input, input + n}, direction);
      apart.insert(apart.end(), output.begin(), output.end());
    }
    EXPECT_LT(relative_error(together, apart), 1e-14);
    EXPECT_EQ(butterfly.pairs(), 6 * shared);
  }
}

TEST(Multiscale, KeepsAnUnsafeCallbackOnTheCallingThread) {
  std::atomic<int> strays = 0;
  const auto phase = [&strays, caller = std::this_thread::get_id()](const Point &x) {
    if (std::this_thread::get_id() != caller) ++strays;
    return [x](const Point &xi) { return dot(x, xi); };
  };
  const Butterfly butterfly(on_frequencies({80, 80}, {phase, {}, false}), 4);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    butterfly.apply(butterfly.noise(direction), direction, 4);
  }
  EXPECT_EQ(strays, 0);
}

TEST(Multiscale, RefusesWhatItCannotServe) {
  const auto status = [](const mbfio::Problem &problem, double memory_limit = 1e300) {
    mbfio::Request request;
    request.memory_limit = memory_limit;
    try {
      make(problem, 9, request);
    } catch (const mbfio::Error &error) {
      return error.status();
    }
    return int{MBFIO_OK};
  };
  const GridProblem plane(on_frequencies({256, 256}, linear()));
  const GridProblem line(on_frequencies({64}, linear()));
  const mbfio::PointSet &grid = line.problem().targets();
  const mbfio::PointSet axis =
      mbfio::PointSet::axes(Shape{64}, line.op().sources.coordinates[0].data());
  mbfio::Kernel table;
  table.phase.by_indices = [](void *, Index, const Index *, Index, const Index *, double *) {
    return 1;
  };
  const mbfio::simd::InstructionSet &isa = mbfio::simd::kBaseline;
  EXPECT_EQ(status({grid, axis, {}, isa}), MBFIO_ERROR_UNSUPPORTED);
  EXPECT_EQ(status({grid, plane.problem().sources(), {}, isa}), MBFIO_ERROR_UNSUPPORTED);
  EXPECT_EQ(status({grid, grid, table, isa}), MBFIO_ERROR_UNSUPPORTED);
  EXPECT_EQ(status(plane.problem(), 1e6), MBFIO_ERROR_MEMORY);
  EXPECT_EQ(status(plane.problem(), 1e8), MBFIO_OK);
}

}  // namespace
}  // namespace test
