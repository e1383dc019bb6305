#include "methods/stack/declared_stack.h"

#include <cmath>

#include "methods/stack/stacker.h"

namespace mbfio::stack {

Forecast forecast_declared_stack(const Job &job, const Request &request) {
  const std::optional<Design> design = choose_design(job, request);
  if (!design) return kNoForecast;
  Forecast forecast = design->forecast();
  for (const Leg &leg : job.legs) {
    if (job.needs_times)
      forecast.planning += leg.problem.pairs() * leg.sample.supported_share * entry_time(leg);
  }
  return forecast;
}

Outcome make_declared_stack(Job job, const Request &request, Team &team) {
  if (job.needs_times) job.read_times(request.tolerance, team);
  const std::optional<Design> design = choose_design(job, request);
  if (!design)
    return {.refusal = "its traces would need too many samples", .missed_tolerance = true};
  if (design->cost.time > request.time_limit) return {.refusal = "it would be too slow"};
  require_fit(job.problem, *design, request);
  const auto stack = std::make_shared<const Stacker>(job, *design, request.tolerance, team);
  return {
      .method = stack,
      .measurement = Measurement{.error = stack->measured_error(),
                                 .evidence = "every delay is used as it is, and the interpolation "
                                             "was measured at its worst frequency",
                                 .complete = true}};
}

}  // namespace mbfio::stack
