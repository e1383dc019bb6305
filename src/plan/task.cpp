#include "plan/task.h"

#include <cmath>

#include "methods/direct.h"
#include "plan/check.h"

namespace mbfio {

double Task::direct_total() const {
  return options.applies * direct_time(problem, problem.pairs());
}

double Task::total(const Forecast &forecast, bool sampled) const {
  const double check = check_fully ? full_check_time(problem, forecast.apply)
                       : sampled   ? sampled_check_time(problem, forecast.apply)
                                   : 0;
  return forecast.planning + check + options.applies * forecast.apply;
}

Request request_for(const Options &options) {
  Request request;
  request.tolerance = options.tolerance;
  request.memory_limit = options.memory_limit;
  request.threads = options.threads;
  request.applies = options.applies;
  return request;
}

bool float_suffices(double tolerance, double amplitude) {
  constexpr double kSmallestTolerance = 2e-5;
  constexpr double kMostDecades = 15;  // of the amplitude, which must stay well inside its range
  return tolerance >= kSmallestTolerance && std::abs(std::log10(amplitude)) < kMostDecades;
}

}  // namespace mbfio
