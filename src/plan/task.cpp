#include "plan/task.h"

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

}  // namespace mbfio
