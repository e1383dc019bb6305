// Every inner loop of every instruction set against its formula, and against the portable loop.

#include <gtest/gtest.h>

#include <cstdlib>
#include <limits>

#include "simd/band_matrix.h"
#include "simd/dispatch.h"
#include "simd/stack_dispatch.h"
#include "support/environment.h"
#include "support/error.h"
#include "support/reference.h"

namespace mbfio::simd {
// The code for 64-byte vectors, compiled so that any CPU runs it.
extern const InstructionSet kEmulated;
}  // namespace mbfio::simd

namespace test {
namespace {

namespace simd = mbfio::simd;

std::vector<const simd::InstructionSet *> instruction_sets() {
  std::vector<const simd::InstructionSet *> sets = simd::supported_instruction_sets();
  sets.push_back(&simd::kEmulated);
  return sets;
}

// Lengths that end in every kind of tail, for every width.
constexpr std::array<Index, 9> kLengths{0, 1, 3, 16, 31, 64, 83, 512, 1301};

template <class T>
constexpr double kRounding = 4 * std::numeric_limits<T>::epsilon();

template <class T>
std::vector<T> reals(Index n, std::uint64_t seed, double size = 1) {
  Rng rng(seed);
  std::vector<T> values(n);
  for (T &value : values) value = static_cast<T>(rng.uniform(-size, size));
  return values;
}

// The largest difference; NaN if there is one.
template <class A, class B>
double gap(const std::vector<A> &a, const std::vector<B> &b) {
  double worst = a.size() == b.size() ? 0 : NAN;
  for (std::size_t i = 0; i < a.size() && !std::isnan(worst); ++i) {
    const double difference = std::abs(Complex(a[i]) - Complex(b[i]));
    if (!(difference <= worst)) worst = difference;
  }
  return worst;
}

template <class T>
Vector joined(const std::vector<T> &re, const std::vector<T> &im, Index n) {
  Vector values(n);
  for (Index i = 0; i < n; ++i) values[i] = {re[i], im[i]};
  return values;
}

// Bundles as complex numbers: lane l of bundle b is number b * lanes + l.
template <class T>
Vector unbundled(const std::vector<T> &bundles, Index lanes) {
  Vector values(bundles.size() / 2);
  for (Index i = 0; i < std::ssize(values); ++i) {
    const Index at = 2 * i - i % lanes;
    values[i] = {bundles[at], bundles[at + lanes]};
  }
  return values;
}

template <class T>
class Loops : public testing::Test {
 protected:
  template <class Check>
  static void for_each_set(Check check) {
    for (const simd::InstructionSet *set : instruction_sets()) {
      SCOPED_TRACE(set->name);
      check(simd::loops<T>(*set));
    }
  }

  static Vector phasors(const simd::Loops<T> &loops, int terms, const std::vector<double> &cycles) {
    std::vector<T> cosine(cycles.size(), NAN);
    std::vector<T> sine(cycles.size(), NAN);
    loops.phasors(terms, std::ssize(cycles), cycles.data(), cosine.data(), sine.data());
    return joined(cosine, sine, std::ssize(cycles));
  }

  static Vector exact_phasors(const std::vector<double> &cycles) {
    Vector values(cycles.size());
    std::ranges::transform(cycles, values.begin(), phasor);
    return values;
  }
};

using Precisions = testing::Types<float, double>;
TYPED_TEST_SUITE(Loops, Precisions, );

TYPED_TEST(Loops, PhasorsReduceLargePhases) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    for (const Index n : kLengths) {
      for (const double size : {1e-3, 3.0, 1e9, 1e15}) {
        const std::vector<double> cycles = reals<double>(n, n, size);
        const Vector got = this->phasors(loops, simd::kMostTerms, cycles);
        EXPECT_LE(gap(got, this->exact_phasors(cycles)), 2 * kRounding<T>) << n << " of " << size;
        const Vector portable =
            this->phasors(simd::loops<T>(simd::kBaseline), simd::kMostTerms, cycles);
        EXPECT_LE(gap(got, portable), 2 * kRounding<T>);
      }
    }
  });
}

TYPED_TEST(Loops, PhasorTermsKeepTheirErrorAndAreNotWasted) {
  using T = TypeParam;
  std::vector<double> cycles;
  for (int i = -1000; i <= 1000; ++i) cycles.push_back(i / 2000.0);
  const Vector exact = this->exact_phasors(cycles);
  this->for_each_set([&](const simd::Loops<T> &loops) {
    std::array<double, simd::kMostTerms + 1> errors{};
    for (int terms = simd::kFewestTerms; terms <= simd::kMostTerms; ++terms) {
      errors[terms] = gap(this->phasors(loops, terms, cycles), exact);
    }
    for (int step = 0; 0.1 * std::pow(0.97, step) > 4 * kRounding<T>; ++step) {
      const double wanted = 0.1 * std::pow(0.97, step);
      const int terms = simd::phasor_terms(wanted);
      EXPECT_LE(errors.at(terms), wanted + kRounding<T>) << terms << " terms";
      EXPECT_TRUE(terms == simd::kFewestTerms || errors[terms - 1] > wanted / 2) << wanted;
    }
  });
  EXPECT_EQ(simd::phasor_terms(0), simd::kMostTerms);
}

TYPED_TEST(Loops, FactoredPhasorsOfAnyNumberOfBoxes) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    const Index lanes = loops.lanes;
    for (const auto &[points, f64, f32] :
         {std::tuple{1, 0, 0}, {5, 3, 0}, {8, 0, 7}, {21, 2, 9}, {9, 1, 40}, {70, 2, 3}}) {
      SCOPED_TRACE(testing::Message() << f64 << " wide and " << f32 << " narrow terms");
      const Index stride = points + simd::kOverrun;
      const auto f64_table = reals<double>(stride * f64, 1, 30);
      const auto f64_factors = reals<double>((f64 + 1) * lanes, 2, 30);
      const auto f32_table = reals<float>(stride * f32, 3);
      const auto f32_factors = reals<T>(f32 * lanes, 4, 0.5);
      std::vector<double> cycles(points * lanes);
      for (Index i = 0; i < points * lanes; ++i) {
        for (Index k = 0; k < f64; ++k) {
          cycles[i] += f64_table[k * stride + i / lanes] * f64_factors[k * lanes + i % lanes];
        }
        for (Index k = 0; k < f32; ++k) {
          cycles[i] +=
              double{f32_table[k * stride + i / lanes]} * f32_factors[k * lanes + i % lanes];
        }
      }
      for (Index boxes = 1; boxes <= lanes; boxes *= 2) {
        const simd::Factors<T> factors{f64_table.data(),
                                       f64_factors.data(),
                                       f64,
                                       f32_table.data(),
                                       f32_factors.data(),
                                       f32,
                                       stride,
                                       0,
                                       boxes};
        std::vector<double> wanted;
        for (Index i = 0; i < points * lanes; ++i) {
          if (i % lanes < boxes) wanted.push_back(cycles[i]);
        }
        std::vector<T> cosine(stride * lanes, NAN);
        std::vector<T> sine(stride * lanes, NAN);
        loops.factored_phasors(simd::kMostTerms, points, factors, cosine.data(), sine.data());
        EXPECT_LE(gap(joined(cosine, sine, points * boxes), this->exact_phasors(wanted)),
                  12 * kRounding<T> + f64 * 4e-12)
            << boxes;
      }
    }
  });
}

// A band with an empty row, rows that copy an input, and weights of 1 among others.
std::vector<double> sample_band(Index rows, Index columns) {
  std::vector<double> dense = reals<double>(rows * columns, 9);
  for (Index i = 0; i < rows; ++i) {
    const Index centre = i * columns / rows;
    for (Index j = 0; j < columns; ++j) {
      double &weight = dense[i * columns + j];
      if (std::abs(j - centre) > 2 || i % 4 == 1 || i == 6) weight = 0;
      if ((j == centre && i % 2 == 1) || (j == centre + 1 && i == 3)) weight = 1;
    }
  }
  return dense;
}

TEST(BandMatrix, ReadsNothingBetweenRowsThatLieFarApart) {
  const simd::BandMatrix matrix({{{0, 2.0}, {1, 3.0}}, {{1, 4.0}}, {{98, 5.0}, {99, 6.0}}});
  std::vector<double> in(100, NAN);
  in[0] = in[1] = in[98] = in[99] = 1;
  std::vector<double> out(3);
  simd::kBaseline.f64.contract(matrix.band<double>(), 1, {in.data(), 1}, {out.data(), 1}, false);
  EXPECT_EQ(out, (std::vector<double>{5, 4, 11}));
  EXPECT_EQ(matrix.products(), 4 * simd::kBlockRows);
}

TYPED_TEST(Loops, ContractAndItsTranspose) {
  using T = TypeParam;
  constexpr Index kRows = 14;
  constexpr Index kColumns = 9;
  const std::vector<double> dense = sample_band(kRows, kColumns);
  const auto rows = simd::BandMatrix::dense_rows(kRows, kColumns, dense.data());
  const std::array bands{simd::BandMatrix(rows),
                         simd::BandMatrix(simd::BandMatrix::transposed(rows, kColumns))};
  this->for_each_set([&](const simd::Loops<T> &loops) {
    for (const Index inner : {1, 3, 16, 31, 64, 83, 1301}) {
      for (const auto &[transposed, add] :
           {std::pair{false, false}, {false, true}, {true, false}, {true, true}}) {
        const std::vector<T> in = reals<T>((transposed ? kRows : kColumns) * (inner + 1), 1);
        std::vector<T> out = reals<T>((transposed ? kColumns : kRows) * (inner + 2), 2);
        std::vector<double> expected(out.begin(), out.end());
        for (Index i = 0; !add && i < std::ssize(out); ++i) {
          if (i % (inner + 2) < inner) expected[i] = 0;
        }
        for (Index at = 0; at < kRows * kColumns; ++at) {
          const Index to = transposed ? at % kColumns : at / kColumns;
          const Index from = transposed ? at / kColumns : at % kColumns;
          for (Index c = 0; c < inner; ++c)
            expected[to * (inner + 2) + c] += dense[at] * in[from * (inner + 1) + c];
        }
        loops.contract(bands[transposed ? 1 : 0].template band<T>(), inner, {in.data(), inner + 1},
                       {out.data(), inner + 2}, add);
        EXPECT_LE(gap(out, expected), 3 * kRounding<T>) << inner << ' ' << transposed << add;
      }
    }
  });
}

// Factors for the loops that take phasors; these are linear in them, so any numbers will do.
template <class T>
struct Modulation {
  static constexpr Index kPoints = 14;
  static constexpr Index kBatch = 3;

  explicit Modulation(Index lanes) : Modulation(lanes, lanes) {}
  Modulation(Index lanes, Index boxes)
      : boxes(boxes), cosine(reals<T>(kPoints * lanes, 1)), sine(reals<T>(kPoints * lanes, 2)) {
    for (Index i = 0; i < kPoints * lanes; ++i) {
      const Index at = i / lanes * boxes + i % boxes;
      values.emplace_back(cosine[at], sine[at]);
    }
  }
  simd::Phasors<T> phasors() const { return {cosine.data(), sine.data(), kPoints, boxes}; }

  Index boxes;
  std::vector<T> cosine;
  std::vector<T> sine;
  Vector values;  // of each lane
};

// Calls check(loops, phasors) for every instruction set and every number of boxes.
template <class T, class Check>
void for_each_modulation(const Check &check) {
  for (const simd::InstructionSet *set : instruction_sets()) {
    const simd::Loops<T> &loops = simd::loops<T>(*set);
    for (Index boxes = 1; boxes <= loops.lanes; boxes *= 2) {
      SCOPED_TRACE(testing::Message() << set->name << ", " << boxes << " boxes");
      check(loops, Modulation<T>(loops.lanes, boxes));
    }
  }
}

// The merge at each point of the pairs weighted by a row of `dense`, and its transpose.
struct Merged {
  Vector set;
  Vector added;
  Vector spread;  // added to the pairs
};

Merged merged(const std::vector<double> &dense, const Vector &e, const Vector &pairs,
              const Vector &bundles, Index lanes) {
  const Index columns = std::ssize(pairs) / lanes / 2;
  Merged result{bundles, bundles, pairs};
  for (Index i = 0; i < std::ssize(e); ++i) {
    const Index bundle = 2 * i - i % lanes;
    Complex sum;
    for (Index column = 0; column < columns; ++column) {
      const double weight = dense[i / lanes * columns + column];
      const Index first = 2 * column * lanes + i % lanes;
      sum += weight * (e[i] * pairs[first] + conj(e[i]) * pairs[first + lanes]);
      result.spread[first] += weight * conj(e[i]) * bundles[bundle];
      result.spread[first + lanes] += weight * e[i] * bundles[bundle];
    }
    result.set[bundle] = sum;
    result.added[bundle] += sum;
  }
  return result;
}

TYPED_TEST(Loops, MergeAndSplit) {
  using T = TypeParam;
  for_each_modulation<T>([&](const simd::Loops<T> &loops, const Modulation<T> &e) {
    const Index lanes = loops.lanes;
    for (const Index columns : {Index{1}, e.kPoints}) {
      const Index step = columns == 1 ? 0 : 4 * lanes;
      std::vector<double> dense(e.kPoints * columns);
      for (Index p = 0; p < e.kPoints; ++p) dense[p * columns + p % columns] = 1;
      const auto pairs = reals<T>(4 * lanes * columns, 3);
      const auto bundles = reals<T>(4 * lanes * e.kPoints, 4);
      const Vector before = unbundled(pairs, lanes);
      Merged expected = merged(dense, e.values, before, unbundled(bundles, lanes), lanes);
      for (const bool add : {false, true}) {
        std::vector<T> out = bundles;
        loops.merge(e.phasors(), pairs.data(), step, out.data(), add);
        EXPECT_LE(gap(unbundled(out, lanes), add ? expected.added : expected.set),
                  2 * kRounding<T>);
      }
      for (Index i = 0; step != 0 && i < std::ssize(before); ++i) expected.spread[i] -= before[i];
      std::vector<T> out = pairs;
      loops.split(e.phasors(), bundles.data(), out.data(), step);
      EXPECT_LE(gap(unbundled(out, lanes), expected.spread), 4 * kRounding<T>) << step;
    }
  });
}

TYPED_TEST(Loops, ContractAndMergeInOnePass) {
  using T = TypeParam;
  constexpr Index kRows = Modulation<T>::kPoints;
  constexpr Index kColumns = 9;
  const std::vector<double> dense = sample_band(kRows, kColumns);
  const simd::BandMatrix matrix(simd::BandMatrix::dense_rows(kRows, kColumns, dense.data()));
  for_each_modulation<T>([&](const simd::Loops<T> &loops, const Modulation<T> &e) {
    const Index lanes = loops.lanes;
    std::vector<T> pairs = reals<T>(4 * lanes * kColumns, 3);
    const auto bundles = reals<T>(4 * lanes * kRows, 4);
    const Merged expected =
        merged(dense, e.values, unbundled(pairs, lanes), unbundled(bundles, lanes), lanes);
    for (const auto how : {simd::Write::set, simd::Write::stream}) {
      alignas(64) std::array<T, 4 * kRows * simd::kMaxLanes> out{};
      std::ranges::copy(bundles, out.begin());
      loops.contract_merge(matrix.band<T>(), e.phasors(), pairs.data(), out.data(), how);
      simd::fence();
      EXPECT_LE(
          gap(unbundled(std::vector(out.data(), out.data() + bundles.size()), lanes), expected.set),
          4 * kRounding<T>);
    }
    loops.split_spread(matrix.band<T>(), e.phasors(), bundles.data(), pairs.data(), 0);
    EXPECT_LE(gap(unbundled(pairs, lanes), expected.spread), 4 * kRounding<T>);
  });
}

TYPED_TEST(Loops, Modulate) {
  using T = TypeParam;
  for_each_modulation<T>([&](const simd::Loops<T> &loops, const Modulation<T> &e) {
    const Index lanes = loops.lanes;
    for (const bool conjugate : {false, true}) {
      std::vector<T> values = reals<T>(4 * lanes * e.kPoints, 3);
      Vector expected = unbundled(values, lanes);
      for (Index i = 0; i < e.kPoints * lanes; ++i) {
        expected[2 * i - i % lanes] *= conjugate ? conj(e.values[i]) : e.values[i];
      }
      loops.modulate(e.phasors(), values.data(), conjugate);
      EXPECT_LE(gap(unbundled(values, lanes), expected), kRounding<T>);
    }
  });
}

TYPED_TEST(Loops, Rotate) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    // Phasors, inputs and outputs all have rows of a different width.
    constexpr Index kUsed = 37;
    const Modulation<T> e(kUsed + 1);
    const Index rows = e.kPoints * e.kBatch;
    const std::vector<T> in = reals<T>(2 * rows * (kUsed + 2), 3);
    const Vector before = unbundled(in, kUsed + 2);
    for (const auto &[conjugate, add] :
         {std::pair{false, false}, {false, true}, {true, false}, {true, true}}) {
      std::vector<T> out = reals<T>(2 * rows * (kUsed + 3), 4);
      Vector expected = unbundled(out, kUsed + 3);
      for (Index row = 0; row < rows; ++row) {
        for (Index i = 0; i < kUsed; ++i) {
          const Complex z = e.values[row / e.kBatch * (kUsed + 1) + i];
          Complex &to = expected[row * (kUsed + 3) + i];
          to = (add ? to : 0) + (conjugate ? conj(z) : z) * before[row * (kUsed + 2) + i];
        }
      }
      loops.rotate(e.phasors(), kUsed + 1, kUsed, e.kBatch, {in.data(), kUsed + 2},
                   {out.data(), kUsed + 3}, conjugate, add);
      EXPECT_LE(gap(unbundled(out, kUsed + 3), expected), kRounding<T>) << conjugate << add;
    }
  });
}

TYPED_TEST(Loops, MultiplyAndItsAdjoint) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    constexpr Index kColumns = 7;
    const Index lanes = loops.lanes;
    const Modulation<T> e(kColumns * lanes);
    const Index line = e.kBatch * lanes;
    for (const bool adjoint : {false, true}) {
      const std::vector<T> in = reals<T>(2 * line * (adjoint ? e.kPoints : kColumns), 3);
      std::vector<T> out = reals<T>(2 * line * (adjoint ? kColumns : e.kPoints), 4);
      const Vector before = unbundled(in, lanes);
      Vector expected = unbundled(out, lanes);
      for (Index entry = 0; entry < e.kPoints * kColumns; ++entry) {
        const Index point = entry / kColumns;
        const Index column = entry % kColumns;
        for (Index i = 0; i < line; ++i) {
          const Complex z = e.values[entry * lanes + i % lanes];
          expected[(adjoint ? column : point) * line + i] +=
              (adjoint ? conj(z) : z) * before[(adjoint ? point : column) * line + i];
        }
      }
      loops.multiply(e.phasors(), kColumns, e.kBatch, in.data(), out.data(), adjoint);
      EXPECT_LE(gap(unbundled(out, lanes), expected), 4 * kRounding<T>) << adjoint;
    }
  });
}

TYPED_TEST(Loops, SumAndFillLanes) {
  using T = TypeParam;
  for_each_modulation<T>([&](const simd::Loops<T> &loops, const Modulation<T> &e) {
    const Index lanes = loops.lanes;
    constexpr Index kSize = 11;
    Indices index(e.kPoints);
    for (Index p = 0; p < e.kPoints; ++p) index[p] = 3 * p % kSize;
    std::vector<T> bundles = reals<T>(4 * lanes * e.kPoints, 1);
    std::vector<T> values = reals<T>(2 * lanes / e.boxes * kSize, 2);
    const Vector in = unbundled(bundles, lanes);
    const Vector before = unbundled(values, 1);
    Vector filled = in;
    Vector summed = before;
    for (Index i = 0; i < e.kPoints * lanes; ++i) {
      const Index place = i % lanes / e.boxes * kSize + index[i / lanes];
      summed[place] += e.values[i] * in[2 * i - i % lanes];
      filled[2 * i - i % lanes] = conj(e.values[i]) * before[place];
    }
    std::vector<T> sums = values;
    loops.sum_lanes(e.phasors(), bundles.data(), {sums.data(), kSize, index.data()});
    EXPECT_LE(gap(unbundled(sums, 1), summed), 4 * kRounding<T>);
    loops.fill_lanes(e.phasors(), {values.data(), kSize, index.data()}, bundles.data());
    EXPECT_LE(gap(unbundled(bundles, lanes), filled), kRounding<T>);
  });
}

TYPED_TEST(Loops, MergeAndSplitWithAmplitudes) {
  using T = TypeParam;
  for_each_modulation<T>([&](const simd::Loops<T> &loops, const Modulation<T> &e) {
    const Index lanes = loops.lanes;
    for (const auto &[sides, parts] : {std::pair{1, 1}, {1, 2}, {2, 1}, {2, 2}}) {
      const auto values = reals<T>(e.kPoints * sides * parts * lanes, 5);
      const simd::Amplitudes<T> a{values.data(), sides, parts};
      std::vector<T> pair = reals<T>(4 * lanes, 3);
      const auto bundles = reals<T>(4 * lanes * e.kPoints, 4);
      const Vector inputs = unbundled(pair, lanes), before = unbundled(bundles, lanes);
      Merged expected{before, before, inputs};
      for (Index i = 0; i < e.kPoints * lanes; ++i) {
        const Index bundle = 2 * i - i % lanes;
        expected.set[bundle] = 0;
        for (Index side = 0; side < sides; ++side) {
          const Index at = (i / lanes * sides + side) * parts * lanes + i % lanes;
          const Complex entry = Complex(values[at], parts == 2 ? values[at + lanes] : 0) *
                                (side == 0 ? e.values[i] : conj(e.values[i]));
          expected.set[bundle] += entry * inputs[side * lanes + i % lanes];
          expected.spread[side * lanes + i % lanes] += conj(entry) * before[bundle];
        }
        expected.added[bundle] += expected.set[bundle];
      }
      for (const bool add : {false, true}) {
        std::vector<T> out = bundles;
        loops.merge_weighted(e.phasors(), a, pair.data(), out.data(), add);
        EXPECT_LE(gap(unbundled(out, lanes), add ? expected.added : expected.set),
                  2 * kRounding<T>);
      }
      loops.split_weighted(e.phasors(), a, bundles.data(), pair.data());
      EXPECT_LE(gap(unbundled(pair, lanes), expected.spread), 4 * kRounding<T>);
    }
  });
}

TYPED_TEST(Loops, GatherAndScatter) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    const Index inner = 4 * Index{loops.lanes};
    for (const auto &[targets, lines, points] :
         {std::array<Index, 3>{1, 1, 1}, {2, 1, 6}, {3, 4, 3}, {4, 2, 2}, {6, 3, 5}}) {
      const std::vector<T> across = reals<T>(targets * simd::kMaxWindow, 1);
      const std::vector<T> along = reals<T>(targets * simd::kMaxWindow, 4);
      const Index stride = (points + 1) * inner;
      const simd::Window<T> window{targets, across.data(), lines, stride, along.data(), points};
      std::vector<T> x = reals<T>(lines * stride, 2);
      const std::vector<T> y = reals<T>(targets * inner, 3);
      std::vector<double> gathered(targets * inner);
      std::vector<double> added(y.begin(), y.end());
      std::vector<double> scattered(x.begin(), x.end());
      for (Index t = 0; t < targets; ++t) {
        for (Index i = 0; i < lines * stride; ++i) {
          const Index point = i % stride / inner;
          if (point == points) continue;
          const Index own = t * simd::kMaxWindow;
          const double weight = double{across[own + i / stride]} * along[own + point];
          gathered[t * inner + i % inner] += weight * x[i];
          added[t * inner + i % inner] += weight * x[i];
          scattered[i] += weight * y[t * inner + i % inner];
        }
      }
      for (const bool add : {false, true}) {
        std::vector<T> out = y;
        loops.gather(window, x.data(), out.data(), add);
        EXPECT_LE(gap(out, add ? added : gathered), 2 * kRounding<T>);
      }
      loops.scatter(window, y.data(), x.data());
      EXPECT_LE(gap(x, scattered), kRounding<T>);
    }
  });
}

TYPED_TEST(Loops, SumsAndUpdatesOfPlanes) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    for (const Index n : kLengths) {
      SCOPED_TRACE(n);
      const std::vector<T> cosine = reals<T>(n, 1);
      const std::vector<T> sine = reals<T>(n, 2);
      std::vector<T> re = reals<T>(n, 3);
      std::vector<T> im = reals<T>(n, 4);
      const std::array<T, 2> value{0.75, -0.5};
      Complex complex_sum;
      double sum = 0;
      Vector updated = joined(re, im, n);
      std::vector<double> real_updated(sine.begin(), sine.end());
      for (Index i = 0; i < n; ++i) {
        complex_sum += Complex(cosine[i], sine[i]) * updated[i];
        sum += double{cosine[i]} * re[i];
        updated[i] += Complex(cosine[i], -sine[i]) * Complex(value[0], value[1]);
        real_updated[i] += 0.75 * cosine[i];
      }
      const double rounding = kRounding<T> * (1 + static_cast<double>(n) / 16);
      std::array<T, 2> got{};
      loops.complex_dot(n, cosine.data(), sine.data(), re.data(), im.data(), got.data());
      EXPECT_LE(std::abs(Complex(got[0], got[1]) - complex_sum), rounding);
      EXPECT_NEAR(loops.dot(n, cosine.data(), re.data()), sum, rounding);
      loops.conjugate_axpy(n, cosine.data(), sine.data(), value.data(), re.data(), im.data());
      EXPECT_LE(gap(joined(re, im, n), updated), kRounding<T>);
      std::vector<T> y = sine;
      loops.axpy(n, value[0], cosine.data(), y.data());
      EXPECT_LE(gap(y, real_updated), kRounding<T>);
    }
  });
}

TYPED_TEST(Loops, CombineAndScaleMatchAMatrixProduct) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    constexpr Index kCount = 5;
    for (const Index rows : {1, 6, 15}) {
      for (const Index n : {3, 32, 163}) {
        const std::vector<T> weights = reals<T>(rows * kCount, 1);
        const std::vector<T> x = reals<T>(kCount * n, 2);
        std::vector<T> y = reals<T>(rows * n, 3);
        std::vector<double> wanted(y.begin(), y.end());
        for (Index i = 0; i < rows * n; ++i) {
          for (Index k = 0; k < kCount; ++k) {
            wanted[i] += double{weights[i / n * kCount + k]} * x[k * n + i % n];
          }
          wanted[i] /= 4;
        }
        std::vector<T> product(rows * n, NAN), sums = y;
        loops.combine(rows, n, kCount, weights.data(), x.data(), product.data(), false);
        loops.axpy(rows * n, 1, product.data(), sums.data());
        loops.combine(rows, n, kCount, weights.data(), x.data(), y.data(), true);
        EXPECT_LE(gap(sums, y), 4 * kRounding<T>);
        loops.scale(rows * n, 0.25, y.data());
        EXPECT_LE(gap(y, wanted), kRounding<T>) << rows << " x " << n;
      }
    }
  });
}

TYPED_TEST(Loops, SubstituteUsesFinishedRowsUpToTheRank) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    for (const auto &[rows, rank] : {std::pair<Index, Index>{3, 0}, {1, 1}, {11, 11}, {14, 6}}) {
      for (const Index n : {3, 163}) {
        const std::vector<T> weights = reals<T>(rows * (rank + 1), 1, 0.5);
        std::vector<T> x = reals<T>(rows * n, 2);
        std::vector<double> wanted(x.begin(), x.end());
        for (Index i = 0; i < rows * n; ++i) {
          const T *own = &weights[i / n * (rank + 1)];
          wanted[i] *= own[rank];
          for (Index k = 0; k < std::min(i / n, rank); ++k)
            wanted[i] += own[k] * wanted[k * n + i % n];
        }
        loops.substitute(rows, n, rank, weights.data(), x.data());
        EXPECT_LE(gap(x, wanted), kRounding<T>) << rows << " x " << n;
      }
    }
  });
}

TYPED_TEST(Loops, Transpose) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    for (const auto &[rows, columns] : {std::pair<Index, Index>{1, 40}, {16, 32}, {37, 19}}) {
      const std::vector<T> in = reals<T>(rows * (columns + 1), 1);
      std::vector<T> out = reals<T>(columns * (rows + 2), 2);
      std::vector<T> wanted = out;
      for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < columns; ++j) wanted[j * (rows + 2) + i] = in[i * (columns + 1) + j];
      }
      loops.transpose(rows, columns, {in.data(), columns + 1}, {out.data(), rows + 2});
      EXPECT_EQ(out, wanted) << rows << " x " << columns;
    }
  });
}

TYPED_TEST(Loops, WeightsAreMultiplied) {
  using T = TypeParam;
  this->for_each_set([&](const simd::Loops<T> &loops) {
    for (const Index n : kLengths) {
      const std::vector<double> weights = reals<double>(2 * n, 1);
      std::vector<T> re = reals<T>(n, 3), im = reals<T>(n, 4);
      Vector products = joined(re, im, n);
      for (Index i = 0; i < n; ++i) products[i] *= Complex(weights[2 * i], weights[2 * i + 1]);
      loops.weigh(n, weights.data(), re.data(), im.data());
      EXPECT_LE(gap(joined(re, im, n), products), kRounding<T>);
      loops.fill(n, 7, re.data());
      EXPECT_EQ(re, std::vector<T>(n, 7));
    }
  });
}

// Random lookups, with the matrix that they stand for. The first slice's samples lie close
// together.
template <class T>
struct RandomLookups {
  static constexpr Index kSlices = 19, kSamples = 90, kEntries = kSlices * simd::kTile;

  RandomLookups(int count, int terms, int channels, int parts, Index frames)
      : coefficients(reals<T>(Index{count} * terms, 1)),
        taps{coefficients.data(), count, terms, channels},
        lookups{kSlices, offsets.data(), fractions.data(), {re.data(), im.data(), parts}},
        frames(frames) {
    Rng rng(5);
    for (Index e = 0; e < kEntries; ++e) {
      const Index sample = e < 4 * simd::kTile
                               ? e / simd::kTile * 20 + rng.below(e / simd::kTile * 4 + 2)
                               : rng.below(kSamples - count + 1);
      offsets[e] = sample * channels * frames;
      for (int k = 0; k < count; ++k) {
        const bool mirrored = k >= count / 2;
        const double u = mirrored ? -fractions[e] : fractions[e];
        const T *c = &coefficients[Index{2} * terms * (mirrored ? count - 1 - k : k)];
        double tap = 0;
        for (int term = 0; term < terms; ++term)
          tap = tap * u * u + c[2 * term] + u * c[2 * term + 1];
        matrix[e % simd::kTile * kSamples + sample + k] +=
            tap * Complex(parts > 0 ? re[e] : 1, parts > 1 ? im[e] : 0);
      }
    }
  }

  // y + matrix * x, or the same with its conjugate transpose.
  std::vector<double> product(const std::vector<T> &x, const std::vector<T> &y,
                              bool adjoint) const {
    const Index n = taps.channels;
    std::vector<double> sums(y.begin(), y.end());
    for (Index i = 0; i < simd::kTile * kSamples * frames; ++i) {
      const Index frame = i % frames, sample = i / frames % kSamples,
                  target = i / frames / kSamples;
      const auto at = [&](bool of_value, Index c) {
        return of_value && frames == 1 ? c * simd::kTile + target
                                       : ((of_value ? target : sample) * n + c) * frames + frame;
      };
      const Complex entry = matrix[i / frames];
      const Complex term = (adjoint ? std::conj(entry) : entry) *
                           Complex(x[at(adjoint, 0)], n == 2 ? x[at(adjoint, 1)] : 0);
      sums[at(!adjoint, 0)] += term.real();
      if (n == 2) sums[at(!adjoint, 1)] += term.imag();
    }
    return sums;
  }

  std::vector<std::uint32_t> offsets = std::vector<std::uint32_t>(kEntries);
  std::vector<T> fractions = reals<T>(kEntries, 2, 0.5);
  std::vector<T> re = reals<T>(kEntries, 3), im = reals<T>(kEntries, 4);
  std::vector<T> coefficients;
  simd::Taps<T> taps;
  simd::Lookups<T> lookups;
  Index frames;
  Vector matrix = Vector(simd::kTile * kSamples);
};

template <class T, class Check>
void for_each_stack(Check check) {
  for (const simd::InstructionSet *set : instruction_sets()) {
    SCOPED_TRACE(set->name);
    check(simd::stack_loops<T>(*set), *set->stack);
  }
}

TYPED_TEST(Loops, InterpolationAndAnterpolationMatchTheirMatrix) {
  using T = TypeParam;
  for (const auto &[count, terms] : {std::pair{4, 2}, {4, 3}, {8, 2}, {12, 5}, {16, 8}}) {
    for (const auto &[channels, parts] : {std::pair{1, 0}, {1, 1}, {2, 0}, {2, 1}, {2, 2}}) {
      for (const Index frames : {Index{1}, Index{simd::kLineBytes / sizeof(T)}}) {
        SCOPED_TRACE(testing::Message()
                     << count << " taps of " << terms << " terms, " << channels << " channels, "
                     << parts << " parts, " << frames << " frames");
        const RandomLookups<T> random(count, terms, channels, parts, frames);
        const std::vector<T> samples = reals<T>(random.kSamples * channels * frames + 64, 6);
        const std::vector<T> values = reals<T>(simd::kTile * frames * channels, 7);
        const std::vector<double> sums = random.product(samples, values, false);
        const std::vector<double> spread = random.product(values, samples, true);
        for_each_stack<T>(
            [&](const simd::StackLoops<T> &loops, const simd::StackTable & /*table*/) {
              std::vector<T> got = values;
              (frames > 1 ? loops.interpolate_frames : loops.interpolate)(
                  random.taps, random.lookups, samples.data(), got.data());
              EXPECT_LE(gap(got, sums), 32 * kRounding<T>);
              got = samples;
              (frames > 1 ? loops.anterpolate_frames : loops.anterpolate)(
                  random.taps, random.lookups, values.data(), got.data());
              EXPECT_LE(gap(got, spread), 32 * kRounding<T>);
            });
      }
    }
  }
}

// Five slices of delays and complex weights, as rows for each target. The second has no weight, the
// third lies far from every record, and the fourth is too wide for float.
struct GivenSlices {
  static constexpr Index kCount = 5, kEntries = kCount * simd::kTile;

  explicit GivenSlices(const simd::StackTable &table) {
    for (Index lane = 0; lane < simd::kTile; ++lane) {
      weights[2 * (lane * kCount + 1)] = weights[2 * (lane * kCount + 1) + 1] = 0;
      delays[lane * kCount + 2] = 1e300;
      delays[lane * kCount + 3] *= 40;
    }
    std::vector<double> by_station(3 * kEntries);
    table.transpose_tile(kCount, delays.data(), by_station.data());
    table.transpose_tile(2 * kCount, weights.data(), &by_station[kEntries]);
    const std::array<double, kCount> negligible{};
    const simd::Packing packing{0, nullptr, 0, -100, 100, negligible.data(), 3, false, 0};
    table.pack(packing, 0, kCount, by_station.data(), &by_station[kEntries], {}, list.data(),
               reinterpret_cast<char *>(lines.data()), packed);
  }

  simd::Slices slices() const {
    const auto *values = reinterpret_cast<const char *>(lines.data());
    return {list.data(), packed.slices, values, values};
  }
  double delay(Index station, Index lane) const { return delays[lane * kCount + station]; }
  Complex weight(Index station, Index lane) const {
    return {weights[2 * (lane * kCount + station)], weights[2 * (lane * kCount + station) + 1]};
  }

  std::vector<double> delays = reals<double>(kEntries, 1);
  std::vector<double> weights = reals<double>(2 * kEntries, 2);
  std::array<simd::Slice, kCount> list{};
  std::vector<double> lines = std::vector<double>(3 * kEntries);
  simd::Packed packed{};
};

TYPED_TEST(Loops, SlicesOfOneLegOrTwoBecomeLookups) {
  using T = TypeParam;
  constexpr Index kEntries = GivenSlices::kEntries;
  const std::array<std::int32_t, simd::kTile> first{0, 0, 4, 1};
  std::array<std::int32_t, simd::kTile> last{};
  last.fill(5);
  last[7] = 1;
  for_each_stack<T>([&](const simd::StackLoops<T> &loops, const simd::StackTable &table) {
    const GivenSlices given(table);
    ASSERT_EQ(given.packed.slices, 3);
    EXPECT_FALSE(given.list[0].double_delays);
    EXPECT_TRUE(given.list[1].double_delays);
    std::vector<std::uint32_t> offsets(kEntries);
    std::vector<T> u(kEntries), re(kEntries), im(kEntries), row_re(kEntries), row_im(kEntries);
    std::vector<double> row_delays(kEntries), cycles(kEntries);
    std::array<std::uint8_t, GivenSlices::kCount> live{};
    simd::Lookups<T> lookups{0, offsets.data(), u.data(), {re.data(), im.data(), 2}};
    const simd::LegRows<T> rows{row_delays.data(), {row_re.data(), row_im.data(), 2}, live.data()};
    const double start = 0.25;
    for (int form = 0; form < 16; ++form) {
      const bool two = form % 2 == 1, supported = form / 2 % 2 == 1;
      const simd::Placement p{
          7, 100, form / 4 % 2 == 1 ? 90.0 : 0, form < 8 ? 200 : 1 << 20, 1 << 21, 1, 3};
      const simd::TileSupport support =
          supported ? simd::TileSupport{first.data(), last.data()} : simd::TileSupport{};
      const std::array<simd::Pairing, 5> pairings{{{0, 4, 0, start},
                                                   {1, 4, 1, start},
                                                   {4, 2, 2, start},
                                                   {3, 4, 3, start},
                                                   {4, 4, 4, start}}};
      if (two) loops.place(p, given.slices(), rows, cycles.data());
      if (two) loops.pair_up(p, rows, pairings.data(), 0, 5, support, lookups);
      if (!two) loops.locate(p, given.slices(), {0, &start, 0}, support, lookups, cycles.data());
      ASSERT_EQ(lookups.count, 3) << form;
      for (Index e = 0; e < 3 * simd::kTile; ++e) {
        const Index trace = std::array{0, 3, 4}[e / simd::kTile], lane = e % simd::kTile;
        const double scaled =
            7 * (given.delay(trace, lane) + (two ? given.delay(4, lane) : 0) - start);
        const double at = 100 + (p.period > 0 ? 90 * std::remainder(scaled, 1.0) : scaled);
        const Index whole = offsets[e] / 2 - trace * p.pitch;
        const bool held = !supported || (trace >= first[lane] && trace < last[lane]);
        if (held && at >= 1 && at < p.last) {
          EXPECT_NEAR(static_cast<double>(whole) + 0.5 + u[e], at, 2e-4) << form;
          const Complex weight = given.weight(trace, lane) * (two ? given.weight(4, lane) : 1);
          EXPECT_LE(std::abs(Complex(re[e], im[e]) - weight), 2 * kRounding<T>) << form;
        } else {
          EXPECT_TRUE(whole == 0 || whole == p.last) << form;
        }
        EXPECT_NEAR(cycles[two ? trace * simd::kTile + lane : e], 3 * given.delay(trace, lane),
                    1e-6);
      }
    }
  });
}

TYPED_TEST(Loops, ProductsAreAddedInOrderOrMirrored) {
  using T = TypeParam;
  for_each_stack<T>([&](const simd::StackLoops<T> &loops, const simd::StackTable & /*table*/) {
    for (const Index n : kLengths) {
      const std::vector<T> f = reals<T>(2 * n, 1), from = reals<T>(4 * n + 2, 2);
      for (const bool mirrored : {false, true}) {
        std::vector<T> got = reals<T>(2 * n, 3), wanted = got;
        for (Index i = 0; i < n; ++i) {
          const Index j = 2 * (mirrored ? n - i : n + i);
          const auto term = std::complex(f[2 * i], f[2 * i + 1]) *
                            std::complex(from[j], mirrored ? -from[j + 1] : from[j + 1]);
          wanted[2 * i] += term.real();
          wanted[2 * i + 1] += term.imag();
        }
        loops.add_products(n, f.data(), &from[2 * n], mirrored, got.data());
        EXPECT_LE(gap(got, wanted), 2 * kRounding<T>);
      }
    }
    const std::vector<T> cosine = reals<T>(32, 1), sine = reals<T>(32, 2);
    std::vector<T> re = reals<T>(32, 3), im = reals<T>(32, 4);
    Vector wanted = joined(re, im, 32);
    for (Index i = 0; i < 32; ++i) wanted[i] *= Complex(cosine[i], sine[i]);
    loops.turn(32, cosine.data(), sine.data(), re.data(), im.data());
    EXPECT_LE(gap(joined(re, im, 32), wanted), kRounding<T>);
  });
}

TEST(StackLoops, MisfitIsThatOfEachEntryAgainstItsForm) {
  constexpr double kScale = 0.5;
  constexpr double kAllowed = 3;
  for (const Index n : kLengths) {
    const auto values = [&](std::uint64_t seed) { return reals<double>(2 * n + 1, seed); };
    const auto phases = values(1), bases = values(2), slopes = values(3), rises = values(4);
    const auto a = values(5), w = values(6), b = values(7);
    for (const bool plain : {false, true}) {
      simd::Misfit wanted{};
      for (Index i = 0; i < n; ++i) {
        const auto at = [&](const auto &pairs) { return Complex(pairs[2 * i], pairs[2 * i + 1]); };
        const double turn = kTau * ((plain ? 0 : bases[i]) + slopes[i] * rises[i] - phases[i]);
        const double size = plain ? 1 : std::norm(kScale * at(a));
        const double error =
            size * turn * turn + (plain ? 0 : std::norm(kScale * at(a) - at(w) * at(b)));
        wanted = {wanted.error + error, wanted.norm + size,
                  std::max(wanted.excess, error - kAllowed * size)};
      }
      for_each_stack<double>([&](const auto & /*loops*/, const simd::StackTable &table) {
        const simd::Misfit got = table.misfit(
            {n, phases.data(), plain ? nullptr : bases.data(), slopes.data(), rises.data(),
             plain ? nullptr : a.data(), w.data(), b.data(), kScale, kAllowed});
        EXPECT_NEAR(got.error, wanted.error, 1e-12 * wanted.error);
        EXPECT_NEAR(got.norm, wanted.norm, 1e-12 * wanted.norm);
        EXPECT_NEAR(got.excess, wanted.excess, 1e-12);
      });
    }
  }
}

TYPED_TEST(Loops, MaxAbsSeesEveryPlace) {
  using T = TypeParam;
  constexpr T kInfinity = std::numeric_limits<T>::infinity();
  constexpr T kLargest = std::numeric_limits<T>::max();
  this->for_each_set([&](const simd::Loops<T> &loops) {
    EXPECT_EQ(loops.max_abs(0, nullptr), 0);
    for (Index at = 0; at < 71; ++at) {
      for (const T odd : {T{2}, -kLargest, -kInfinity, kInfinity, T{NAN}}) {
        std::vector<T> values = reals<T>(71, 1);
        values[at] = odd;
        EXPECT_EQ(loops.max_abs(71, values.data()), std::isnan(odd) ? kInfinity : std::abs(odd));
      }
    }
  });
}

TEST(Dispatch, TakesTheWidestSetOrTheOneNamed) {
  const char *before = std::getenv("MBFIO_ISA");
  const std::string saved = before == nullptr ? "" : before;
  set_variable("MBFIO_ISA", "");
  EXPECT_EQ(&simd::choose_instruction_set(), simd::supported_instruction_sets().back());
  for (const simd::InstructionSet *set : simd::supported_instruction_sets()) {
    set_variable("MBFIO_ISA", set->name);
    EXPECT_EQ(&simd::choose_instruction_set(), set);
  }
  set_variable("MBFIO_ISA", "abacus");
  EXPECT_THROW(simd::choose_instruction_set(), mbfio::Error);
  set_variable("MBFIO_ISA", saved.c_str());
  EXPECT_EQ(simd::kEmulated.f32.lanes, simd::kMaxLanes);
}

}  // namespace
}  // namespace test
