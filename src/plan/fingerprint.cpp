#include "plan/fingerprint.h"

#include <algorithm>
#include <cmath>

#include "support/random.h"

namespace mbfio {
namespace {

// The stored form is kFormat, the indices of kSide targets and kSide sources, and for each of their
// pairs the phase and the amplitude's two parts. Zeros fill the rest.
constexpr double kFormat = 1;
constexpr Index kSide = 12;
static_assert(1 + 2 * kSide + 3 * kSide * kSide <= MBFIO_FINGERPRINT_SIZE);

// Under a narrow aperture random pairs would all be 0, so some are chosen from a larger block.
constexpr Index kSearchedSide = 96;
constexpr Index kLivePairs = 6;

}  // namespace

Fingerprint::Fingerprint(const Problem &problem) {
  Random random(43);
  Indices targets;
  Indices sources;
  if (problem.has_amplitude()) {
    const auto some = [&](const PointSet &points) {
      return points.sites(random.distinct(kSearchedSide, points.size()));
    };
    const Sites x = some(problem.targets());
    const Sites xi = some(problem.sources());
    std::vector<Complex> amplitudes(x.count * xi.count);
    problem.amplitude(x, xi, amplitudes.data());
    Indices live = all_indices(std::ssize(amplitudes));
    std::erase_if(live, [&](Index pair) { return amplitudes[pair] == 0.0; });
    for (const Index which : random.distinct(kLivePairs, std::ssize(live))) {
      targets.push_back(x.indices[live[which] / xi.count]);
      sources.push_back(xi.indices[live[which] % xi.count]);
    }
  }
  // The others are evenly spread, and take in both ends.
  const auto filled = [&](Indices chosen, const PointSet &points) {
    chosen.insert(chosen.end(), {0, points.size() - 1});
    for (Index part = 0, parts = kSide - std::ssize(chosen); part < parts; ++part) {
      const Range range = share(points.size(), part, parts);
      chosen.push_back(range.first + random.below(std::max<Index>(range.size(), 1)));
    }
    return points.sites(chosen);
  };
  Sites x = filled(targets, problem.targets());
  sample_ = KernelSample(problem, std::move(x), filled(sources, problem.sources()));
}

void Fingerprint::require_unchanged(const Problem &problem, double tolerance) const {
  const auto change =
      sample_.change(problem, {0, kSide}, {0, kSide}, tolerance, KernelSample::kSameRounding);
  if (!change) return;
  fail(MBFIO_ERROR_CALLBACK, *change,
       " after planning; its callback probably reads a variable that has changed, as a function "
       "made in a loop does; give each callback its own copy of that variable, or plan again");
}

void Fingerprint::store(Values values) const {
  std::ranges::fill(values, 0);
  double *out = values.data();
  *out++ = kFormat;
  for (const Sites *side : {&sample_.targets, &sample_.sources}) {
    for (const Index index : side->indices) *out++ = static_cast<double>(index);
  }
  for (std::size_t pair = 0; pair < sample_.phases.size(); ++pair) {
    *out++ = sample_.phases[pair];
    *out++ = sample_.amplitudes[pair].real();
    *out++ = sample_.amplitudes[pair].imag();
  }
}

void Fingerprint::require_match(const Problem &problem, double tolerance, ConstValues values) {
  const double *in = values.data();
  const auto refuse = [&] {
    fail(MBFIO_ERROR_ARGUMENT, "fingerprint[", in - values.data(), "] is ", *in,
         ", which no plan with these points gives; pass what mbfio_plan_get_fingerprint wrote");
  };
  const auto next = [&] {
    if (!std::isfinite(*in)) refuse();
    return *in++;
  };
  const auto sites = [&](const PointSet &points) {
    Indices indices(kSide);
    for (Index &index : indices) {
      if (!(*in >= 0 && *in < static_cast<double>(points.size()))) refuse();
      index = static_cast<Index>(next());
    }
    return points.sites(indices);
  };
  if (*in != kFormat) refuse();
  next();
  KernelSample stored;
  stored.targets = sites(problem.targets());
  stored.sources = sites(problem.sources());
  for (Index pair = 0; pair < kSide * kSide; ++pair) {
    stored.phases.push_back(next());
    stored.amplitudes.push_back({next(), next()});
  }
  const auto change =
      stored.change(problem, {0, kSide}, {0, kSide}, tolerance, KernelSample::kAnyRounding);
  if (!change) return;
  fail(MBFIO_ERROR_CALLBACK, *change,
       " since the first planning; its callback probably reads a variable or a file that differs "
       "here, or its code has changed; restore that, or make a new plan");
}

}  // namespace mbfio
