// Large jobs with one hard region, against the method that needs no smoothness anywhere.

#include <algorithm>

#include "baselines/rayleigh.h"
#include "harness/table.h"
#include "tables/session.h"

namespace bench {
namespace {

constexpr double kTolerance = 1e-3;

struct DirectSum {
  double seconds;  // for all targets
  double error;
};

// Every target costs the same, and all of them would take a minute, so some are timed.
DirectSum time_rayleigh_sum(const Subject &subject, double budget) {
  constexpr Index kTimed = 2048, kJudged = 256;
  const Plan &plan = subject.plan();
  const auto &transducer = *static_cast<const Transducer *>(subject.problem().user.get());
  const Index targets = plan.outputs(MBFIO_FORWARD);
  Shape points;
  for (Index k = 0; k < kTimed; ++k) points.push_back(k * targets / kTimed);
  std::ranges::shuffle(points, std::mt19937_64(1));
  const Values<float> velocity = noise<float>(plan.inputs(MBFIO_FORWARD));
  Values<float> field;
  const double seconds =
      best_time([&] { field = rayleigh_sum(transducer, velocity, points); }, budget);

  points.resize(kJudged);
  const Values<double> exact =
      plan.exact(MBFIO_FORWARD, {velocity.begin(), velocity.end()}, points);
  double difference = 0, norm = 0;
  for (Index k = 0; k < kJudged; ++k) {
    difference += std::norm(std::complex<double>(field[k]) - exact[k]);
    norm += std::norm(exact[k]);
  }
  return {seconds * static_cast<double>(targets) / kTimed, std::sqrt(difference / norm)};
}

}  // namespace

void transducer_table(Session &session) {
  const Table table("A focused transducer against the direct Rayleigh sum, float",
                    {"Case", "Method", "Direct share", "Planning, s", "First result, s", "Apply, s",
                     "Baseline, s", "First result, in baselines", "Apply, in baselines",
                     "mbfio's error", "Baseline's error"});
  const Spec spec{"transducer", Transducer::kSize, kTolerance};
  table.row(session.label(spec), [&]() -> Cells {
    Subject &subject = session.subject(spec);
    const Timing &timing = subject.timing(Precision::kFloat);
    const Timing first = subject.first_result(Precision::kFloat);
    const DirectSum baseline = time_rayleigh_sum(subject, session.budget());
    return {subject.plan().method(),
            figure(subject.plan().info(MBFIO_INFO_DIRECT_SHARE)),
            figure(subject.plan().planning_seconds()),
            figure(first.seconds),
            figure(timing.seconds),
            figure(baseline.seconds),
            figure(first.seconds / baseline.seconds),
            figure(timing.seconds / baseline.seconds),
            kept(std::max(timing.error, first.error), kTolerance),
            kept(baseline.error, kTolerance)};
  });
  session.drop(spec);
}

void migration_table(Session &session) {
  const Spec spec{"migration", 3200, kTolerance};
  const Table table("Time migration from 0 s against mbfio's stack: " + session.label(spec),
                    {"Asked for", "Method", "Planning, s", "First result, s", "Apply, s",
                     "Apply over the first row's", "Error"});
  double automatic = 0;
  for (const int method : {MBFIO_METHOD_AUTO, MBFIO_METHOD_STACK}) {
    table.row(kMethods[method], [&]() -> Cells {
      Subject subject(make_case(spec.name, session.size(spec.size)),
                      {.tolerance = kTolerance, .method = method}, session.budget());
      const Timing &timing = subject.timing(Precision::kFloat);
      const Timing first = subject.first_result(Precision::kFloat);
      if (method == MBFIO_METHOD_AUTO) automatic = timing.seconds;
      return {subject.plan().method(),
              figure(subject.plan().planning_seconds()),
              figure(first.seconds),
              figure(timing.seconds),
              automatic > 0 ? figure(timing.seconds / automatic) : "",
              kept(std::max(timing.error, first.error), kTolerance)};
    });
  }
}

}  // namespace bench
