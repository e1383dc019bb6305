#include "lowrank/separation.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/ranges.h"
#include "support/timers.h"

namespace mbfio {
namespace {

using linalg::Form;
using linalg::Matrix;

constexpr double kFinestInFloat = 1e-6;  // of the tolerances
constexpr double kHeavy = 16;            // times the mean squared norm
constexpr Index kMostHeavy = 8;

// The L for which a side's terms are L times orthonormal rows. Terms that depend on each other to
// rounding error would make their Gram matrix indefinite without the small ridge.
Matrix root_of_gram(Panels &panels) {
  for (Index t = 0; t < panels.rank(); ++t) panels.gram(t, t) *= 1 + 1e-11;
  return linalg::cholesky(panels.gram);
}

// For each side, what turns its terms into singular vectors times their singular values.
struct Rotations {
  std::array<Matrix, 2> sides;
  std::vector<double> singular_values;
};

Rotations find_rotations(CrossTerms &cross) {
  const Matrix left = root_of_gram(cross.sides[0]);
  const Matrix right = root_of_gram(cross.sides[1]);
  const linalg::Svd core = linalg::svd(linalg::product({left, Form::transposed}, right));
  return {{linalg::transposed(linalg::product(right, {core.v_adjoint, Form::adjoint})),
           linalg::product({core.u, Form::adjoint}, {left, Form::transposed})},
          core.values};
}

// The fewest leading terms that leave out at most `allowed` of the squares' sum.
Index terms_needed(const std::vector<double> &squares, double allowed) {
  Index terms = std::ssize(squares);
  for (; terms > 0 && squares[terms - 1] <= allowed; --terms) allowed -= squares[terms - 1];
  return terms;
}

struct LineSummary {
  Index terms = 0;
  Indices heavy;
};

// The fewest leading rows that leave out at most allowed[i] of each column's squares.
Index rows_needed(const Matrix &values, std::vector<double> allowed) {
  for (Index t = values.rows() - 1; t >= 0; --t) {
    for (Index i = 0; i < values.columns(); ++i) {
      if ((allowed[i] -= linalg::square(values(t, i))) < 0) return t + 1;
    }
  }
  return 0;
}

// Rotates a side's terms. Gives those that keep each of its lines within `tolerance`, and its
// heaviest lines. `total` is the squared norm of the matrix.
LineSummary rotate(Panels &panels, const Matrix &rotation, double total, double tolerance,
                   Team &team) {
  const double mean = total / static_cast<double>(panels.points);
  Indices terms(panels.count());
  Indices heaviest(panels.count());
  std::vector<double> weights(panels.count());
  team.run(panels.count(), [&](Index panel, int /*worker*/) {
    const Matrix values = linalg::product(rotation, panels.load(panel, panels.rank()));
    panels.store(panel, 0, values);
    std::vector<double> norms(values.columns());
    for (Index t = 0; t < values.rows(); ++t) {
      for (Index i = 0; i < values.columns(); ++i) norms[i] += linalg::square(values(t, i));
    }
    const auto top = std::ranges::max_element(norms);
    weights[panel] = *top;
    heaviest[panel] = panels.range(panel).first + (top - norms.begin());
    for (double &norm : norms) norm = tolerance * tolerance * std::max(norm, mean);
    terms[panel] = rows_needed(values, std::move(norms));
  });
  LineSummary summary{std::ranges::max(terms), {}};
  for (const Index panel : largest(weights, kMostHeavy)) {
    if (weights[panel] > kHeavy * mean) summary.heavy.push_back(heaviest[panel]);
  }
  return summary;
}

// The leading terms at a root mean square of 1. Each is scaled where it lies, unless it is
// narrowed.
template <class S>
std::vector<TermValues> normalised(Panels &panels, const std::vector<double> &norms, Team &team) {
  using Values = Buffer<std::complex<S>>;
  std::vector<TermValues> terms = std::move(panels.terms);
  terms.resize(norms.size());
  if (norms.empty()) terms.emplace_back(Values(panels.points, {}));
  for (std::size_t t = 0; t < norms.size(); ++t) {
    const double factor = std::sqrt(static_cast<double>(panels.points)) / norms[t];
    Values narrowed(std::holds_alternative<Values>(terms[t]) ? 0 : panels.points);
    Values &to = narrowed.size() > 0 ? narrowed : std::get<Values>(terms[t]);
    const auto scale = [&](const auto &from) {
      run_ranges(team, panels.points, kGrain, [&](Range some) {
        for (Index i = some.first; i < some.last; ++i)
          to[i] = std::complex<S>(Complex(from[i]) * factor);
      });
    };
    std::visit(scale, terms[t]);
    if (narrowed.size() > 0) terms[t] = std::move(narrowed);
  }
  return terms;
}

// out = or += in * weight * factor, with the factor's imaginary part times `sign`. Plain scalars
// vectorise where std::complex does not.
template <bool Add, class S, class T>
void multiply_values(Index n, const S *__restrict factor, T weight, T sign, const T *__restrict in,
                     T *__restrict out) {
  for (Index i = 0; i < 2 * n; i += 2) {
    const T re = static_cast<T>(factor[i]) * weight;
    const T im = static_cast<T>(factor[i + 1]) * (weight * sign);
    const T real = re * in[i] - im * in[i + 1];
    const T imag = re * in[i + 1] + im * in[i];
    out[i] = Add ? out[i] + real : real;
    out[i + 1] = Add ? out[i + 1] + imag : imag;
  }
}

}  // namespace

std::optional<Separation> Separation::find(const Problem &problem, const BlockFunction &block,
                                           const SeparationGoal &goal, Team &team) {
  const TimedStep timed("separate a matrix");
  if (goal.max_rank < 1) return std::nullopt;
  std::optional<CrossTerms> cross = sampled_cross(problem, block, goal, team);
  if (!cross) return std::nullopt;

  auto [rotations, norms] = find_rotations(*cross);
  std::vector<double> squares(norms.size());
  std::ranges::transform(norms, squares.begin(), [](double norm) { return norm * norm; });
  const double total = std::accumulate(squares.begin(), squares.end(), 0.0);
  const double spent = cross->error * cross->error;
  Index rank = terms_needed(squares, (goal.tolerance * goal.tolerance - spent) * total);
  Separation result;
  for (const int side : {0, 1}) {
    const double share = std::sqrt(kLineFactor * kLineFactor - kCrossLineShare * kCrossLineShare);
    LineSummary lines =
        rotate(cross->sides[side], rotations[side], total, share * goal.tolerance, team);
    rank = std::max(rank, lines.terms);
    result.sides_[side].heavy = std::move(lines.heavy);
  }
  if (rank > goal.max_rank) return std::nullopt;

  const double dropped = std::accumulate(squares.begin() + rank, squares.end(), 0.0);
  result.error_ = rank == 0 ? 0 : std::sqrt(spent + dropped / total);
  norms.resize(rank);
  result.weights_.resize(std::max<Index>(rank, 1));
  for (Index t = 0; t < rank; ++t) {
    result.weights_[t] = norms[t] / std::sqrt(problem.pairs()) * cross->scale;
  }
  for (const int side : {0, 1}) {
    Panels &panels = cross->sides[side];
    result.sides_[side].size = panels.points;
    if (goal.tolerance >= kFinestInFloat) {
      result.sides_[side].factors = normalised<float>(panels, norms, team);
    } else {
      result.sides_[side].factors = normalised<double>(panels, norms, team);
    }
  }
  return result;
}

double Separation::bytes() const {
  double total = 0;
  for (const Side &side : sides_) {
    for (const TermValues &term : side.factors) {
      total += std::visit([](const auto &values) { return values.bytes(); }, term);
    }
  }
  return total;
}

void Separation::keep(Range targets, Range sources) {
  for (int k = 0; k < 2; ++k) {
    Side &side = sides_[k];
    const Range range = k == 0 ? targets : sources;
    if (range.size() == side.size) continue;
    const auto cut = [&]<class Value>(Buffer<Value> &factors) {
      Buffer<Value> kept(range.size());
      std::copy_n(factors.data() + range.first, range.size(), kept.data());
      factors = std::move(kept);
    };
    for (TermValues &term : side.factors) std::visit(cut, term);
    side.size = range.size();
  }
}

template <bool Add, class T>
void Separation::multiply(int side, Direction direction, Index term, double weight,
                          const std::complex<T> *in, std::complex<T> *out, Team &team) const {
  const Index n = sides_[side].size;
  const T sign = direction == Direction::forward ? 1 : -1;
  const auto apply = [&]<class S>(const Buffer<std::complex<S>> &factors) {
    run_ranges(team, n, kGrain, [&](Range range) {
      multiply_values<Add>(range.size(), reinterpret_cast<const S *>(&factors[range.first]),
                           static_cast<T>(weight), sign,
                           reinterpret_cast<const T *>(in + range.first),
                           reinterpret_cast<T *>(out + range.first));
    });
  };
  std::visit(apply, sides_[side].factors[term]);
}

template <class T>
void Separation::scale_input(Direction direction, Index term, const std::complex<T> *in,
                             std::complex<T> *out, Team &team) const {
  multiply<false>(direction == Direction::forward ? 1 : 0, direction, term, 1, in, out, team);
}

template <class T>
void Separation::collect(Direction direction, Index term, const std::complex<T> *in,
                         std::complex<T> *out, Team &team) const {
  const int side = direction == Direction::forward ? 0 : 1;
  if (term == 0) {
    multiply<false>(side, direction, term, weights_[term], in, out, team);
  } else {
    multiply<true>(side, direction, term, weights_[term], in, out, team);
  }
}

template void Separation::scale_input(Direction, Index, const std::complex<float> *,
                                      std::complex<float> *, Team &) const;
template void Separation::scale_input(Direction, Index, const Complex *, Complex *, Team &) const;
template void Separation::collect(Direction, Index, const std::complex<float> *,
                                  std::complex<float> *, Team &) const;
template void Separation::collect(Direction, Index, const Complex *, Complex *, Team &) const;

}  // namespace mbfio
