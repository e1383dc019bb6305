#include "methods/stack/interpolation.h"

#include <array>
#include <cmath>
#include <numbers>

namespace mbfio::stack {
namespace {

using std::numbers::pi;

constexpr int kHighestDegree = 13;
constexpr Index kMostCoefficients = 4096;  // half of the first-level cache, in float
constexpr Index kMostPositions = Index{1} << 31;

using Polynomial = std::array<double, kHighestDegree + 1>;

// The root-mean-square error of a frequency's interpolant at Chebyshev nodes of each bin.
double polynomial_error(double frequency, int degree, Index bins) {
  double error = degree == 0 ? 2 / std::numbers::sqrt3 : std::numbers::sqrt2;
  for (int d = 1; d <= degree + 1; ++d) error *= pi * frequency / static_cast<double>(2 * bins * d);
  return error;
}

// Replaces the values at the nodes by the interpolant's coefficients, the lowest first.
void to_monomials(const Polynomial &nodes, int degree, Polynomial &c) {
  for (int level = 1; level <= degree; ++level) {
    for (int i = degree; i >= level; --i) c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - level]);
  }
  for (int level = degree - 1; level >= 0; --level) {
    for (int i = level; i < degree; ++i) c[i] -= nodes[level] * c[i + 1];
  }
}

}  // namespace

// The main lobe of the window's spectrum ends just short of the nearest alias of `top`.
Interpolation::Interpolation(int taps, int channels, double top)
    : taps_(taps),
      channels_(channels),
      beta_(pi * std::sqrt(std::pow(taps * (1 - top), 2) - 0.8)),
      peak_(spectrum(0)) {}

std::optional<Interpolation> Interpolation::design(int taps, int channels, double top, double error,
                                                   Index samples) {
  Interpolation result(taps, channels, top);
  double aliased = 0;
  for (const double part : {1.0, 0.9, 0.7, 0.3}) {
    aliased = std::max(aliased, result.aliasing(part * top));
    if (aliased >= error) return std::nullopt;
  }
  const double left = std::sqrt((error - aliased) * (error + aliased));
  for (; result.degree_ <= kHighestDegree; ++result.degree_) {
    for (result.bits_ = 0; result.coefficient_count() <= kMostCoefficients &&
                           samples < kMostPositions >> result.bits_;
         ++result.bits_) {
      if (polynomial_error(top, result.degree_, result.bins()) <= left) return result;
    }
  }
  return std::nullopt;
}

// The Fourier transform of I0(beta sqrt(1 - (2 x / taps)^2)), over the number of taps.
double Interpolation::spectrum(double frequency) const {
  const double x = pi * taps_ * frequency;
  const double square = (beta_ - x) * (beta_ + x);
  const double root = std::sqrt(std::abs(square));
  if (root == 0) return 1;
  return (square > 0 ? std::sinh(root) : std::sin(root)) / root;
}

double Interpolation::gain(double frequency) const { return spectrum(frequency) / peak_; }

double Interpolation::aliasing(double frequency) const {
  constexpr int kAliases = 3;
  // The further aliases fall like 1 / (pi taps m).
  double sum = 2 / (std::pow(pi * taps_, 2) * kAliases);
  for (int m = 1; m <= kAliases; ++m) {
    for (const double alias : {spectrum(m - frequency), spectrum(m + frequency)}) {
      sum += alias * alias;
    }
  }
  return std::sqrt(sum) / spectrum(frequency);
}

std::vector<double> Interpolation::coefficients() const {
  // The window's power series in 1 - (2 x / taps)^2, the highest term first.
  std::vector<double> series{1 / (taps_ * peak_)};
  for (double k = 1; series.back() > 1e-18 || k < beta_; ++k) {
    series.push_back(series.back() * beta_ * beta_ / (4 * k * k));
  }
  std::reverse(series.begin(), series.end());
  Polynomial nodes{};
  for (int i = 0; i <= degree_; ++i) nodes[i] = std::cos(pi * (i + 0.5) / (degree_ + 1)) / 2;

  std::vector<double> table(coefficient_count());
  for (Index bin = 0; bin < bins(); ++bin) {
    for (int tap = 0; tap < taps_; ++tap) {
      Polynomial c{};
      for (int i = 0; i <= degree_; ++i) {
        const double offset = (static_cast<double>(bin) + 0.5 + nodes[i]) / (1 << bits_);
        const double z = 2 * (offset + (lead() - tap)) / taps_;
        for (const double term : series) c[i] = c[i] * ((1 - z) * (1 + z)) + term;
      }
      to_monomials(nodes, degree_, c);
      for (int d = 0; d <= degree_; ++d) {
        std::fill_n(&table[((bin * (degree_ + 1) + d) * taps_ + tap) * channels_], channels_,
                    c[degree_ - d]);
      }
    }
  }
  return table;
}

}  // namespace mbfio::stack
