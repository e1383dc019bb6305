#include "methods/stack/lattice.h"

#include <algorithm>
#include <cmath>

#include "support/types.h"

namespace mbfio::stack {
namespace {

constexpr double kSparsestLattice = 4;  // points of a lattice for each frequency on it

}  // namespace

Lattice snap_to_lattice(std::vector<double> &frequencies, double slack) {
  std::vector<double> sorted = frequencies;
  std::sort(sorted.begin(), sorted.end());
  const double span = sorted.back() - sorted.front();
  const double top = std::max(-sorted.front(), sorted.back());
  if (!std::isnormal(span)) return {std::isnormal(top) ? top : 1};
  const auto count = static_cast<double>(sorted.size());
  slack = std::min(slack, 1e-3 * span / count);
  double gap = span;
  for (std::size_t i = 1; i < sorted.size(); ++i) {
    if (sorted[i] > sorted[i - 1]) gap = std::min(gap, sorted[i] - sorted[i - 1]);
  }
  if (span / gap > kSparsestLattice * count) return {};
  const auto snap = [&](double origin, double step) {
    const auto nearest = [=](double f) { return origin + std::rint((f - origin) / step) * step; };
    const auto is_near = [&](double f) { return std::abs(nearest(f) - f) <= slack; };
    if (!std::all_of(sorted.begin(), sorted.end(), is_near)) return false;
    for (double &f : frequencies) f = nearest(f);
    return true;
  };
  const double step = span / std::rint(span / gap);
  const double step_from_zero = top / std::max(1.0, std::rint(top / step));
  // Far from 0, a lattice through it would be found by the slack alone, with another step.
  if (top < 1e3 * span && snap(0, step_from_zero)) return {step_from_zero, true};
  return snap(sorted.front(), step) ? Lattice{step} : Lattice{};
}

double lattice_slack(double longest, double tolerance) {
  return kSimplerShare * tolerance / (kTwoPi * longest);
}

}  // namespace mbfio::stack
