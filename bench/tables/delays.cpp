// Everyday jobs with tables of delays, in units of the stack that their users write.

#include "cases/delays.h"

#include <algorithm>

#include "harness/table.h"
#include "tables/race.h"

namespace bench {
namespace {

constexpr double kTolerance = 1e-3;
constexpr double kBaselineBound = 1e-2;

struct RealApply {
  double seconds;
  double error;
};

RealApply delay_and_sum(const std::shared_ptr<DelayJob> &job, double budget) {
  const Record &record = job->record;
  const Case problem = describe_delays(job);
  mbfio_plan *plan = nullptr;
  check(mbfio_plan_create_delay_and_sum(
      problem.targets.get(), problem.sources.get(), record.samples, 0, record.dt,
      record.df() * static_cast<double>(record.lowest),
      record.df() * static_cast<double>(record.highest()), make_kernel(problem).get(),
      make_options({.tolerance = kTolerance}).get(), &plan));
  const std::shared_ptr<mbfio_plan> owner(plan, mbfio_plan_destroy);
  std::vector<float> traces, image(job->points);
  for (const auto value : noise<float>(record.traces * record.samples))
    traces.push_back(value.real());
  RealApply result{
      best_time([&] { check(mbfio_apply_f32(plan, 1, traces.data(), image.data())); }, budget), 0};
  const std::vector<double> in(traces.begin(), traces.end()), out(image.begin(), image.end());
  check(mbfio_estimate_error(plan, MBFIO_FORWARD, in.data(), out.data(), 32, 1, &result.error));
  return result;
}

}  // namespace

void delay_table(Session &session) {
  const Table table("Jobs with tables of delays, float, in units of their baseline",
                    {"Case", "Method", "Baseline, s", "Planning", "First result", "Apply",
                     "Delay and sum", "Error", "Delay and sum's", "Baseline's"});
  for (const Spec &spec :
       {Spec{"time-migration", 400, kTolerance}, Spec{"depth-migration", 267, kTolerance},
        Spec{"eikonal", 267, kTolerance}, Spec{"prestack", 134, kTolerance},
        Spec{"ultrasound", 251, kTolerance}, Spec{"velocity-scan", 1100, kTolerance}}) {
    table.row(session.label(spec), [&]() -> Cells {
      const Race r = race(session, spec, MBFIO_FORWARD, 128);
      const Subject &subject = session.subject(spec);
      const Case problem = subject.problem();
      const std::string method = subject.plan().method();
      const double planning = subject.plan().planning_seconds();
      const Race first = race_to_first_result(session, spec, MBFIO_FORWARD, 128);
      session.drop(spec);
      const RealApply real =
          delay_and_sum(std::static_pointer_cast<DelayJob>(problem.user), session.budget());
      return {method,
              figure(r.baseline),
              figure(planning / r.baseline),
              figure(first.ours / r.baseline),
              figure(r.ours / r.baseline),
              figure(real.seconds / r.baseline),
              kept(std::max(r.our_error, first.our_error), 5 * kTolerance),
              kept(real.error, 1.5 * kTolerance),
              kept(r.baseline_error, kBaselineBound)};
    });
  }
}

}  // namespace bench
