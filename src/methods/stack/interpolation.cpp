#include "methods/stack/interpolation.h"

#include <array>
#include <cmath>
#include <numbers>

namespace mbfio::stack {
namespace {

using std::numbers::pi;

// Of the even part of a tap's polynomial, and of its odd part.
constexpr int kFewestTerms = 2;
constexpr int kMostTerms = 8;
constexpr std::array kSampledShares{1.0, 0.9, 0.7, 0.3};  // of the top frequency

using Polynomial = std::array<double, std::size_t{2} * kMostTerms>;

// The root-mean-square error of a frequency's interpolant at Chebyshev nodes between two samples.
double polynomial_error(double frequency, int nodes) {
  double error = std::numbers::sqrt2;
  for (int d = 1; d <= nodes; ++d) error *= pi * frequency / (2 * d);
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
Interpolation::Interpolation(int taps, double top)
    : taps_(taps),
      top_(top),
      beta_(pi * std::sqrt(std::pow(taps * (1 - top), 2) - 0.8)),
      peak_(spectrum(0)) {}

std::optional<Interpolation> Interpolation::design(int taps, double top, double error) {
  Interpolation result(taps, top);
  double aliased = 0;
  for (const double share : kSampledShares) {
    aliased = std::max(aliased, result.aliasing(share * top));
    if (aliased >= error) return std::nullopt;
  }
  const double left = std::sqrt((error - aliased) * (error + aliased));
  for (result.terms_ = kFewestTerms; result.terms_ <= kMostTerms; ++result.terms_) {
    if (polynomial_error(top, 2 * result.terms_) <= left) return result;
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
  const int degree = 2 * terms_ - 1;
  Polynomial nodes{};
  for (int i = 0; i <= degree; ++i) nodes[i] = std::cos(pi * (i + 0.5) / (degree + 1)) / 2;

  std::vector<double> table;
  for (int tap = 0; tap < taps_ / 2; ++tap) {
    Polynomial c{};
    for (int i = 0; i <= degree; ++i) {
      const double z = 2 * (0.5 + nodes[i] + (lead() - tap)) / taps_;
      for (const double term : series) c[i] = c[i] * ((1 - z) * (1 + z)) + term;
    }
    to_monomials(nodes, degree, c);
    for (int odd = degree; odd > 0; odd -= 2) table.insert(table.end(), {c[odd - 1], c[odd]});
  }
  return table;
}

double Interpolation::measured_error() const {
  constexpr int kFractions = 13;
  const std::vector<double> table = coefficients();
  double worst = 0;
  for (const double share : kSampledShares) {
    const double frequency = share * top_;
    double squares = 0;
    for (int i = 0; i < kFractions; ++i) {
      const double u = (i + 0.5) / kFractions - 0.5;
      Complex read = 0;
      for (int tap = 0, c = 0; tap < taps_ / 2; ++tap) {
        double even = 0;
        double odd = 0;
        for (int term = 0; term < terms_; ++term, c += 2) {
          even = even * u * u + table[c];
          odd = odd * u * u + table[c + 1];
        }
        const Complex wave = std::polar(1.0, kTwoPi * frequency * (tap - lead() - 0.5));
        read += (even + u * odd) * wave + (even - u * odd) * std::conj(wave);
      }
      squares += std::norm(read / gain(frequency) - std::polar(1.0, kTwoPi * frequency * u));
    }
    worst = std::max(worst, std::sqrt(squares / kFractions));
  }
  return worst;
}

}  // namespace mbfio::stack
