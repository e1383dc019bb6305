#include "lowrank/sampled_cross.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>
#include <utility>

#include "lowrank/skeleton.h"
#include "problem/sampling.h"
#include "support/error.h"
#include "support/platform/machine.h"

namespace mbfio {

using linalg::Form;
using linalg::Matrix;

Matrix Panels::columns(std::span<const Index> some) const {
  Matrix picked(rank(), std::ssize(some));
  for (Index t = 0; t < rank(); ++t) {
    const auto pick = [&](const auto &term) {
      for (Index i = 0; i < picked.columns(); ++i) picked(t, i) = term[some[i]];
    };
    std::visit(pick, terms[t]);
  }
  return picked;
}

Matrix Panels::load(Index panel, Index count) const {
  const Range some = range(panel);
  Matrix values(count, some.size());
  for (Index t = 0; t < count; ++t) {
    std::visit(
        [&](const auto &term) { std::copy_n(&term[some.first], some.size(), &values(t, 0)); },
        terms[t]);
  }
  return values;
}

void Panels::store(Index panel, Index first_term, const Matrix &values) {
  for (Index t = 0; t < values.rows(); ++t) {
    std::visit(
        [&](auto &term) { std::copy_n(&values(t, 0), values.columns(), &term[panel * kWidth]); },
        terms[first_term + t]);
  }
}

namespace {

constexpr Index kFirstSample = 256;
constexpr Index kFirstEstimateSample = 96;
constexpr int kMostRounds = 16;
constexpr Index kInterleaved = 7;  // blocks of a probe, in one panel
constexpr Index kMissesPerBlock = 2;
// A term that peaks this many times higher than on the sample has met a feature by its far tail.
constexpr double kMostGrowth = 1e3;
constexpr Index kMissesPerRound = 32;
// Interpolation is worse away from the sample than on it, so the sample is held to less.
constexpr double kSampleShare = 0.1;
// A cross approximation rarely leaves this many times the error of the best terms.
constexpr double kHopeless = 30;
// The scale of a sample of zeros: whatever else a probe finds is then too large to overlook.
constexpr double kSmallestScale = 1e-300;
// Of the tolerances. Later terms are fitted to what the earlier ones leave, rounding included.
constexpr double kFinestInFloat = 2e-5;
constexpr double kPanelsAtOnce = 3;  // on each thread
constexpr double kHuge = std::numeric_limits<double>::max();

// A line that a probe found wrong by `excess` times its limit, most of all at `partner`.
struct Miss {
  double excess;
  Index line;
  Index partner;
};

struct Probe {
  double error = 0;  // the sum over the lines of their mean squared error
  std::vector<Miss> misses;
};

// The first `count` pivots of a sample's skeleton. Side 0 is its rows and side 1 its columns.
struct Pivots {
  Skeleton<Complex> skeleton;
  Index count;

  Index position(int side, Index k) const {
    return (side == 0 ? skeleton.pivot_rows() : skeleton.pivot_columns())[k];
  }
  // The block at the pivots is triangle(1) * transpose(triangle(0)); both are lower triangular.
  Matrix triangle(int side) const {
    Matrix lower(count, count);
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j <= i; ++j) {
        lower(i, j) =
            side == 0 ? skeleton.right(j, position(1, i)) : skeleton.left(j, position(0, i));
      }
    }
    return lower;
  }
};

void multiply(Matrix &a, double factor) {
  for (Complex &z : std::span(a.data(), a.size())) z *= factor;
}

// The mean square of each column.
std::vector<double> mean_squares(const Matrix &a) {
  std::vector<double> means(a.columns());
  const double weight = 1 / static_cast<double>(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < a.columns(); ++j) means[j] += weight * linalg::square(a(i, j));
  }
  return means;
}

class Search {
 public:
  Search(const Problem &problem, const BlockFunction &block, const SeparationGoal &goal, Team &team)
      : problem_(problem), block_(block), goal_(goal), team_(team), random_(goal.seed + 101) {
    unite(sample_[0], goal.hard_targets);
    unite(sample_[1], goal.hard_sources);
    enlarge_sample(kFirstSample);
    start_afresh(kSmallestScale);
  }

  std::optional<CrossTerms> run() {
    double share = kSampleShare;
    for (int round = 0; round < kMostRounds; ++round) {
      const std::optional<Pivots> pivots = choose_pivots(share);
      if (!pivots) break;
      if (enlarge_sample(3 * (rank() + pivots->count))) continue;
      add_terms(*pivots);
      if (restart_at_peaks(pivots->count)) continue;
      if (verify()) return std::move(found_);
      // The misses join the sample. A round with no new pivot means that the threshold is too
      // loose, so halve it.
      if (pivots->count == 0) share /= 2;
    }
    return std::nullopt;
  }

 private:
  const PointSet &points(int side) const {
    return side == 0 ? problem_.targets() : problem_.sources();
  }
  Index rank() const { return found_.sides[0].rank(); }

  // Whether a side had fewer than `size` points, and could get more.
  bool enlarge_sample(Index size) {
    bool grown = false;
    for (const int side : {0, 1}) {
      if (drawn_[side] >= std::min(size, points(side).size())) continue;
      const Index more = std::max(size - drawn_[side], kFirstSample);
      drawn_[side] += more;
      unite(sample_[side], drawn_[side] >= points(side).size()
                               ? all_indices(points(side).size())
                               : sample_points(points(side), more, random_));
      grown = true;
    }
    return grown;
  }

  void start_afresh(double scale) {
    found_ = {.sides = {}, .scale = scale};
    for (const int side : {0, 1}) found_.sides[side].points = points(side).size();
  }

  Matrix entries(const Sites &x, const Sites &xi) const {
    Matrix values(x.count, xi.count);
    // Blocks stay small enough for a slow callback to be cancelled between them.
    const Index step = std::max<Index>(1, (Index{1} << 16) / xi.count);
    for (Index i = 0; i < x.count; i += step) {
      team_.advance();
      block_(x.slice({i, std::min(i + step, x.count)}), xi, &values(i, 0));
    }
    return values;
  }

  // The scaled entries between some points of the other side, a row for each, and some of this one.
  Matrix lines(int side, const Sites &mine, std::span<const Index> partners) const {
    const Sites theirs = points(1 - side).sites(partners);
    Matrix values = side == 0 ? linalg::transposed(entries(mine, theirs)) : entries(theirs, mine);
    problem_.loops<double>().scale(2 * values.size(), 1 / found_.scale,
                                   reinterpret_cast<double *>(values.data()));
    return values;
  }

  void subtract_terms(int side, const Matrix &terms, std::span<const Index> partners,
                      Matrix &values) const {
    linalg::add_product(-1, {found_.sides[1 - side].columns(partners), Form::transposed}, terms,
                        values);
  }

  // The mean square of all entries of the approximation.
  double mean_square() const {
    const Matrix &left = found_.sides[0].gram;
    const Matrix &right = found_.sides[1].gram;
    double sum = 0;
    for (Index i = 0; i < left.size(); ++i) sum += times(left.data()[i], right.data()[i]).real();
    return sum / problem_.pairs();
  }

  // Pivots that bring the sample's error down to `share` of the tolerance.
  std::optional<Pivots> choose_pivots(double share) {
    Matrix sample = entries(points(0).sites(sample_[0]), points(1).sites(sample_[1]));
    const std::span<Complex> residual(sample.data(), sample.size());
    const simd::Loops<double> &loops = problem_.loops<double>();
    const double top = loops.max_abs(2 * sample.size(), reinterpret_cast<double *>(sample.data()));
    // Terms that were fitted to far smaller entries would have to cancel.
    if (top > 1e3 * found_.scale) start_afresh(top);
    multiply(sample, 1 / found_.scale);
    const double allowed =
        goal_.tolerance *
        (rank() == 0 ? root_mean_square<Complex>(residual, loops) : std::sqrt(mean_square()));
    linalg::add_product(-1, {found_.sides[0].columns(sample_[0]), Form::transposed},
                        found_.sides[1].columns(sample_[1]), sample);

    const Index most = goal_.max_rank + goal_.max_rank / 2 + 8;
    std::vector<double> errors;  // that each number of pivots leaves
    const auto stop = [&](const Skeleton<Complex> &so_far) {
      errors.push_back(root_mean_square<Complex>(residual, loops));
      return so_far.rank() >= most - rank() || !(errors.back() > share * allowed);
    };
    Skeleton<Complex> skeleton(residual, sample.columns(), stop, loops, team_);
    if (rank() == 0 && skeleton.rank() > goal_.max_rank &&
        errors[goal_.max_rank] > kHopeless * allowed) {
      return std::nullopt;
    }
    const auto enough = [&](double error) { return error <= kCrossShare * allowed; };
    const Index needed = std::ranges::find_if(errors, enough) - errors.begin();
    if (needed > skeleton.rank()) return std::nullopt;
    // Pivots beyond these gain so little that they are fitting the entries' rounding noise.
    const Index count = std::min(2 * needed + 8, skeleton.rank());
    return Pivots{std::move(skeleton), count};
  }

  // Memory for more terms on both sides.
  std::array<std::vector<TermValues>, 2> allocate(Index count) const {
    const Index terms = rank() + count;
    const bool in_float = goal_.tolerance >= kFinestInFloat;
    const auto values = static_cast<double>(points(0).size() + points(1).size());
    const double panels = kPanelsAtOnce * std::min<double>(Panels::kWidth, values);
    require_memory(
        static_cast<double>(terms) * ((in_float ? values / 2 : values) + panels) * sizeof(Complex),
        goal_.memory_limit, text("a separation into ", terms, " terms"));
    std::array<std::vector<TermValues>, 2> added;
    for (const int side : {0, 1}) {
      for (Index t = 0; t < count; ++t) {
        const Index n = points(side).size();
        added[side].push_back(in_float ? TermValues(Buffer<std::complex<float>>(n))
                                       : TermValues(Buffer<Complex>(n)));
      }
    }
    return added;
  }

  void add_terms(const Pivots &pivots) {
    if (pivots.count == 0) return;
    const Index old = rank();
    const Index terms = old + pivots.count;
    std::array<std::vector<TermValues>, 2> added = allocate(pivots.count);
    for (const int side : {0, 1}) {
      Indices partners;
      for (Index k = 0; k < pivots.count; ++k) {
        partners.push_back(sample_[1 - side][pivots.position(1 - side, k)]);
      }
      const Matrix triangle = pivots.triangle(side);
      Panels more{points(side).size(), std::move(added[side])};
      const auto fill = [&](Index panel, int /*worker*/) {
        Matrix values = lines(side, points(side).sites(more.range(panel)), partners);
        subtract_terms(side, found_.sides[side].load(panel, old), partners, values);
        linalg::solve_lower(triangle, values);
        more.store(panel, 0, values);
      };
      team_.spend(static_cast<double>(more.points * pivots.count) *
                  (6 + 0.6 * static_cast<double>(terms)));
      team_.run(more.count(), fill, problem_.thread_safe());
      added[side] = std::move(more.terms);
    }
    for (const int side : {0, 1}) {
      Panels &panels = found_.sides[side];
      std::ranges::move(added[side], std::back_inserter(panels.terms));
      extend_gram(panels, old);
    }
  }

  // The parts depend on sizes alone and add up in order, so the plan does not depend on the team.
  void extend_gram(Panels &panels, Index old) const {
    constexpr Index kMostParts = 16;
    const Index terms = panels.rank();
    std::vector<Matrix> parts(std::clamp<Index>(panels.count() / kMostParts, 1, kMostParts));
    team_.run(std::ssize(parts), [&](Index part, int /*worker*/) {
      parts[part] = Matrix(terms, terms);
      const Range mine = share(panels.count(), part, std::ssize(parts));
      for (Index panel = mine.first; panel < mine.last; ++panel) {
        team_.advance();
        linalg::add_lower_gram(panels.load(panel, terms), old, parts[part]);
      }
    });
    Matrix gram(terms, terms);
    for (Index i = 0; i < terms; ++i) {
      for (Index j = 0; j <= i; ++j) {
        if (i < old) gram(i, j) = panels.gram(i, j);
        for (const Matrix &part : parts) gram(i, j) += part(i, j);
        gram(j, i) = std::conj(gram(i, j));
      }
    }
    panels.gram = std::move(gram);
  }

  // A pivot in the tail of a local feature multiplies rounding errors where the feature peaks,
  // which no probe may meet. If one of the latest terms has such a pivot, the peaks join the sample
  // and all terms are dropped.
  bool restart_at_peaks(Index latest) {
    bool restart = false;
    for (Index term = rank() - latest; term < rank(); ++term) {
      std::array<Index, 2> peaks{};
      double growth = 1;
      for (const int side : {0, 1}) {
        const auto peak_growth = [&](const auto &values) {
          const auto at = [&](Index i) { return linalg::square(values[i]); };
          double top = 0;
          for (Index i = 0; i < values.size(); ++i) {
            if (at(i) > top) top = at(peaks[side] = i);
          }
          return std::sqrt(top / at(std::ranges::max(sample_[side], {}, at)));
        };
        growth *= std::visit(peak_growth, found_.sides[side].terms[term]);
      }
      if (!(growth > kMostGrowth)) continue;
      restart = true;
      for (const int side : {0, 1}) unite(sample_[side], std::span(&peaks[side], 1));
    }
    if (restart) start_afresh(found_.scale);
    return restart;
  }

  // Compares a panel's share of the lines with the truth at a few random partners. Neighbouring
  // lines have different partners, so each has its own chance to meet the other side of a local
  // flaw.
  Probe probe(int side, Index panel, Range turns, std::uint64_t seed, double typical) const {
    // These partners also measure each line's error, which a small matrix can afford to do better.
    const Index count = std::max(partners_of_each(points(side), points(1 - side)),
                                 std::min<Index>((Index{1} << 17) / points(side).size(), 32));
    // The terms of a short side are in cache, so its blocks may be spread over all the panels.
    const Panels &panels = found_.sides[side];
    const bool spread = panels.points <= 4 * kLongSide;
    const Range range = spread ? Range{panel * kInterleaved, panels.points} : panels.range(panel);
    const Index step = kInterleaved * (spread ? panels.count() : 1);
    Random random(seed + panel);
    Probe result;
    for (Index first = range.first + turns.first;
         first < std::min(range.first + turns.last, range.last); ++first) {
      Indices own;
      for (Index i = first; i < range.last; i += step) own.push_back(i);
      probe_block(side, own, random.distinct(count, points(1 - side).size()), typical, result);
    }
    return result;
  }

  void probe_block(int side, const Indices &own, const Indices &partners, double typical,
                   Probe &result) const {
    Matrix values = lines(side, points(side).sites(own), partners);
    const std::vector<double> norms = mean_squares(values);
    subtract_terms(side, found_.sides[side].columns(own), partners, values);
    std::vector<double> excess = mean_squares(values);

    const double share = std::pow(kCrossLineShare * goal_.tolerance, 2);
    for (Index i = 0; i < values.columns(); ++i) {
      result.error += excess[i];
      // The bound also catches the NaN of an overflow.
      if (excess[i] != 0)
        excess[i] = std::min(kHuge, excess[i] / share / std::max(norms[i], typical));
    }
    for (const Index i : largest(excess, kMissesPerBlock)) {
      Index worst = 0;
      for (Index p = 0; p < values.rows(); ++p) {
        if (!(std::abs(values(p, i)) <= std::abs(values(worst, i)))) worst = p;
      }
      result.misses.push_back({excess[i], own[i], partners[worst]});
    }
  }

  // One turn of long sides shows most of their misses, for a fraction of the work.
  bool verify() {
    const Index first = std::max(points(0).size(), points(1).size()) > kLongSide ? 1 : kInterleaved;
    std::array<double, 2> errors{};
    return verify({0, first}, errors) &&
           (first == kInterleaved || verify({first, kInterleaved}, errors));
  }

  // Whether the terms pass on both sides, whose mean squared errors this adds to. The worst entries
  // join the sample either way.
  bool verify(Range turns, std::array<double, 2> &errors) {
    const double typical = mean_square();
    bool passed = std::isfinite(typical);
    for (const int side : {0, 1}) {
      const std::uint64_t seed = random_.next();
      std::vector<Probe> probes(found_.sides[side].count());
      team_.run(
          std::ssize(probes),
          [&](Index panel, int /*worker*/) {
            probes[panel] = probe(side, panel, turns, seed, typical);
          },
          problem_.thread_safe());
      double sum = 0;
      std::vector<Miss> misses;
      for (const Probe &one : probes) {
        sum += one.error;
        misses.insert(misses.end(), one.misses.begin(), one.misses.end());
      }
      std::ranges::stable_sort(misses, std::greater(), &Miss::excess);
      misses.resize(std::min<Index>(std::ssize(misses), kMissesPerRound));
      for (const Miss &miss : misses) {
        sample_[side].push_back(miss.line);
        sample_[1 - side].push_back(miss.partner);
      }
      passed = passed && (misses.empty() || misses[0].excess <= 1);
      errors[side] += sum / static_cast<double>(points(side).size());
    }
    const double error = std::max(errors[0], errors[1]);
    for (Indices &sample : sample_) unite(sample);
    found_.error = error == 0 ? 0 : std::sqrt(error / typical);
    return passed && found_.error <= kCrossShare * goal_.tolerance;
  }

  const Problem &problem_;
  const BlockFunction &block_;
  const SeparationGoal &goal_;
  Team &team_;
  Random random_;
  std::array<Indices, 2> sample_;
  std::array<Index, 2> drawn_{};
  CrossTerms found_;
};

}  // namespace

std::optional<CrossTerms> sampled_cross(const Problem &problem, const BlockFunction &block,
                                        const SeparationGoal &goal, Team &team) {
  return Search(problem, block, goal, team).run();
}

std::optional<Index> estimate_rank(const Problem &problem, const BlockFunction &block,
                                   const SeparationGoal &goal, Team &team) {
  const simd::Loops<double> &loops = problem.loops<double>();
  Random random(goal.seed + 7);
  for (Index size = kFirstEstimateSample; goal.max_rank > 0; size *= 2) {
    const Sites x = problem.targets().sites(sample_points(problem.targets(), size, random));
    const Sites xi = problem.sources().sites(sample_points(problem.sources(), size, random));
    std::vector<Complex> sample(x.count * xi.count);
    block(x, xi, sample.data());
    const double scale = root_mean_square<Complex>(sample, loops);
    // A sample shows ranks of up to a third of its size.
    const Index most = std::min(size / 3, goal.max_rank);
    const auto done = [&](const Skeleton<Complex> &so_far) {
      return so_far.residual() <= kCrossLineShare * goal.tolerance * scale;
    };
    const Skeleton<Complex> skeleton(
        sample, xi.count, [&](auto &so_far) { return so_far.rank() == most || done(so_far); },
        loops, team);
    if (done(skeleton)) return std::max<Index>(skeleton.rank(), 1);
    // The first terms may gain nothing. Once half of all that are allowed have been tried, the rest
    // are taken to gain at most five times as many digits.
    const double digits = std::log10(scale / root_mean_square<Complex>(sample, loops));
    const bool hopeless = 2 * most >= goal.max_rank && 6 * digits < -std::log10(goal.tolerance);
    if (most == goal.max_rank || hopeless) break;
  }
  return std::nullopt;
}

}  // namespace mbfio
