#pragma once

// Polynomials of a bounded total degree in one to three variables, and their least-squares fit to
// values at scattered points. The variables should lie between 0 and 1.

#include <span>
#include <vector>

#include "problem/points.h"
#include "simd/loops.h"

namespace mbfio {

// Several polynomials, as sums of products of Chebyshev polynomials.
struct Polynomials {
  Index count = 0;
  std::vector<MultiIndex> degrees;   // of each term, in each variable
  std::vector<double> coefficients;  // [polynomial][term]

  // out[polynomial * at.count + point]
  void evaluate(const Sites &at, const simd::Loops<double> &loops, double *out) const;
};

// Starts at degree 0. Each degree costs only its own terms, so a caller can raise it until the
// residuals are small.
class PolynomialFit {
 public:
  // `values` is [function][point].
  PolynomialFit(Sites points, std::vector<double> values, const simd::Loops<double> &loops);

  void raise_degree();
  int degree() const { return degree_; }
  Index terms() const { return std::ssize(degrees_); }
  std::span<const double> residuals() const { return residuals_; }  // [function][point]
  Polynomials polynomials() const;

 private:
  void add_term(const MultiIndex &degrees);

  Sites points_;
  const simd::Loops<double> &loops_;
  int degree_ = 0;
  std::vector<MultiIndex> degrees_;
  std::vector<double> residuals_;
  // The terms' values are Q R, with orthonormal columns in Q.
  std::vector<double> q_;                               // [term][point]
  std::vector<std::vector<double>> r_;                  // by column
  std::vector<std::vector<double>> parts_;              // [term][function], along each column of Q
  std::array<std::vector<double>, kMaxDim> chebyshev_;  // [variable][degree][point]
};

}  // namespace mbfio
