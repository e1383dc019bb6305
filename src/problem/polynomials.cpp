#include "problem/polynomials.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mbfio {
namespace {

constexpr Index kPointsPerBlock = 120;  // so that all terms at them stay in cache
// A term is left out if the earlier ones explain all but this much of it, as they do on a curve.
constexpr double kLeastNewPart = 1e-9;

using Tables = std::array<std::vector<double>, kMaxDim>;

// Extends tables[variable][degree][point] to `degree`.
void extend_chebyshev(const Sites &at, Index degree, Tables &tables) {
  const Index n = at.count;
  for (int k = 0; k < at.dim; ++k) {
    std::vector<double> &table = tables[k];
    Index next = std::ssize(table) / n;
    for (table.resize((degree + 1) * n, 1); next <= degree; ++next) {
      for (Index i = 0, to = next * n; next > 0 && i < n; ++i, ++to) {
        const double x = 2 * at.at(k, i) - 1;
        table[to] = next == 1 ? x : 2 * x * table[to - n] - table[to - 2 * n];
      }
    }
  }
}

void term_values(const Tables &tables, const Sites &at, const MultiIndex &degrees, double *out) {
  std::copy_n(&tables[0][degrees[0] * at.count], at.count, out);
  for (int k = 1; k < at.dim; ++k) {
    const double *factor = &tables[k][degrees[k] * at.count];
    for (Index i = 0; i < at.count; ++i) out[i] *= factor[i];
  }
}

}  // namespace

void Polynomials::evaluate(const Sites &at, const simd::Loops<double> &loops, double *out) const {
  const Index terms = std::ssize(degrees);
  const Index degree = degrees.back()[0] + degrees.back()[1] + degrees.back()[2];
  std::vector<double> basis(terms * std::min(kPointsPerBlock, at.count));
  std::vector<double> sums;
  Tables tables;
  for (Index first = 0; first < at.count; first += kPointsPerBlock) {
    const Sites some = at.slice({first, std::min(first + kPointsPerBlock, at.count)});
    const Index n = some.count;
    for (std::vector<double> &table : tables) table.clear();
    extend_chebyshev(some, degree, tables);
    for (Index t = 0; t < terms; ++t) term_values(tables, some, degrees[t], &basis[t * n]);
    sums.resize(count * n);
    loops.combine(count, n, terms, coefficients.data(), basis.data(), sums.data(), false);
    for (Index f = 0; f < count; ++f) std::copy_n(&sums[f * n], n, out + f * at.count + first);
  }
}

PolynomialFit::PolynomialFit(Sites points, std::vector<double> values,
                             const simd::Loops<double> &loops)
    : points_(std::move(points)), loops_(loops), residuals_(std::move(values)) {
  extend_chebyshev(points_, 0, chebyshev_);
  add_term({});
}

void PolynomialFit::raise_degree() {
  extend_chebyshev(points_, ++degree_, chebyshev_);
  for (Index third = 0; third <= (points_.dim > 2 ? degree_ : 0); ++third) {
    for (Index second = 0; second <= (points_.dim > 1 ? degree_ - third : 0); ++second) {
      add_term({degree_ - second - third, second, third});
    }
  }
}

// Gram-Schmidt, twice, which leaves Q orthogonal to rounding.
void PolynomialFit::add_term(const MultiIndex &degrees) {
  const Index n = points_.count;
  std::vector<double> column(n);
  term_values(chebyshev_, points_, degrees, column.data());
  std::vector<double> r(terms());
  std::vector<double> along(terms());
  for (int pass = 0; pass < 2 && terms() > 0; ++pass) {
    for (Index t = 0; t < terms(); ++t) {
      along[t] = -loops_.dot(n, &q_[t * n], column.data());
      r[t] -= along[t];
    }
    loops_.combine(1, n, terms(), along.data(), q_.data(), column.data(), true);
  }
  const double length = std::sqrt(loops_.dot(n, column.data(), column.data()));
  if (length <= kLeastNewPart * std::sqrt(n)) return;
  loops_.scale(n, 1 / length, column.data());
  r.push_back(length);
  r_.push_back(std::move(r));
  q_.insert(q_.end(), column.begin(), column.end());
  degrees_.push_back(degrees);
  std::vector<double> &parts = parts_.emplace_back();
  for (Index first = 0; first < std::ssize(residuals_); first += n) {
    parts.push_back(loops_.dot(n, column.data(), &residuals_[first]));
    loops_.axpy(n, -parts.back(), column.data(), &residuals_[first]);
  }
}

Polynomials PolynomialFit::polynomials() const {
  const Index count = std::ssize(parts_[0]);
  Polynomials result{count, degrees_, std::vector<double>(count * terms())};
  for (Index f = 0; f < count; ++f) {
    double *coefficients = &result.coefficients[f * terms()];
    for (Index t = terms() - 1; t >= 0; --t) {
      coefficients[t] = (coefficients[t] + parts_[t][f]) / r_[t][t];
      loops_.axpy(t, -coefficients[t], r_[t].data(), coefficients);
    }
  }
  return result;
}

}  // namespace mbfio
