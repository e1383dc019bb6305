#include "plan/planner.h"

#include "methods/direct.h"
#include "support/error.h"

namespace mbfio {

Choice choose_method(const Problem &problem, const Options &options, Team &team) {
  team.advance();
  if (options.method > MBFIO_METHOD_DIRECT) {
    fail(MBFIO_ERROR_UNSUPPORTED, "method ", options.method, " is not in this build");
  }
  Request request;
  request.tolerance = options.tolerance;
  request.threads = options.threads;
  return {make_direct(problem, request), "it is the only method", "the sum is exact", 0, false,
          options.tolerance >= 2e-5};
}

}  // namespace mbfio
