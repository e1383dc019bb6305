// The geometry of the multiscale butterfly, and each of its steps against the paper's formula.

#include <gtest/gtest.h>

#include "methods/multiscale/chebyshev.h"
#include "methods/multiscale/switch.h"
#include "methods/multiscale/transfer.h"
#include "methods/multiscale/trees.h"
#include "unit/multiscale_support.h"

namespace test {
namespace {

using mbfio::Box;
using mbfio::Generation;
using mbfio::Interpolation;
using mbfio::Partition;
using mbfio::PointSet;

PointSet random_grid(Rng &rng, int dim, double scale) {
  const Index longest = dim == 1 ? 3000 : dim == 2 ? 200 : 40;
  Shape shape(dim);
  Point origin{};
  Point step{};
  for (int k = 0; k < dim; ++k) {
    shape[k] = 1 + rng.below(rng.chance(0.2) ? 3 : longest);
    step[k] = scale * (rng.chance(0.5) ? 1 : rng.uniform(0.2, 5)) * (rng.chance(0.3) ? -1 : 1);
    origin[k] = step[k] * std::floor(rng.uniform(-1.5, 0.5) * static_cast<double>(shape[k]));
    if (rng.chance(0.3)) origin[k] += scale * rng.uniform();
  }
  return PointSet::grid(shape, origin.data(), step.data());
}

double widest(const PointSet &grid, const Partition &level) {
  double width = 0;
  for (int k = 0; k < grid.dim(); ++k) {
    for (const mbfio::Range range : level.axes[k]) {
      width = std::max(width, std::abs(grid.axis_coordinate(k, range.last - 1) -
                                       grid.axis_coordinate(k, range.first)));
    }
  }
  return width;
}

double distance_from_origin(const PointSet &grid, const Box &box) {
  double distance = 0;
  for (int k = 0; k < grid.dim(); ++k) {
    const double a = grid.axis_coordinate(k, box[k].first);
    const double b = grid.axis_coordinate(k, box[k].last - 1);
    distance = std::max({distance, std::min(a, b), -std::max(a, b)});
  }
  return distance;
}

TEST(Coronas, CoverEveryFrequencyOnceAndKeepAwayFromTheOrigin) {
  Rng rng(1);
  for (int trial = 0; trial < 150; ++trial) {
    SCOPED_TRACE(trial);
    const PointSet grid = random_grid(rng, 1 + trial % 3, trial % 2 == 0 ? 1 : 0.1);
    const mbfio::FrequencyDomain domain = mbfio::split_into_coronas(grid, 8);
    Indices covered;
    for (const Box &box : domain.centre.boxes()) append_points(grid, box, covered);
    EXPECT_LE(std::ssize(covered), 1 << (3 * grid.dim()));
    for (const mbfio::Corona &corona : domain.coronas) {
      const Index before = std::ssize(covered);
      for (const Box &box : corona.boxes.boxes()) {
        append_points(grid, box, covered);
        ASSERT_GE(distance_from_origin(grid, box), 1.999 * corona.width);
      }
      EXPECT_GT(std::ssize(covered), before);
      EXPECT_EQ(corona.boxes.count(grid.size()), std::ssize(covered) - before);
    }
    std::sort(covered.begin(), covered.end());
    ASSERT_TRUE(covered == every_index(grid.size()));
  }
}

TEST(Coronas, AreThePapersOnItsGrids) {
  const GridProblem paper(on_frequencies({1024, 1024}, linear()));
  const PointSet &sources = paper.problem().sources();
  const mbfio::FrequencyDomain domain = mbfio::split_into_coronas(sources, 32);
  EXPECT_EQ(domain.centre.count(1024), 32 * 32);
  ASSERT_EQ(domain.coronas.size(), 5U);
  const std::array switch_widths{8, 8, 16, 16, 32};
  for (std::size_t j = 0; j < 5; ++j) {
    const auto [x, xi] = pair_trees(paper.problem().targets(), sources, domain.coronas[j], 5);
    EXPECT_EQ(xi.levels.front().count(1), 48);
    EXPECT_EQ(xi.levels.back().longest(), 8);
    EXPECT_EQ(x.levels.front().count(1), 64);
    EXPECT_EQ(xi.at_switch().longest(), switch_widths[j]);
    EXPECT_EQ(x.at_switch().longest(), 1024 / switch_widths[j]);
  }
}

TEST(Trees, PairBoxesWhoseWidthsMultiplyToAtMostOne) {
  Rng rng(2);
  for (int trial = 0; trial < 150; ++trial) {
    SCOPED_TRACE(trial);
    const PointSet sources = random_grid(rng, 1 + trial % 3, 50);
    const PointSet targets = random_grid(rng, sources.dim(), std::pow(10.0, rng.uniform(-6, -2)));
    for (const mbfio::Corona &corona : mbfio::split_into_coronas(sources, 8).coronas) {
      const auto [x, xi] = pair_trees(targets, sources, corona, 3 + trial % 7);
      const Index last = std::ssize(x.levels) - 1;
      ASSERT_EQ(std::ssize(xi.levels), last + 1);
      ASSERT_EQ(x.middle + xi.middle, last);
      for (Index level = 0; level <= last; ++level) {
        ASSERT_LE(widest(targets, x.levels[level]) * widest(sources, xi.levels[last - level]), 1);
      }
    }
  }
}

TEST(Chebyshev, GridsReproducePolynomialsBelowTheirOrder) {
  for (int order = 3; order <= 24; ++order) {
    const std::vector<double> nodes = mbfio::chebyshev_grid({10, 51}, order);
    ASSERT_EQ(std::ssize(nodes), order);
    const auto polynomial = [&](double at) { return std::pow((at - 12) / 38, order - 1) + 1; };
    for (const double at : {10.0, 10.3, 30.0, 47.9, 50.0}) {
      const std::vector<double> weights = mbfio::lagrange_weights(nodes, at);
      double sum = 0;
      for (int i = 0; i < order; ++i) sum += weights[i] * polynomial(nodes[i]);
      EXPECT_NEAR(sum, polynomial(at), 1e-13) << "q = " << order;
    }
  }
  EXPECT_EQ(mbfio::chebyshev_grid({4, 7}, 3), (std::vector<double>{4, 5, 6}));
}

constexpr int kOrder = 4;

// A square of points, with the paper's centre c, Chebyshev grid g_t and polynomials M_t.
struct Square {
  const Points &grid;
  Box box;

  double along(int k, double z) const {
    return std::lerp(grid.coordinates[k][box[k].first], grid.coordinates[k][box[k].last - 1],
                     0.5 + z);
  }
  double axis_node(int k, int i) const {
    return along(k, -std::cos(i * kTau / 2 / (kOrder - 1)) / 2);
  }
  Point c() const { return {along(0, 0), along(1, 0)}; }
  Point g(int t) const { return {axis_node(0, t / kOrder), axis_node(1, t % kOrder)}; }
  double m(int t, const Point &at) const {
    double product = 1;
    for (int k = 0; k < 2; ++k) {
      const int own = k == 0 ? t / kOrder : t % kOrder;
      for (int i = 0; i < kOrder; ++i) {
        if (i != own) product *= (at[k] - axis_node(k, i)) / (axis_node(k, own) - axis_node(k, i));
      }
    }
    return product;
  }
  Indices points() const {
    Indices flat;
    for (Index i = box[0].first; i < box[0].last; ++i) {
      for (Index j = box[1].first; j < box[1].last; ++j) flat.push_back(i * grid.shape()[1] + j);
    }
    return flat;
  }
  std::vector<Square> children() const {
    std::vector<Square> all(4, *this);
    for (int i = 0; i < 4; ++i) {
      for (int k = 0; k < 2; ++k) {
        const Index cut = box[k].first + box[k].size() / 2;
        (i / (k + 1) % 2 == 0 ? all[i].box[k].last : all[i].box[k].first) = cut;
      }
    }
    return all;
  }
};

// One target box of 32 x 30 points and one source box of 28 x 32, and their children.
class MultiscaleStep : public testing::Test {
 protected:
  static constexpr int kNodes = kOrder * kOrder;
  using Coefficients = std::array<Complex, kNodes>;

  static Partition alone(const Box &box) { return {{{{box[0]}, {box[1]}, {box[2]}}}}; }
  Complex kernel(const Point &x, const Point &xi) const {
    return phasor(grids.op().kernel.phase.at(x, xi));
  }

  // The paper's formulas.
  Coefficients initialise(const Square &a, const Square &b) const {
    Coefficients delta{};
    for (int t = 0; t < kNodes; ++t) {
      for (const Index j : b.points()) {
        const Point xi = b.grid.at(j);
        delta[t] += std::conj(kernel(a.c(), b.g(t))) * b.m(t, xi) * kernel(a.c(), xi) * input[j];
      }
    }
    return delta;
  }
  void add_frequency_transfer(const Square &a, const Square &b, const Square &child,
                              const Coefficients &from, Coefficients &delta) const {
    for (int t = 0; t < kNodes; ++t) {
      for (int s = 0; s < kNodes; ++s) {
        delta[t] += std::conj(kernel(a.c(), b.g(t))) * b.m(t, child.g(s)) *
                    kernel(a.c(), child.g(s)) * from[s];
      }
    }
  }
  // Both the recursion in x, at a child's node, and the termination, at a target.
  Complex interpolate(const Square &a, const Square &b, const Coefficients &delta,
                      const Point &x) const {
    Complex sum;
    for (int t = 0; t < kNodes; ++t) sum += a.m(t, x) * std::conj(kernel(a.g(t), b.c())) * delta[t];
    return kernel(x, b.c()) * sum;
  }

  // The coefficients of one box in rows of `width` boxes.
  static Coefficients read(const double *rows, Index width, Index box) {
    Coefficients delta;
    for (int t = 0; t < kNodes; ++t) {
      delta[t] = {rows[2 * t * width + box], rows[(2 * t + 1) * width + box]};
    }
    return delta;
  }
  static std::vector<double> random_rows(Index width) {
    std::vector<double> rows(width * 2 * kNodes);
    Rng rng(3);
    for (double &value : rows) value = rng.uniform(-1, 1);
    return rows;
  }

  const GridProblem grids{on_frequencies({128, 128}, skewed())};
  const mbfio::Problem &problem = grids.problem();
  const mbfio::Problem swapped = problem.swapped();
  const Square targets{grids.op().targets, {{{32, 64}, {7, 37}, {0, 1}}}};
  const Square sources{grids.op().sources, {{{100, 128}, {16, 48}, {0, 1}}}};
  const std::vector<double> target_halves{1 / 8.0};
  const std::vector<double> source_halves{16};
  const Vector input = white_noise(128 * 128);
  mbfio::Team team;
  mbfio::PhasorBlock<double> phasors{0, team};
  mbfio::ChebyshevTransfer<double> transfer{1, phasors};
};

TEST_F(MultiscaleStep, Initialisation) {
  const Interpolation grid(problem.sources(), alone(sources.box), {}, kOrder, team);
  const Generation others(problem.targets(), {targets.box, targets.children()[2].box});
  const double *rows =
      transfer.from_points({swapped, grid, sources.box, {&others, 1}}, input.data());
  for (Index i = 0; i < 2; ++i) {
    EXPECT_LT(
        relative_error(read(rows, 2, i), initialise({targets.grid, others.boxes[i]}, sources)),
        1e-12);
  }
}

TEST_F(MultiscaleStep, RecursionInXi) {
  const Interpolation grid(problem.sources(), alone(sources.box), source_halves, kOrder, team);
  std::vector<Generation> others{{problem.targets(), {targets.box}}};
  others.push_back(others[0].children(problem.targets(), target_halves[0]));
  ASSERT_EQ(others[1].size(), 4);
  const double *rows = transfer.from_points({swapped, grid, sources.box, others}, input.data());
  for (Index i = 0; i < 4; ++i) {
    Coefficients delta{};
    for (const Square &child : sources.children()) {
      add_frequency_transfer(targets.children()[i], sources, child, initialise(targets, child),
                             delta);
    }
    EXPECT_LT(relative_error(read(rows, 4, i), delta), 1e-12);
  }
}

TEST_F(MultiscaleStep, Switch) {
  mbfio::Switch<double> step(problem, 1, phasors);
  const Index lanes = step.lanes();
  const std::array boxes{sources.box, sources.box};
  step.set_targets(Interpolation(problem.targets(), alone(targets.box), {}, kOrder, team),
                   {&targets.box, 1});
  step.set_sources(Interpolation(problem.sources(), alone(sources.box), {}, kOrder, team), boxes);
  const std::vector<double> in = random_rows(lanes);
  std::vector<double> out(in.size());
  step.add_product(mbfio::Direction::forward, in.data(), out.data());
  for (Index lane = 0; lane < 2; ++lane) {
    const Coefficients from = read(in.data(), lanes, lane);
    Coefficients delta{};
    for (int t = 0; t < kNodes; ++t) {
      for (int s = 0; s < kNodes; ++s) delta[t] += kernel(targets.g(t), sources.g(s)) * from[s];
    }
    EXPECT_LT(relative_error(read(out.data(), lanes, lane), delta), 1e-12);
  }
}

TEST_F(MultiscaleStep, Termination) {
  const Interpolation grid(problem.targets(), alone(targets.box), {}, kOrder, team);
  const Generation others(problem.sources(), {sources.box, sources.children()[1].box});
  std::vector<double> rows = random_rows(2);
  Vector expected = input;
  for (Index i = 0; i < 2; ++i) {
    for (const Index x : targets.points()) {
      expected[x] += interpolate(targets, {sources.grid, others.boxes[i]}, read(rows.data(), 2, i),
                                 targets.grid.at(x));
    }
  }
  Vector sums = input;
  transfer.to_points({problem, grid, targets.box, {&others, 1}}, rows.data(), sums.data());
  EXPECT_LT(relative_error(sums, expected), 1e-12);
}

TEST_F(MultiscaleStep, RecursionInX) {
  const Interpolation grid(problem.targets(), alone(targets.box), target_halves, kOrder, team);
  std::vector<Generation> others{{problem.sources(), {sources.box}}};
  others.push_back(others[0].children(problem.sources(), source_halves[0]));
  ASSERT_EQ(others[1].size(), 4);
  std::vector<double> rows = random_rows(4);
  Vector expected(input.size());
  for (const Square &a : targets.children()) {
    Coefficients delta{};
    for (int t = 0; t < kNodes; ++t) {
      for (Index i = 0; i < 4; ++i) {
        delta[t] += interpolate(targets, sources.children()[i], read(rows.data(), 4, i), a.g(t));
      }
    }
    for (const Index x : a.points()) expected[x] = interpolate(a, sources, delta, a.grid.at(x));
  }
  Vector sums(input.size());
  transfer.to_points({problem, grid, targets.box, others}, rows.data(), sums.data());
  EXPECT_LT(relative_error(sums, expected), 1e-12);
}

}  // namespace
}  // namespace test
