#include "problem/filter.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace mbfio {
namespace {

using std::numbers::pi;

// The width of an edge, as a share of the band, and the least that the band's images leave it.
constexpr double kEdgeShare = 0.25;
constexpr double kNarrowestEdge = 0.01;
// An error function reaches its limits to 1e-12 within this many times its scale.
constexpr double kEdgeScales = 10;

double gaussian_reach(double share) { return std::sqrt(-std::log(share)); }

// An edge ends before the nearest image of the band begins, which is `gap` away.
double edge_width(double low, double high, double gap) {
  return std::min(kEdgeShare * (high - low), std::max(gap, kNarrowestEdge));
}

}  // namespace

double nyquist_zone(double low, double high) { return std::floor(low + high); }

Filter::Filter(double lower_edge, double upper_edge, double width, bool real)
    : lower_edge_(lower_edge),
      upper_edge_(upper_edge),
      softness_(width / kEdgeScales),
      real_(real) {}

Filter Filter::of_real(double low, double high) {
  const double zone = nyquist_zone(low, high);
  const double above = zone + 1 - 2 * high;
  // Below the first zone lies the band's own mirror image, which belongs to the trace.
  const double width = edge_width(low, high, zone > 0 ? std::min(above, 2 * low - zone) : above);
  return {std::max(0.0, low - width / 2), high + width / 2, width, true};
}

Filter Filter::of_complex(double low, double high) {
  const double width = edge_width(low, high, 1 - (high - low));
  return {low - width / 2, high + width / 2, width, false};
}

Complex Filter::at(double time) const {
  const double band = upper_edge_ - lower_edge_;
  const double x = pi * band * time;
  const double envelope =
      band * (x == 0 ? 1 : std::sin(x) / x) * std::exp(-std::pow(pi * softness_ * time, 2));
  const double angle = pi * (upper_edge_ + lower_edge_) * time;
  return real_ ? 2 * envelope * std::cos(angle) : envelope * std::polar(1.0, angle);
}

Complex Filter::slope_at(double time) const {
  const double band = upper_edge_ - lower_edge_;
  const double x = pi * band * time;
  const double sinc = x == 0 ? 1 : std::sin(x) / x;
  // Near 0 the closed form cancels.
  const double sinc_slope = std::abs(x) < 0.03 ? x * (-1.0 / 3 + x * x * (1.0 / 30 - x * x / 840))
                                               : (std::cos(x) - sinc) / x;
  const double decay = pi * softness_;
  const double turn = pi * (upper_edge_ + lower_edge_);
  const Complex slope =
      Complex(pi * band * sinc_slope - 2 * decay * decay * time * sinc, turn * sinc) *
      std::polar(band * std::exp(-std::pow(decay * time, 2)), turn * time);
  return real_ ? 2 * slope.real() : slope;
}

double Filter::response(double frequency) const {
  const auto passed = [&](double f) {
    return (std::erf((f - lower_edge_) / softness_) - std::erf((f - upper_edge_) / softness_)) / 2;
  };
  return passed(frequency) + (real_ ? passed(-frequency) : 0);
}

double Filter::reach(double share) const { return gaussian_reach(share) / (pi * softness_); }

double Filter::lowest(double share) const {
  const double lowest = lower_edge_ - softness_ * gaussian_reach(share);
  return real_ ? std::max(0.0, lowest) : lowest;
}

double Filter::highest(double share) const {
  return upper_edge_ + softness_ * gaussian_reach(share);
}

}  // namespace mbfio
