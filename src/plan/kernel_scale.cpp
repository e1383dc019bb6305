#include "plan/kernel_scale.h"

#include <cmath>

#include "problem/sampling.h"
#include "support/buffer.h"
#include "support/linalg.h"

namespace mbfio {

KernelScale measure_scale(const Problem &problem, Team &team) {
  constexpr Index kSamples = 64;
  Random random(3);
  KernelScale scale;
  team.advance();
  scale.targets = problem.targets().sites(sample_points(problem.targets(), kSamples, random));
  team.advance();
  scale.sources = problem.sources().sites(sample_points(problem.sources(), kSamples, random));
  Buffer<Complex> values(scale.targets.count * scale.sources.count);
  scale.phase =
      problem.phase(scale.targets, scale.sources, reinterpret_cast<double *>(values.data()));
  if (!problem.has_amplitude()) return scale;
  const double top = problem.amplitude(scale.targets, scale.sources, values.data());
  if (top > 0) scale.amplitude = top;
  double sum = 0;
  for (const Complex value : values) sum += linalg::square(value / scale.amplitude);
  scale.entry = scale.amplitude * std::sqrt(sum / static_cast<double>(values.size()));
  return scale;
}

}  // namespace mbfio
