// The steps of the adaptive butterfly's fitter, each against its contract.

#include <gtest/gtest.h>

#include <atomic>
#include <map>

#include "methods/adaptive/adaptive.h"
#include "methods/adaptive/fit/fitter.h"
#include "methods/adaptive/fit/forecast.h"
#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/least_squares.h"
#include "methods/adaptive/fit/node_fit.h"
#include "methods/adaptive/fit/tree_search.h"
#include "methods/wrappers/relabelled.h"
#include "unit/problems.h"

namespace test {
namespace {

const mbfio::adaptive::TableMemory kAmpleMemory{{1e9, "the tables"}};

using namespace mbfio::adaptive;

const mbfio::simd::Loops<double> &loops() { return mbfio::simd::choose_instruction_set().f64; }

// Five random products of decreasing size.
template <class Scalar>
std::vector<Scalar> rank_five(Index rows, Index columns) {
  const Vector noise = white_noise(5 * (rows + columns));
  const auto factor = [&](Index i) {
    if constexpr (std::is_same_v<Scalar, double>) {
      return noise[i].real();
    } else {
      return noise[i];
    }
  };
  std::vector<Scalar> matrix(rows * columns);
  for (Index at = 0; at < rows * columns; ++at) {
    for (Index t = 0; t < 5; ++t) {
      matrix[at] +=
          factor(5 * (at / columns) + t) * factor(5 * (rows + at % columns) + t) * std::pow(0.1, t);
    }
  }
  return matrix;
}

template <class Scalar>
class Skeletons : public testing::Test {};
using Scalars = testing::Types<double, Complex>;
TYPED_TEST_SUITE(Skeletons, Scalars, );

TYPED_TEST(Skeletons, FindTheRankWithBoundedLeftFactors) {
  const std::vector<TypeParam> matrix = rank_five<TypeParam>(30, 41);
  std::vector<TypeParam> residual = matrix;
  mbfio::Team team;
  const mbfio::Skeleton<TypeParam> skeleton(
      residual, 41, [](const auto &so_far) { return so_far.residual() < 1e-12; }, loops(), team);
  ASSERT_EQ(skeleton.rank(), 5);
  for (Index at = 0; at < std::ssize(matrix); ++at) {
    TypeParam sum = 0;
    for (Index t = 0; t < 5; ++t) {
      sum += skeleton.left(t, at / 41) * skeleton.right(t, at % 41);
      EXPECT_LE(std::abs(skeleton.left(t, at / 41)), std::sqrt(sizeof(TypeParam) / 8.0));
    }
    EXPECT_LT(std::abs(sum - matrix[at]), 1e-12);
  }
}

TEST(Skeleton, ExtendsToOtherRowsAndColumns) {
  const std::vector<double> matrix = rank_five<double>(31, 20);
  mbfio::Team team;
  const std::vector<double> sample(matrix.begin(), matrix.end() - 20);
  EXPECT_FALSE(mbfio::skeleton_within(sample, 20, 1e-12, 4, loops(), team).within);
  const auto skeleton = mbfio::skeleton_within(sample, 20, 1e-12, 5, loops(), team).skeleton;
  const double *last_row = &matrix[sample.size()];
  std::vector<double> left;
  std::vector<double> right;
  for (const Index column : skeleton.pivot_columns()) left.push_back(last_row[column]);
  for (const Index row : skeleton.pivot_rows()) right.push_back(matrix[row * 20 + 7]);
  skeleton.extend_left(1, left.data());
  skeleton.extend_right(1, right.data());
  EXPECT_NEAR(std::inner_product(left.begin(), left.end(), right.begin(), 0.0), last_row[7], 1e-11);
}

TEST(Skeleton, StopsAtRoundingNoise) {
  std::vector<double> matrix = rank_five<double>(200, 200);
  Rng rng(3);
  for (double &value : matrix) value += rng.uniform(-1e-8, 1e-8);
  mbfio::Team team;
  const auto skeleton = mbfio::skeleton_within(matrix, 200, 3e-8, 100, loops(), team).skeleton;
  EXPECT_LT(skeleton.rank(), 16);
  EXPECT_GT(skeleton.residual(), 3e-8);
}

TEST(RidgeLeastSquares, SolvesTheNormalEquations) {
  const std::vector<double> a{1, 0, 1};
  const std::vector<double> b{0, 1, 1};
  const std::vector<double> rhs{1, 2, 4};
  const std::array columns{a.data(), b.data(), rhs.data()};
  // With a ridge of 1 they are 3u + v = 5 and u + 3v = 6.
  const RidgeSolution solution = ridge_least_squares(columns, 2, 3, 1, loops());
  EXPECT_NEAR(solution.weights[0], 9.0 / 8, 1e-14);
  EXPECT_NEAR(solution.weights[1], 13.0 / 8, 1e-14);
  EXPECT_NEAR(solution.residuals[0], std::sqrt(21 - (5 * 9 + 6 * 13) / 8.0), 1e-14);
}

// Fits waves of up to 20 cycles on 600 points, times `shape`, and checks one that it never saw.
Indices nodes_for_waves(const std::function<double(Index)> &shape) {
  constexpr Index kPoints = 600;
  constexpr Index kWaves = 120;
  const auto wave = [&](double cycles, Index i) {
    return shape(i) * phasor(cycles * static_cast<double>(i) / kPoints);
  };
  Samples samples{kPoints, 2 * kWaves, {}, std::vector<double>(kPoints, 20.0 / kPoints)};
  for (Index i = 0; i < kPoints; ++i) {
    for (Index k = 1; k <= kWaves; ++k) {
      const Complex value = wave(20.0 * static_cast<double>(k) / kWaves, i) / std::sqrt(kWaves);
      samples.values.insert(samples.values.end(), {value.real(), value.imag()});
    }
  }
  mbfio::Team team;
  const NodeFit fit(std::move(samples), {1e-5, 20, 1.4, 8}, loops(), team);
  Vector got(kPoints);
  Vector exact;
  for (Index i = 0; i < kPoints; ++i) {
    const BandRow &row = fit.rows()[i];
    for (Index k = 0; k < std::ssize(row.weights); ++k) {
      got[i] += row.weights[k] * wave(13.37, fit.nodes()[row.first + k]);
    }
    exact.push_back(wave(13.37, i));
  }
  EXPECT_LT(relative_error(got, exact), 1e-5);
  for (Index k = 0; k < std::ssize(fit.nodes()); ++k) {
    EXPECT_EQ(fit.rows()[fit.nodes()[k]].first, k);
    EXPECT_EQ(fit.rows()[fit.nodes()[k]].weights, std::vector{1.0});
  }
  return fit.nodes();
}

TEST(NodeFit, TakesFewNodesBeyondTheNyquistRate) {
  EXPECT_LT(nodes_for_waves([](Index) { return 1; }).size(), 2 * 40);
}

TEST(NodeFit, ClosesInOnAJump) {
  const Indices nodes = nodes_for_waves([](Index i) { return i < 333 ? 1 : -0.8; });
  EXPECT_LT(nodes.size(), 3 * 40);
  EXPECT_TRUE(std::ranges::any_of(nodes, [](Index i) { return std::abs(i - 333) <= 2; }));
}

TEST(SourceLattice, PutsEachSourceInOneSlotOfItsLeaf) {
  Rng rng(4);
  const auto points = point_set(scattered(unit_grid({30, 30}), Scatter::clustered, rng));
  mbfio::Team team;
  mbfio::MemoryBudget memory(1e9, "the forest");
  const SourceLattice forest(points, {{3, 2, 1}, {0, 1, 1, 0, 1, 0}}, 4, true, loops(), memory,
                             team);
  Indices seen;
  Index seconds = 0;
  for (Index at = 0; at < std::ssize(forest.sources); ++at) {
    const Index source = forest.sources[at];
    if (source == SourceForest::kNone) continue;
    seen.push_back(source);
    const Index leaf = forest.leaf_of(at / 8);
    EXPECT_EQ(forest.box_of(source, 0).vertex, leaf);
    EXPECT_EQ(forest.box_of(source, 2).vertex, leaf / 4);
    EXPECT_EQ(forest.box_of(source, 0).tree, at % 4);
    if (at % 8 < 4) continue;
    ++seconds;
    EXPECT_EQ(forest.slots(0, leaf).size(), 1);
  }
  std::ranges::sort(seen);
  EXPECT_EQ(seen, every_index(900));
  EXPECT_GT(seconds, 0);
}

TEST(SourceLattice, PacksACrowdedRootIntoSeveralTreesOfWholeBoxes) {
  Rng rng(5);
  std::vector<Point> list(6000);
  for (std::size_t i = 0; i < list.size(); ++i) {
    const double side = i % 4 == 0 ? 1 : 0.2;
    list[i] = {rng.uniform(0, side), rng.uniform(0, side)};
  }
  mbfio::Team team;
  mbfio::MemoryBudget memory(1e9, "the forest");
  const auto lattice = [&](double tree_price) {
    return SourceLattice(point_set(scattered(2, list)), {{4, 4, 1}, {0, 1, 0, 1}, tree_price}, 16,
                         true, loops(), memory, team);
  };
  EXPECT_EQ(lattice(1e9).groups, 1);
  const SourceLattice forest = lattice(30);
  // In the lattice's own order, the crowded root would keep 15 lanes waiting for 4,500 slots.
  EXPECT_LT(forest.merges(0) * forest.width, 2 * 6000);
  std::map<std::pair<Index, Index>, std::vector<Index>> boxes;
  for (Index j = 0; j < 6000; ++j) {
    boxes[{forest.box_of(j, 2).vertex, forest.box_of(j, 2).tree}].push_back(j);
  }
  for (const auto &[box, sources] : boxes) {
    const Point low = list[forest.corner_source(2, {box.first, box.second}, 0)];
    const Point high = list[forest.corner_source(2, {box.first, box.second}, 3)];
    EXPECT_LE(low[0], high[0] + 1.0 / 16);
    for (const Index j : sources) {
      for (const int k : {0, 1}) EXPECT_LT(std::abs(list[j][k] - low[k]), 0.126);
    }
  }
}

TEST(Chart, FlattensSurfacesAndCurvesButNotVolumes) {
  Rng rng(6);
  const auto thick_axes = [&](const std::function<Point(double, double, double)> &place) {
    std::vector<Point> list(3000);
    for (Point &point : list) {
      const Point t{rng.uniform(-1, 1), rng.uniform(-1, 1), rng.uniform(-1, 1)};
      point = place(t[0], t[1], t[2]);
    }
    const mbfio::Chart chart(point_set(scattered(3, list)), loops());
    return std::ranges::count_if(std::array{0, 1, 2},
                                 [&](int k) { return chart.thickness(k) > 1e-3; });
  };
  EXPECT_EQ(thick_axes([](double u, double v, double w) { return Point{u, 1e-9 * v, w}; }), 3);
  EXPECT_EQ(thick_axes([](double u, double v, double) {
              return Point{1e3 * std::sqrt(9 - u * u - v * v), u + v, 5 + u - v};
            }),
            2);
  EXPECT_EQ(thick_axes([](double u, double, double) { return Point{u * u, std::cos(u), u}; }), 1);
  const auto ellipsoid = [](double u, double v, double r) {
    const double across = r * std::sqrt(1 - v * v);
    return Point{3 * across * std::cos(kTau * u), across * std::sin(kTau * u), 7 + 2 * r * v};
  };
  EXPECT_EQ(thick_axes([&](double u, double v, double) { return ellipsoid(u, v, 1); }), 2);
  EXPECT_EQ(thick_axes([&](double u, double, double) { return ellipsoid(u, 0, 1); }), 1);
  EXPECT_EQ(thick_axes([&](double u, double v, double w) { return ellipsoid(u, v, 4 + w); }), 3);
}

// A long side is tested in two goes, and a flaw may lie in either.
TEST(RealFactors, FindEachOddTargetOfALongSide) {
  for (const Index odd : {26, 20001}) {
    Operator op{unit_grid({40000}), frequency_grid({40}), linear()};
    op.kernel.phase = [at = op.targets.at(odd)](const Point &x, const Point &xi) {
      return dot(x, xi) + (x == at ? noise_at(xi) : 0);
    };
    Callbacks callbacks(op);
    const mbfio::Problem problem = problem_of(callbacks);
    mbfio::Team team;
    mbfio::Random random(1);
    const auto factors =
        mbfio::RealFactors::fit(problem, {mbfio::RealFactors::Of::phase, 1e-6, 20},
                                problem.targets().sites(mbfio::Range{100, 140}),
                                problem.sources().sites(mbfio::Range{0, 40}), random, team);
    EXPECT_EQ(std::ranges::count(factors.value().pivot_targets().indices, odd), 1);
  }
}

// No sample of whole lines is sure to meet these flaws, so the model must find them itself.
TEST(TargetModel, IsRefusedForOneWrongTargetOrPatch) {
  Rng rng(8);
  const Points targets = scattered(unit_grid({140, 140}), Scatter::uniform, rng);
  const auto accepted = [&](const std::function<bool(const Point &, const Point &)> &flawed) {
    const auto phase = [&](const Point &x, const Point &xi) {
      return dot(x, xi) + std::exp(x[0] * x[1]) * xi[0] / 9 + (flawed(x, xi) ? 0.01 : 0);
    };
    Callbacks callbacks({targets, frequency_grid({128, 128}), {phase}});
    const mbfio::Problem problem = problem_of(callbacks);
    bool reached = false;
    const auto inner = [&](const mbfio::Problem &, const mbfio::Request &) {
      reached = true;
      return mbfio::Outcome{};
    };
    mbfio::Team team;
    with_labels(problem, {.targets = problem.targets(), .modelled = true}, {}, inner, team);
    return reached;
  };
  EXPECT_TRUE(accepted([](const Point &, const Point &) { return false; }));
  const Point one = targets.at(12345);
  EXPECT_FALSE(accepted([&](const Point &x, const Point &xi) { return x == one && xi[0] > 30; }));
  EXPECT_FALSE(accepted([](const Point &x, const Point &xi) {
    return std::hypot(x[0] - 0.6, x[1] - 0.3) < 0.025 && std::hypot(xi[0] - 30, xi[1] + 20) < 3;
  }));
}

TEST(Occupancy, CountsTheCellsOfATightCluster) {
  Rng rng(7);
  std::vector<Point> list(50000, {1, 1});
  for (std::size_t i = 1; i < list.size(); ++i) list[i] = {rng.uniform() / 64, rng.uniform() / 64};
  const Occupancy occupancy(mbfio::Chart(point_set(scattered(2, list)), loops()), 50000);
  double cells = 0;
  double sources = 0;
  for (const Cells &some : occupancy.cells({10, 9, 0})) {
    cells += some.count;
    sources += some.count * some.sources;
  }
  EXPECT_NEAR(cells, 16 * 8, 10);
  EXPECT_NEAR(sources, 50000, 1);
}

TEST(Bandwidth, SeesThatShuffledSourcesHaveNoNeighbours) {
  const auto nodes = [](Index step) {
    const auto phase = [=](const Point &x, const Point &j) {
      return x[0] * static_cast<double>(std::lround(j[0]) * step % 4001) / 16;
    };
    const Operator op{unit_grid({2048}), grid({4001}, {0}, {1}), {phase}};
    Callbacks callbacks(op);
    const mbfio::Problem problem = problem_of(callbacks);
    return Bandwidth(problem, TargetAxes(problem.targets()))
        .nodes(0, {1.0 / 1000}, 20, ErrorBudget(1e-4));
  };
  EXPECT_LT(nodes(1), 10);
  // All sources span 250 cycles, and four shuffled ones more than half of that.
  EXPECT_GT(nodes(1531), 125);
}

TEST(Bandwidth, PredictsTheNodesOfALinearPhase) {
  const Operator op = on_frequencies({4096}, linear());
  Callbacks callbacks(op);
  const mbfio::Problem problem = problem_of(callbacks);
  const Bandwidth bandwidth(problem, TargetAxes(problem.targets()));
  // A box of 512 frequencies needs at least 512 nodes.
  const double nodes = bandwidth.nodes(0, {1.0 / 8}, 20, ErrorBudget(1e-4));
  EXPECT_GT(nodes, 512);
  EXPECT_LT(nodes, 1.6 * 512);
  EXPECT_EQ(bandwidth.nodes(0, {1.0}, 20, ErrorBudget(1e-4)), 4096);
}

TreeChoice trees_for(const Operator &op, std::optional<Index> rank, double callback_cost = 1) {
  Callbacks callbacks(op);
  const mbfio::Problem problem =
      problem_of(callbacks, mbfio::simd::choose_instruction_set(), callback_cost);
  const TargetAxes axes(problem.targets());
  return choose_trees(problem, axes, Bandwidth(problem, axes), ErrorBudget(1e-3), {rank});
}

TEST(Forecast, SeesNoRoughnessInASmoothPhaseOfAnyBandwidth) {
  Rng rng(8);
  for (const double cycles : {100.0, 1000.0, 4000.0}) {
    const Points sources = grid({60, 60}, {-cycles / 2, -cycles / 2}, {cycles / 60, cycles / 60});
    const Operator op{scattered(unit_grid({60, 60}), Scatter::uniform, rng), sources, ellipse()};
    Callbacks callbacks(op);
    mbfio::Team team;
    EXPECT_TRUE(forecast(problem_of(callbacks), {}, {.phase = 11}, team)) << cycles;
  }
}

TEST(TreeSearch, FirstJoinsTheAxisThatThePhaseIgnores) {
  const auto phase = [](const Point &x, const Point &xi) { return x[0] * xi[1]; };
  const TreeChoice trees = trees_for({unit_grid({512}), frequency_grid({64, 512}), {phase}}, 1);
  EXPECT_EQ(trees.shape.roots[0], 1);
  EXPECT_EQ(trees.shape.splits.front(), 0);
  EXPECT_EQ(trees.shape.splits.back(), 1);
  EXPECT_TRUE(std::ranges::is_sorted(trees.stage_tops));
  EXPECT_EQ(trees.stage_tops.back(), trees.shape.height());
}

TEST(TreeSearch, ChargesSlowCallbacksOnlyWhereAnApplyCallsThem) {
  const Operator op = on_frequencies({128, 128}, ellipse());
  EXPECT_EQ(trees_for(op, 10, 50).time, trees_for(op, 10).time);
  EXPECT_GT(trees_for(op, std::nullopt, 50).time, 10 * trees_for(op, std::nullopt).time);
}

TEST(Fitter, NestsItsGridsAndMeetsEachPhaseWithItsTables) {
  const Operator op = on_frequencies({48, 40}, ellipse());
  Callbacks callbacks(op);
  const mbfio::Problem problem = problem_of(callbacks);
  mbfio::Team team;
  Fit fit = std::get<Fit>(fit_butterfly(problem, {}, team));
  const ButterflyData &data = fit.data;
  for (std::size_t stage = 1; stage < data.stages.size(); ++stage) {
    for (int axis = 0; axis < 2; ++axis) {
      EXPECT_TRUE(std::ranges::includes(data.stages[stage].grid.nodes[axis],
                                        data.stages[stage - 1].grid.nodes[axis]));
    }
  }
  const ProcessPart whole(data);
  const ButterflyTables tables =
      tabulate(problem, std::move(fit.factors), data, whole, kAmpleMemory, team);
  EXPECT_GE(tables.bytes(), table_bytes(data, whole));
  EXPECT_LT(tables.bytes(), 1.3 * table_bytes(data, whole));

  // Every grid starts at the first target. There a source's phase is the sum of its root's centre
  // and of the signed half differences on its way up.
  const auto product = [&](int level, Index merge, Index tree) {
    double cycles = 0;
    const TermTable &q = tables.levels[level].q;
    for (Index t = 0; t < q.terms.total(); ++t) {
      cycles += tables.stage_p[data.stage_of[level]].at(0, t, 0) * q.at(merge, t, tree);
    }
    return cycles;
  };
  const Index width = data.forest.width;
  for (Index at = 0; at < std::ssize(data.forest.sources); ++at) {
    if (data.forest.sources[at] == SourceForest::kNone) continue;
    const Index tree = at % width;
    double cycles = (at / width % 2 == 0 ? 1 : -1) * product(0, at / width / 2, tree);
    Index vertex = data.forest.leaf_of(at / width / 2);
    for (int level = 1; level <= data.height(); ++level, vertex /= 2) {
      cycles += (vertex % 2 == 0 ? 1 : -1) * product(level, vertex / 2, tree);
    }
    EXPECT_NEAR(cycles + product(data.height() + 1, vertex, tree),
                op.kernel.phase.at({}, op.sources.at(data.forest.sources[at])), 1e-4 / kTau);
  }
}

TEST(Fitter, KeepsTheSourcesFactorsOfASlowPhase) {
  std::atomic<Index> calls = 0;
  const auto phase = [&](const Point &x, const Point &xi) {
    ++calls;
    return dot(x, xi);
  };
  const Operator op = on_frequencies({64, 64}, {phase});
  Callbacks callbacks(op);
  const mbfio::Problem problem = problem_of(callbacks, mbfio::simd::choose_instruction_set(), 10);
  mbfio::Team team;
  std::map<bool, Index> for_tables;
  for (const bool keep : {true, false}) {
    Fit fit = std::get<Fit>(fit_butterfly(problem, {}, team));
    if (!keep) fit.factors.phase.value().kept = {};
    calls = 0;
    tabulate(problem, std::move(fit.factors), fit.data, ProcessPart(fit.data), kAmpleMemory, team);
    for_tables[keep] = calls;
  }
  EXPECT_EQ(for_tables[false] - for_tables[true], 2 * op.sources.size());
}

// An odd size leaves one row of leaves half empty, and puts the cone's tip inside a box.
TEST(Fitter, ServesRareSourcesAtTheFirstAttempt) {
  const auto phase = [](const Point &x, const Point &xi) {
    return dot(x, xi) + (3 + std::sin(kTau * x[0]) * std::sin(kTau * x[1])) / 4 * length(xi);
  };
  constexpr Index kSize = 127;
  const Operator op = on_frequencies({kSize, kSize}, {phase});
  Callbacks callbacks(op);
  const mbfio::Request request;
  mbfio::Team team;
  const mbfio::MethodPtr method = make_adaptive(problem_of(callbacks), request, team).method;
  ASSERT_NE(method, nullptr);
  const Index origin = kSize * kSize / 2;
  for (const Index source : {origin, origin + 1 + 30 * kSize, origin + kSize + 30}) {
    Vector column(op.targets.size());
    method->apply(mbfio::Direction::forward, 1, impulse(op.sources.size(), source).data(),
                  column.data(), team);
    const Vector exact =
        entries(op.kernel, op.targets.list(), std::vector<Point>{op.sources.at(source)});
    EXPECT_LT(relative_error(column, exact), 4 * request.tolerance) << "source " << source;
  }
}

TEST(Fitter, RefusesAnAxisBeyond32Bits) {
  const Operator op = on_frequencies({64}, linear());
  Callbacks callbacks(op);
  const double origin = 0;
  const double step = 0x1p-31;
  const mbfio::Problem problem(
      mbfio::PointSet::grid(std::array{Index{1} << 31}, &origin, &step), point_set(op.sources),
      {{Callbacks::phase<double>, nullptr, &callbacks}, {}}, mbfio::simd::choose_instruction_set());
  mbfio::Team team;
  EXPECT_FALSE(forecast(problem, {}, {}, team).has_value());
  const mbfio::Outcome outcome = make_adaptive(problem, {}, team);
  EXPECT_EQ(outcome.method, nullptr);
  EXPECT_NE(outcome.refusal.find("2147483648 points"), std::string::npos) << outcome.refusal;
}

}  // namespace
}  // namespace test
