// Makes a plan from the structs in which the package describes it.
#pragma once

#include <array>

#include "arrays.h"
#include "callbacks.h"

namespace gateway {

struct Destroy {
  void operator()(mbfio_points *points) const { mbfio_points_destroy(points); }
  void operator()(mbfio_kernel *kernel) const { mbfio_kernel_destroy(kernel); }
  void operator()(mbfio_record *record) const { mbfio_record_destroy(record); }
  void operator()(mbfio_options *options) const { mbfio_options_destroy(options); }
  void operator()(mbfio_plan *plan) const { mbfio_plan_destroy(plan); }
};
template <class T>
using Handle = std::unique_ptr<T, Destroy>;

template <class T, class Function, class... Arguments>
Handle<T> create(Function function, Arguments... arguments) {
  T *handle = nullptr;
  check(function(arguments..., &handle));
  return Handle<T>(handle);
}

// Each of two legs has a phase and an amplitude, in this order after the progress function.
struct Plan {
  std::array<Callback, 4> callbacks{};
  Handle<mbfio_plan> handle;
};

inline Handle<mbfio_points> create_points(const mxArray *given) {
  if (mxIsEmpty(given)) return nullptr;
  const std::string kind = text(field(given, "kind"));
  const std::vector<int64_t> shape = integers(field(given, "shape"));
  const int axes = shape.size();
  const mxArray *values = field(given, "values");
  if (kind == "grid") {
    return create<mbfio_points>(mbfio_points_create_grid, axes, shape.data(), doubles(values),
                                doubles(values) + axes);
  }
  if (kind == "axes")
    return create<mbfio_points>(mbfio_points_create_axes, axes, shape.data(), doubles(values));
  if (kind == "mesh") {
    return create<mbfio_points>(mbfio_points_create_mesh, axes, shape.data(), MBFIO_LAYOUT_FORTRAN,
                                number(given, "dim"), doubles(values));
  }
  expect(kind == "product" && mxIsCell(values) && count_of(values) == axes, "points");
  std::vector<Handle<mbfio_points>> factors(axes);
  std::vector<const mbfio_points *> handles(axes);
  for (int k = 0; k < axes; ++k) {
    factors[k] = create_points(mxGetCell(values, k));
    handles[k] = factors[k].get();
  }
  return create<mbfio_points>(mbfio_points_create_product, axes, handles.data());
}

// The user's own array, which the library reads in place.
struct Table {
  explicit Table(const mxArray *given)
      : shape(integers(field(given, "shape"))), strides(integers(field(given, "strides"))) {
    const mxArray *array = field(given, "values");
    expect(is_dense(array), "a table");
    const bool single = mxIsSingle(array);
    const bool complex = mxIsComplex(array);
    values = mxGetData(array);
    type = complex ? (single ? MBFIO_TYPE_COMPLEX_FLOAT : MBFIO_TYPE_COMPLEX_DOUBLE)
                   : (single ? MBFIO_TYPE_FLOAT : MBFIO_TYPE_DOUBLE);
    for (int64_t &stride : strides) stride *= (single ? 4 : 8) * (complex ? 2 : 1);
  }

  std::vector<int64_t> shape, strides;
  const void *values;
  int type;
};

// A phase or an amplitude is a table's struct, true for a function, or empty.
inline Handle<mbfio_kernel> create_kernel(const mxArray *given, int leg, Plan &plan) {
  // What a formula on whole arrays costs for one pair, relative to the same formula compiled.
  constexpr double kCost = 4;
  const bool indexed = number(given, "indexed") != 0;
  bool interpreted = false;
  const auto callback = [&](bool is_amplitude) {
    const int place = 2 * leg + (is_amplitude ? 1 : 0);
    interpreted = true;
    return &(plan.callbacks[place] = {
                 1 + place, indexed ? 1 : static_cast<int>(number(given, "target_dim")),
                 indexed ? 1 : static_cast<int>(number(given, "source_dim")), is_amplitude});
  };

  Handle<mbfio_kernel> kernel;
  if (mxIsStruct(field(given, "phase"))) {
    const Table table(field(given, "phase"));
    kernel = create<mbfio_kernel>(mbfio_kernel_create_table, table.values, table.type,
                                  table.shape.size(), table.shape.data(), table.strides.data());
  } else if (indexed) {
    kernel = create<mbfio_kernel>(mbfio_kernel_create_indexed, on_block<int64_t>, callback(false));
  } else {
    kernel = create<mbfio_kernel>(mbfio_kernel_create, on_block<double>, callback(false));
  }
  if (mxIsStruct(field(given, "amplitude"))) {
    const Table table(field(given, "amplitude"));
    check(mbfio_kernel_set_weight_table(kernel.get(), table.values, table.type, table.shape.size(),
                                        table.shape.data(), table.strides.data()));
  } else if (has(given, "amplitude")) {
    check(indexed
              ? mbfio_kernel_set_indexed_amplitude(kernel.get(), on_block<int64_t>, callback(true))
              : mbfio_kernel_set_amplitude(kernel.get(), on_block<double>, callback(true)));
  }
  // Only the interpreter's own thread may run a function handle.
  check(mbfio_kernel_set_thread_safe(kernel.get(), interpreted ? 0 : 1));
  check(mbfio_kernel_set_cost(kernel.get(), interpreted ? kCost : 1));
  return kernel;
}

inline Handle<mbfio_kernel> create_legs(const mxArray *first, const mxArray *second, Plan &plan) {
  return create<mbfio_kernel>(
      mbfio_kernel_create_legs, create_points(field(first, "stations")).get(),
      create_kernel(first, 0, plan).get(), create_points(field(second, "stations")).get(),
      create_kernel(second, 1, plan).get());
}

inline Handle<mbfio_record> create_record(const mxArray *given) {
  const mxArray *frequencies = field(given, "frequencies");
  Handle<mbfio_record> record =
      mxIsEmpty(frequencies)
          ? create<mbfio_record>(mbfio_record_create_samples, number(given, "samples"), 0,
                                 number(given, "dt"))
          : create<mbfio_record>(mbfio_record_create_spectrum, count_of(frequencies),
                                 doubles(frequencies));
  if (has(given, "carrier"))
    check(mbfio_record_set_carrier(record.get(), number(given, "carrier")));
  if (has(given, "band")) {
    const double *band = doubles(field(given, "band"));
    check(mbfio_record_set_band(record.get(), band[0], band[1]));
  }
  const mxArray *starts = field(given, "t0");
  check(mbfio_record_set_starts(record.get(), count_of(starts), doubles(starts)));
  return record;
}

inline Handle<mbfio_options> create_options(const mxArray *given) {
  Handle<mbfio_options> handle = create<mbfio_options>(mbfio_options_create);
  mbfio_options *options = handle.get();
  check(mbfio_options_set_layout(options, MBFIO_LAYOUT_FORTRAN));
  check(mbfio_options_set_tolerance(options, number(given, "tol")));
  check(mbfio_options_set_method(options, number(given, "method")));
  check(mbfio_options_set_check(options, number(given, "check")));
  check(mbfio_options_set_expected_applies(options, number(given, "applies")));
  if (has(given, "order")) check(mbfio_options_set_order(options, number(given, "order")));
  if (has(given, "threads")) check(mbfio_options_set_threads(options, number(given, "threads")));
  if (has(given, "memory_limit"))
    check(mbfio_options_set_memory_limit(options, number(given, "memory_limit")));
  check(mbfio_options_set_progress(
      options, number(given, "progress") != 0 ? on_progress<true> : on_progress<false>, nullptr));
  return handle;
}

inline std::shared_ptr<Plan> create_plan(const mxArray *given) {
  auto plan = std::make_shared<Plan>();
  const Handle<mbfio_options> options = create_options(field(given, "options"));
  const Handle<mbfio_kernel> kernel =
      has(given, "second") ? create_legs(field(given, "kernel"), field(given, "second"), *plan)
                           : create_kernel(field(given, "kernel"), 0, *plan);
  if (has(given, "support")) {
    const std::vector<int64_t> ends = integers(field(given, "support"));
    const int64_t count = ends.size() / 2;
    check(mbfio_kernel_set_support(kernel.get(), count, ends.data(), ends.data() + count));
  }
  const Handle<mbfio_points> targets = create_points(field(given, "targets"));
  const Handle<mbfio_points> sources = create_points(field(given, "sources"));
  if (has(given, "periodic")) {
    const std::vector<int64_t> shape = integers(field(given, "periodic"));
    plan->handle = create<mbfio_plan>(mbfio_plan_create_periodic, shape.size(), shape.data(),
                                      kernel.get(), options.get());
  } else if (has(given, "record")) {
    plan->handle = create<mbfio_plan>(mbfio_plan_create_from_record, targets.get(), sources.get(),
                                      create_record(field(given, "record")).get(), kernel.get(),
                                      options.get());
  } else {
    plan->handle = create<mbfio_plan>(mbfio_plan_create, targets.get(), sources.get(), kernel.get(),
                                      options.get());
  }
  return plan;
}

}  // namespace gateway
