#include "gradient/moved_function.h"

#include <limits>

#include "problem/user_points.h"

namespace mbfio::gradient {
namespace {

// A problem lets only finite values through, so these stand for the others on the way.
constexpr double kMissingPhase = kLargestPhase / 2;
constexpr double kMissingAmplitude = std::numeric_limits<double>::max();

void mark_missing(bool of_phase, const Sites &x, const Sites &xi, double *out) {
  const double missing = of_phase ? kMissingPhase : kMissingAmplitude;
  std::replace_if(
      out, out + x.count * xi.count * (of_phase ? 1 : 2),
      [=](double value) { return !(std::abs(value) < missing); }, missing);
}

// A problem on such points hands any sites to its callbacks as they are.
PointSet numbered(const PointSet &points) {
  const Index size = points.size();
  const double origin = 0;
  const double step = 1;
  return PointSet::grid({&size, 1}, &origin, &step);
}

Kernel kernel_of(const Callback &callback, bool is_phase) {
  Kernel kernel{.excuse = mark_missing};
  (is_phase ? kernel.phase : kernel.amplitude) = callback;
  return kernel;
}

}  // namespace

Sites users_sites(const PointSet &points, const Sites &sites) {
  return points.users() != nullptr ? points.users()->sites(points, sites) : sites;
}

Pairs Pairs::of(const Problem &problem, const Sites &targets, const Sites &sources) {
  return {users_sites(problem.targets(), targets), users_sites(problem.sources(), sources)};
}

template <class Value>
MovedFunction<Value>::MovedFunction(const Problem &problem, const Callback &callback)
    : problem_(numbered(problem.targets()), numbered(problem.sources()),
               kernel_of(callback, std::is_same_v<Value, double>), problem.isa()) {}

template <class Value>
void MovedFunction<Value>::fill(const Sites &targets, const Sites &sources, Value *out) const {
  double missing = kMissingPhase;
  if constexpr (std::is_same_v<Value, double>) {
    if (problem_.phase(targets, sources, out) < missing) return;
  } else {
    missing = kMissingAmplitude;
    if (problem_.amplitude(targets, sources, out) < missing) return;
  }
  std::replace_if(
      out, out + targets.count * sources.count,
      [=](Value value) { return size_of(value) >= missing; },
      std::numeric_limits<double>::quiet_NaN());
}

template class MovedFunction<double>;
template class MovedFunction<Complex>;

}  // namespace mbfio::gradient
