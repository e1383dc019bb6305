#pragma once

// Six everyday seismic and ultrasound jobs, whose delays and weights come from tables. Their kinks,
// cones and tapers leave a butterfly little to gain. Another size keeps the scene, and scales the
// sampling and the bandwidth together.

#include "cases/workloads.h"

namespace bench {

// From (trace, frequency) to the targets.
struct DelayJob {
  using Axes = std::vector<std::vector<double>>;

  Axes targets;
  Axes traces;
  Record record;
  Index points = 0;              // targets
  std::vector<float> delays{};   // [target][trace], s
  std::vector<float> weights{};  // likewise, or empty
};

DelayJob time_migration(Index size);
DelayJob depth_migration(Index size);
DelayJob eikonal_migration(Index size);
DelayJob prestack_migration(Index size);
DelayJob ultrasound(Index size);
DelayJob velocity_scan(Index size);

Case describe(const std::shared_ptr<DelayJob> &job);
// With the traces as sources and the delay as the phase, for a delay-and-sum plan.
Case describe_delays(const std::shared_ptr<DelayJob> &job);

}  // namespace bench
