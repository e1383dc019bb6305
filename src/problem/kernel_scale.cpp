#include "problem/kernel_scale.h"

#include "problem/kernel_sample.h"
#include "problem/sampling.h"

namespace mbfio {

KernelScale measure_scale(const Problem &problem, Team &team) {
  constexpr Index kSamples = 64;
  Random random(3);
  KernelScale scale;
  team.advance();
  scale.targets = problem.targets().sites(sample_points(problem.targets(), kSamples, random));
  team.advance();
  scale.sources = problem.sources().sites(sample_points(problem.sources(), kSamples, random));
  const KernelSample sample(problem, scale.targets, scale.sources);
  scale.phase = sample.largest_phase();
  scale.entry = sample.typical_amplitude();
  if (scale.entry > 0) scale.amplitude = sample.largest_amplitude();
  return scale;
}

}  // namespace mbfio
