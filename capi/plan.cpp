#include "arguments.h"
#include "barrier.h"
#include "handles.h"
#include "info.h"
#include "problem/spectrum.h"

using namespace mbfio;
using namespace mbfio::capi;

int mbfio_plan_create(const mbfio_points *targets, const mbfio_points *sources,
                      const mbfio_kernel *kernel, const mbfio_options *options, mbfio_plan **plan) {
  return guarded(__func__, [&] {
    mbfio_plan *&result = cleared(plan, "plan");
    const Options chosen = value_or_default(options);
    const Problem problem{required(targets, "targets")->value.with_layout(chosen.layout),
                          required(sources, "sources")->value.with_layout(chosen.layout),
                          callbacks_of(kernel), simd::choose_instruction_set()};
    result = new mbfio_plan{Plan(problem, chosen), gradients_for(*kernel)};
  });
}

int mbfio_plan_create_periodic(int dim, const int64_t *shape, const mbfio_kernel *kernel,
                               const mbfio_options *options, mbfio_plan **plan) {
  return guarded(__func__, [&] {
    mbfio_plan *&result = cleared(plan, "plan");
    const Options chosen = value_or_default(options);
    const auto extents = checked_shape(dim, shape);
    const Problem problem = periodic_problem(extents, chosen.layout, callbacks_of(kernel),
                                             simd::choose_instruction_set());
    result = new mbfio_plan{Plan(problem, chosen), gradients_for(*kernel)};
  });
}

int mbfio_plan_get_info(const mbfio_plan *plan, int what, double *value) {
  return guarded(__func__, [&] {
    *required(value, "value") = info(required(plan, "plan")->value.summary(), what);
  });
}

const char *mbfio_plan_describe(const mbfio_plan *plan) {
  const char *description = "";
  guarded(__func__,
          [&] { description = required(plan, "plan")->value.summary().description.c_str(); });
  return description;
}

int mbfio_plan_get_fingerprint(const mbfio_plan *plan, double *fingerprint) {
  return guarded(__func__, [&] {
    const Fingerprint &own = required(plan, "plan")->value.fingerprint();
    own.store(Fingerprint::Values(required(fingerprint, "fingerprint"), MBFIO_FINGERPRINT_SIZE));
  });
}

int mbfio_plan_check_fingerprint(const mbfio_plan *plan, const double *fingerprint) {
  return guarded(__func__, [&] {
    const Plan &own = required(plan, "plan")->value;
    own.require_match(
        Fingerprint::ConstValues(required(fingerprint, "fingerprint"), MBFIO_FINGERPRINT_SIZE));
  });
}

void mbfio_plan_destroy(mbfio_plan *plan) { delete plan; }
