#include "plan/coverage.h"

#include <algorithm>
#include <cmath>

#include "methods/stack/structure.h"
#include "problem/user_points.h"

namespace mbfio {
namespace {

// An error of ordinary size breaks the tolerance only if it covers tolerance^2 / 4 of the entries,
// so a sample of this many over tolerance^2 meets it four times.
constexpr double kSampleFactor = 16;

// Such an axis may hold the row numbers of a table.
bool has_whole_numbers(const PointSet &points) {
  if (points.users() != nullptr) return points.users()->has_whole_numbers();
  for (int k = 0; k < points.dim(); ++k) {
    bool whole = points.lower(k) < points.upper(k);
    for (Index i = 0; whole && i < points.extent(k); ++i) {
      whole = points.axis_coordinate(k, i) == std::rint(points.axis_coordinate(k, i));
    }
    if (whole) return true;
  }
  return false;
}

// A wrong delay hardly shows near frequency 0, and nothing shows where the spectrum is weak.
std::vector<double> strong_frequencies(const Problem &sides, stack::Structure structure) {
  constexpr double kStrong = 0.1;  // of the strongest
  stack::read_profile(sides, structure);
  std::vector<double> strengths;
  for (std::size_t k = 0; k < structure.profile.size(); ++k) {
    strengths.push_back(std::abs(structure.profile[k] * structure.frequencies[k]));
  }
  const double least = kStrong * std::ranges::max(strengths);
  std::vector<double> strong;
  for (Index k = 0; k < std::ssize(strengths); ++k) {
    if (strengths[k] >= least) strong.push_back(sides.sources().axis_coordinate(structure.axis, k));
  }
  std::ranges::sort(strong);
  return strong;
}

// A side that is one line of frequencies does not count: most tables of two indices that are affine
// in one are so only in most places.
std::optional<FrequencyAxis> find_frequency_axis(const Problem &problem, double tolerance) {
  for (const Direction direction : {Direction::forward, Direction::adjoint}) {
    const Problem sides = direction == Direction::forward ? problem : problem.swapped();
    for (int axis = 0; sides.sources().dim() > 1 && axis < sides.sources().dim(); ++axis) {
      const std::optional<stack::Structure> found = stack::find_structure(sides, axis, tolerance);
      if (found) return FrequencyAxis{direction, axis, false, strong_frequencies(sides, *found)};
    }
  }
  return std::nullopt;
}

}  // namespace

// The pairs of a problem with a record are those of a target and a trace.
Coverage coverage_for(const Problem &problem, const Options &options) {
  Coverage full{.share = 1, .table = problem.indexed()};
  if (options.check == MBFIO_CHECK_FULL) return full;
  const CheckLimits &limits = options.check_limits;
  if (options.check == MBFIO_CHECK_AUTO) {
    if (problem.pairs() <= limits.small_table &&
        (problem.indexed() || has_whole_numbers(problem.targets()) ||
         has_whole_numbers(problem.sources()))) {
      return full;
    }
    if (problem.indexed()) {
      if (problem.record() == nullptr)
        full.frequencies = find_frequency_axis(problem, options.tolerance);
      if (full.values(problem) <= limits.table) return full;
    }
  }
  const double sample = std::min(kSampleFactor / std::pow(options.tolerance, 2), limits.sample);
  return {.share = std::min(1.0, sample / problem.pairs()), .effort = limits.effort};
}

}  // namespace mbfio
