#pragma once

// A user's phase or amplitude at points that have been moved off the user's own.

#include <cmath>
#include <vector>

#include "problem/problem.h"

namespace mbfio::gradient {

enum class Side { targets, sources };

// The pairs of some targets and some sources, with the coordinates that callbacks get. An array of
// them has a row for each target.
struct Pairs {
  // From sites of the problem's points, which may only organise the user's.
  static Pairs of(const Problem &problem, const Sites &targets, const Sites &sources);

  Index size() const { return targets.count * sources.count; }
  const Sites &on(Side side) const { return side == Side::targets ? targets : sources; }

  Sites targets;
  Sites sources;
};

inline const PointSet &points_on(const Problem &problem, Side side) {
  return side == Side::targets ? problem.targets() : problem.sources();
}
Sites users_sites(const PointSet &points, const Sites &sites);

// A norm that needs no square root.
inline double size_of(double value) { return std::abs(value); }
inline double size_of(Complex value) { return std::abs(value.real()) + std::abs(value.imag()); }

// Value is double for a phase, and Complex for an amplitude. A moved point may leave the function's
// domain, so a value that a plan would refuse is NaN here.
template <class Value>
class MovedFunction {
 public:
  MovedFunction(const Problem &problem, const Callback &callback);

  void fill(const Sites &targets, const Sites &sources, Value *out) const;

 private:
  Problem problem_;
};

}  // namespace mbfio::gradient
