// The plans that delay and sum traces, and the kernels that only they take.

#include "arguments.h"
#include "barrier.h"
#include "handles.h"
#include "plan/wording.h"
#include "record.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

constexpr int kMostAxes = 2 * kMaxDim;

Array checked_array(const char *name, const void *values, int type, int axes, const Index *shape,
                    const Index *strides) {
  Array array{static_cast<const char *>(required(values, name)), type};
  require_between("type", type, MBFIO_TYPE_DOUBLE, MBFIO_TYPE_COMPLEX_FLOAT,
                  "one of the MBFIO_TYPE_* constants");
  require_between("axes", axes, 1, kMostAxes);
  array.shape.assign(required(shape, "shape"), shape + axes);
  double count = 1;
  for (int k = 0; k < axes; ++k) {
    require_between(text("shape[", k, "]").c_str(), shape[k], 1, kMostPoints);
    count *= static_cast<double>(shape[k]);
  }
  if (count > 0x1p56)
    fail(MBFIO_ERROR_ARGUMENT, "shape has ", count, " ", name, "; use at most 2^56");
  array.set_strides(strides);
  return array;
}

GivenLeg checked_leg(const char *name, const mbfio_points *stations, const mbfio_kernel *kernel) {
  if (!required(kernel, name)->legs.empty() || kernel->support) {
    fail(MBFIO_ERROR_ARGUMENT, name, " has ", kernel->support ? "a support" : "legs",
         " of its own; give each leg only a delay and a weight, and set a support on their sum");
  }
  GivenLeg leg = kernel->value;
  leg.stations = required(stations, text(name, "_stations").c_str())->value;
  return leg;
}

PointSet every_pair(const std::vector<GivenLeg> &legs) {
  const std::array shape{legs[0].stations->size(), legs[1].stations->size()};
  const std::array origin{0.0, 0.0};
  const std::array step{1.0, 1.0};
  return PointSet::grid(checked_shape(2, shape.data()), origin.data(), step.data());
}

Plan plan_for(const mbfio_points *targets, const mbfio_points *traces, const Record::Given &record,
              const mbfio_kernel *kernel, const mbfio_options *options) {
  const Options chosen = resolved(value_or_default(options), Processes());
  required(targets, "targets");
  if (traces == nullptr && (kernel == nullptr || kernel->legs.empty())) required(traces, "traces");
  std::vector<GivenLeg> legs = required(kernel, "kernel")->legs;
  for (GivenLeg &leg : legs) leg.stations = leg.stations->with_layout(chosen.layout);
  const DelayForm::Given given{
      targets->value.with_layout(chosen.layout),
      (traces != nullptr ? traces->value : every_pair(legs)).with_layout(chosen.layout),
      std::make_shared<const Record>(record), legs.empty() ? std::vector{kernel->value} : legs,
      kernel->support};
  require_between(given.record->is_sampled() ? "samples" : "count", given.record->values(), 1,
                  kMostPoints / given.traces.size());
  Team team(chosen.threads, chosen.progress, chosen.spawn);
  try {
    return {DelayForm::declare(given, simd::choose_instruction_set(), chosen.memory_limit, team),
            chosen};
  } catch (const Error &error) {
    throw Error(error.status(), in_words_of_delays(error.what()));
  }
}

}  // namespace

int mbfio_kernel_create_table(const void *delays, int type, int axes, const int64_t *shape,
                              const int64_t *strides, mbfio_kernel **kernel) {
  return guarded(__func__, [&] {
    mbfio_kernel *&result = cleared(kernel, "kernel");
    require_between("type", type, MBFIO_TYPE_DOUBLE, MBFIO_TYPE_FLOAT,
                    "MBFIO_TYPE_DOUBLE or MBFIO_TYPE_FLOAT, since delays are real");
    result =
        new mbfio_kernel{{.delays = checked_array("delays", delays, type, axes, shape, strides)}};
  });
}

int mbfio_kernel_set_weight_table(mbfio_kernel *kernel, const void *weights, int type, int axes,
                                  const int64_t *shape, const int64_t *strides) {
  return guarded(__func__, [&] {
    GivenLeg &leg = one_leg(kernel);
    leg.weights = checked_array("weights", weights, type, axes, shape, strides);
    leg.kernel.amplitude = {};
  });
}

int mbfio_kernel_create_legs(const mbfio_points *first_stations, const mbfio_kernel *first,
                             const mbfio_points *second_stations, const mbfio_kernel *second,
                             mbfio_kernel **kernel) {
  return guarded(__func__, [&] {
    mbfio_kernel *&result = cleared(kernel, "kernel");
    result = new mbfio_kernel{.legs = {checked_leg("first", first_stations, first),
                                       checked_leg("second", second_stations, second)}};
  });
}

int mbfio_kernel_set_support(mbfio_kernel *kernel, int64_t targets, const int64_t *first,
                             const int64_t *last) {
  return guarded(__func__, [&] {
    required(kernel, "kernel");
    require_between("targets", targets, 1, kMostPoints);
    required(first, "first");
    required(last, "last");
    for (Index i = 0; i < targets; ++i) {
      if (first[i] >= 0 && first[i] <= last[i] && last[i] <= INT32_MAX) continue;
      fail(MBFIO_ERROR_ARGUMENT, "the support is from ", first[i], " to ", last[i],
           " for the target with the flat index ", i,
           "; use 0 <= first <= last <= the number of traces");
    }
    kernel->support =
        std::make_shared<const Support>(Support{{first, first + targets}, {last, last + targets}});
  });
}

int mbfio_plan_create_delay_and_sum(const mbfio_points *targets, const mbfio_points *traces,
                                    int64_t samples, double t0, double dt, double low, double high,
                                    const mbfio_kernel *kernel, const mbfio_options *options,
                                    mbfio_plan **plan) {
  return guarded(__func__, [&] {
    mbfio_plan *&result = cleared(plan, "plan");
    Record::Given record = checked_samples(samples, t0, dt);
    if (low != 0 || high != 0) record.band = {low, high};
    result =
        new mbfio_plan{plan_for(targets, traces, record, kernel, options), gradients_for(*kernel)};
  });
}

int mbfio_plan_create_from_record(const mbfio_points *targets, const mbfio_points *traces,
                                  const mbfio_record *record, const mbfio_kernel *kernel,
                                  const mbfio_options *options, mbfio_plan **plan) {
  return guarded(__func__, [&] {
    mbfio_plan *&result = cleared(plan, "plan");
    result = new mbfio_plan{
        plan_for(targets, traces, required(record, "record")->value, kernel, options),
        gradients_for(*kernel)};
  });
}

int mbfio_plan_get_table(const mbfio_plan *plan, int table, void *values, const int64_t *strides) {
  return guarded(__func__, [&] {
    const DelayForm *form = required(plan, "plan")->value.problem().form();
    require_between("table", table, MBFIO_TABLE_DELAYS, MBFIO_TABLE_SECOND_WEIGHTS,
                    "one of the MBFIO_TABLE_* constants");
    const DelayForm::Leg *leg = form != nullptr && table / 2 < std::ssize(form->legs())
                                    ? &form->legs()[table / 2]
                                    : nullptr;
    const Table *own =
        leg != nullptr ? (table % 2 == 0 ? leg->delays : leg->weights).get() : nullptr;
    if (own == nullptr) {
      fail(MBFIO_ERROR_ARGUMENT, "table is ", table,
           ", and the plan was given no such array; ask only for those that it was");
    }
    own->write(static_cast<char *>(required(values, "values")), strides);
  });
}
