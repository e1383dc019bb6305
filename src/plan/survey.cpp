#include "plan/survey.h"

#include "problem/sampling.h"
#include "support/buffer.h"

namespace mbfio {

Survey survey_kernel(const Problem &problem, Team &team) {
  constexpr Index kSamples = 64;
  Random random(3);
  team.advance();
  const Sites x = problem.targets().sites(sample_points(problem.targets(), kSamples, random));
  team.advance();
  const Sites xi = problem.sources().sites(sample_points(problem.sources(), kSamples, random));
  Buffer<Complex> values(x.count * xi.count);
  Survey survey;
  survey.phase = problem.phase(x, xi, reinterpret_cast<double *>(values.data()));
  const double amplitude = problem.has_amplitude() ? problem.amplitude(x, xi, values.data()) : 1;
  if (amplitude > 0) survey.amplitude = amplitude;
  return survey;
}

}  // namespace mbfio
