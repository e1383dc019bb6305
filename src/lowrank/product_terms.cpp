#include "lowrank/product_terms.h"

#include <cmath>

#include "problem/record.h"
#include "problem/sampling.h"
#include "support/platform/machine.h"
#include "support/ranges.h"
#include "support/timers.h"

namespace mbfio {
namespace {

constexpr Index kSample = 48;
// Shares of the goal's tolerance. The small matrix does not know where the points crowd.
constexpr double kSeparationShare = 0.5;
constexpr double kTableShare = 0.25;  // for each side, halfway between two steps
constexpr double kPointsPerStep = 8;  // at least
constexpr Index kPointsAtOnce = 4096;
constexpr double kPointBytes = 40;  // with p or q, while the terms are found
constexpr double kCopies = 2;       // of the terms: the separation's and the tables
constexpr double kPointTime = 30;   // in the model's units, as is the next
constexpr double kEntryTime = 20;   // of the small matrix, for each term

// The matrix exp(2 pi i cycles u v), on even steps of u and v from -1/2 to 1/2.
class SmallMatrix {
 public:
  SmallMatrix(const Problem &large, double cycles, const SeparationGoal &goal)
      : steps_(std::ceil(kTwoPi * cycles / std::sqrt(32 * kTableShare * goal.tolerance)) + 1),
        cycles_(cycles),
        goal_{kSeparationShare * goal.tolerance, goal.max_rank, goal.memory_limit, goal.seed},
        isa_(large.isa()),
        fits_(kPointsPerStep * steps_ <= std::min(std::sqrt(large.pairs()), 0x1p32)) {}

  bool fits() const { return fits_; }
  Index points() const { return std::llround(steps_) + 1; }
  double steps() const { return steps_; }

  // Calls a function with the arguments of Separation::find.
  template <class Function>
  auto given_to(const Function &function, Team &team) const {
    const double origin = -0.5;
    const double step = 1 / steps_;
    const PointSet side = PointSet::grid(std::array{points()}, &origin, &step);
    const auto block = [this](const Sites &x, const Sites &xi, Complex *out) {
      for (const double u : x.coordinates) {
        for (const double v : xi.coordinates) *out++ = phasor_of(cycles_ * u * v);
      }
    };
    return function(Problem(side, side, {.thread_safe = true}, isa_), block, goal_, team);
  }

 private:
  double steps_;
  double cycles_;
  SeparationGoal goal_;
  const simd::InstructionSet &isa_;
  bool fits_;
};

// At each point of one side: the phase with the other's base, and its rise from there to the pivot.
struct Readings {
  Readings(const Problem &problem, const PhaseFunction &phase, const Sites &others, int side,
           Team &team) {
    const PointSet &points = side == 0 ? problem.targets() : problem.sources();
    bases = Buffer<double>(points.size());
    rises = Buffer<double>(points.size());
    const auto read = [&](Range some) {
      Buffer<double> block(2 * some.size());
      side == 0 ? phase(points.sites(some), others, block.data())
                : phase(others, points.sites(some), block.data());
      for (Index i = 0; i < some.size(); ++i) {
        bases[some.first + i] = block[side == 0 ? 2 * i : i];
        rises[some.first + i] =
            block[side == 0 ? 2 * i + 1 : some.size() + i] - bases[some.first + i];
      }
    };
    run_ranges(team, points.size(), kPointsAtOnce, read, problem.thread_safe());
    const auto [low, high] = std::ranges::minmax(rises);
    middle = (low + high) / 2;
    range = high - low;
  }

  Buffer<double> bases;
  Buffer<double> rises;
  double middle;
  double range;
};

}  // namespace

std::optional<PhaseProduct> PhaseProduct::find(const Problem &problem, const PhaseFunction &phase,
                                               double error) {
  Random random(17);
  const Sites x = problem.targets().sites(sample_points(problem.targets(), kSample, random));
  const Sites xi = problem.sources().sites(sample_points(problem.sources(), kSample, random));
  const Index n = xi.count;
  std::vector<double> values(x.count * n);
  phase(x, xi, values.data());
  // What the first row and column leave.
  const auto mixed = [&](Index at) {
    return values[at] - values[at - at % n] - values[at % n] + values[0];
  };
  const Indices all = all_indices(std::ssize(values));
  const Index pivot = std::ranges::max(all, {}, [&](Index at) { return std::abs(mixed(at)); });
  const auto fits = [&](Index at) {
    const double p = mixed(at - at % n + pivot % n) / mixed(pivot);
    return std::abs(mixed(at) - p * mixed(pivot - pivot % n + at % n)) <= error;
  };
  if (!(std::abs(mixed(pivot)) > error) || !std::ranges::all_of(all, fits)) return std::nullopt;
  const auto range = [&](Index first, Index count, Index stride) {
    const auto at = [=](Index k) { return mixed(first + k * stride); };
    const auto [low, high] = std::ranges::minmax(all_indices(count), {}, at);
    return at(high) - at(low);
  };
  return PhaseProduct{
      {x.pick(Indices{0, pivot / n}), xi.pick(Indices{0, pivot % n})},
      range(pivot % n, x.count, n) * range(pivot - pivot % n, n, 1) / std::abs(mixed(pivot))};
}

std::optional<ProductTerms::Estimate> ProductTerms::estimate(const Problem &problem,
                                                             const PhaseProduct &product,
                                                             const SeparationGoal &goal,
                                                             Team &team) {
  const SmallMatrix small(problem, product.cycles, goal);
  const std::optional<Index> rank =
      small.fits() ? small.given_to(estimate_rank, team) : std::nullopt;
  if (!rank) return std::nullopt;
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  const double entries = 2 * small.steps() * static_cast<double>(*rank);
  return Estimate{*rank, points * kPointTime + entries * kEntryTime,
                  points * kPointBytes + kCopies * entries * sizeof(Complex)};
}

std::optional<ProductTerms> ProductTerms::find(const Problem &problem, const PhaseFunction &phase,
                                               const PhaseProduct &product,
                                               const SeparationGoal &goal, Team &team) {
  const TimedStep timed("separate a product");
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  require_memory(points * kPointBytes, goal.memory_limit, "a separation");
  team.spend(points * kPointTime);
  const std::array<Readings, 2> read{Readings(problem, phase, product.anchors[1], 0, team),
                                     Readings(problem, phase, product.anchors[0], 1, team)};
  // With the rises r counted from those of the bases, the phase is
  // bases[0] + bases[1] - corner[0] + r[0] * r[1] / pivot.
  std::array<double, 4> corner{};
  phase(product.anchors[0], product.anchors[1], corner.data());
  const double pivot = corner[3] - corner[2] - corner[1] + corner[0];
  const std::array middles{read[0].middle - (corner[1] - corner[0]),
                           read[1].middle - (corner[2] - corner[0])};
  SeparationGoal left = goal;
  left.memory_limit = (goal.memory_limit - points * kPointBytes) / kCopies;
  const SmallMatrix small(problem, read[0].range * read[1].range / std::abs(pivot), left);
  const std::optional<Separation> terms =
      small.fits() ? small.given_to(Separation::find, team) : std::nullopt;
  if (!terms) return std::nullopt;

  ProductTerms found;
  for (const int side : {0, 1}) {
    Side &own = found.sides_[side];
    const Readings &mine = read[side];
    const Index n = mine.bases.size();
    own.places = Buffer<Place>(n);
    own.phasors = Buffer<Complex>(n);
    const double constant = side == 0 ? middles[0] * middles[1] / pivot - corner[0] : 0;
    const double per_rise = (side == 0 && pivot < 0 ? -1 : 1) / mine.range;
    run_ranges(team, n, kPointsAtOnce, [&](Range some) {
      Buffer<double> planes(3 * some.size());
      double *cosine = &planes[some.size()];
      for (Index i = some.first; i < some.last; ++i) {
        const double rise = mine.rises[i] - mine.middle;
        planes[i - some.first] = mine.bases[i] + rise * middles[1 - side] / pivot + constant;
        const double at = (rise * per_rise + 0.5) * small.steps();
        const auto step = static_cast<std::int32_t>(std::clamp(at, 0.0, small.steps() - 1));
        own.places[i] = {step, static_cast<float>(at - step)};
      }
      problem.loops<double>().phasors(simd::kMostTerms, some.size(), planes.data(), cosine,
                                      cosine + some.size());
      for (Index i = 0; i < some.size(); ++i)
        own.phasors[some.first + i] = {cosine[i], cosine[some.size() + i]};
    });
    const std::vector<Complex> ones(small.points(), 1);
    for (Index term = 0; term < terms->rank(); ++term) {
      Complex *table = own.tables.emplace_back(ones.size()).data();
      side == 0 ? terms->collect(Direction::forward, term, ones.data(), table, team)
                : terms->scale_input(Direction::forward, term, ones.data(), table, team);
    }
  }
  return found;
}

double ProductTerms::bytes() const {
  double total = 0;
  for (const Side &side : sides_) {
    total += side.places.bytes() + side.phasors.bytes() +
             static_cast<double>(side.tables.size() * side.tables[0].size() * sizeof(Complex));
  }
  return total;
}

template <bool Add, class T>
void ProductTerms::multiply(int side, Direction direction, Index term, const std::complex<T> *in,
                            std::complex<T> *out, Team &team) const {
  const Side &own = sides_[side];
  std::vector<std::complex<T>> table(own.tables[term].begin(), own.tables[term].end());
  for (std::complex<T> &value : table)
    value = direction == Direction::forward ? value : std::conj(value);
  run_ranges(team, own.places.size(), kGrain, [&](Range some) {
    for (Index i = some.first; i < some.last; ++i) {
      const auto [step, fraction] = own.places[i];
      const std::complex<T> value =
          times(in[i], table[step] + T{fraction} * (table[step + 1] - table[step]));
      out[i] = Add ? out[i] + value : value;
    }
  });
}

template <class T>
void ProductTerms::scale_input(Direction direction, Index term, const std::complex<T> *in,
                               std::complex<T> *out, Team &team) const {
  multiply<false>(direction == Direction::forward ? 1 : 0, direction, term, in, out, team);
}

template <class T>
void ProductTerms::collect(Direction direction, Index term, const std::complex<T> *in,
                           std::complex<T> *out, Team &team) const {
  const int side = direction == Direction::forward ? 0 : 1;
  term == 0 ? multiply<false>(side, direction, term, in, out, team)
            : multiply<true>(side, direction, term, in, out, team);
}

template <class T>
void ProductTerms::turn(Direction direction, bool inputs, const std::complex<T> *in,
                        std::complex<T> *out, Team &team) const {
  const bool forward = direction == Direction::forward;
  const Buffer<Complex> &phasors = sides_[forward == inputs ? 1 : 0].phasors;
  run_ranges(team, phasors.size(), kGrain, [&](Range some) {
    for (Index i = some.first; i < some.last; ++i)
      out[i] = times(in[i], std::complex<T>(forward ? phasors[i] : std::conj(phasors[i])));
  });
}

template void ProductTerms::scale_input(Direction, Index, const std::complex<float> *,
                                        std::complex<float> *, Team &) const;
template void ProductTerms::scale_input(Direction, Index, const Complex *, Complex *, Team &) const;
template void ProductTerms::collect(Direction, Index, const std::complex<float> *,
                                    std::complex<float> *, Team &) const;
template void ProductTerms::collect(Direction, Index, const Complex *, Complex *, Team &) const;
template void ProductTerms::turn(Direction, bool, const std::complex<float> *,
                                 std::complex<float> *, Team &) const;
template void ProductTerms::turn(Direction, bool, const Complex *, Complex *, Team &) const;

}  // namespace mbfio
