#pragma once

// The C interface with owners for its handles, and exceptions for its statuses.

#include <memory>
#include <stdexcept>
#include <string>

#include "mbfio.h"
#include "support/kernels.h"

namespace test {

struct Failure : std::runtime_error {
  explicit Failure(int code)
      : std::runtime_error(std::string(mbfio_status_name(code)) + ": " + mbfio_last_error()),
        status(code) {}
  int status;
};

inline void check(int status) {
  if (status != MBFIO_OK) throw Failure(status);
}

// The status with which `action` fails, or MBFIO_OK.
template <class Action>
int status_of(Action action) {
  try {
    action();
  } catch (const Failure &failure) {
    return failure.status;
  }
  return MBFIO_OK;
}

struct Destroy {
  void operator()(mbfio_points *points) const { mbfio_points_destroy(points); }
  void operator()(mbfio_kernel *kernel) const { mbfio_kernel_destroy(kernel); }
  void operator()(mbfio_record *record) const { mbfio_record_destroy(record); }
  void operator()(mbfio_options *options) const { mbfio_options_destroy(options); }
  void operator()(mbfio_plan *plan) const { mbfio_plan_destroy(plan); }
};

template <class T>
using Handle = std::unique_ptr<T, Destroy>;

// The handle that `function` returns through its last argument.
template <class T, class Function, class... Arguments>
Handle<T> create(Function function, Arguments... arguments) {
  T *raw = nullptr;
  check(function(arguments..., &raw));
  return Handle<T>(raw);
}

inline Handle<mbfio_points> handle_in_form(const Points &points) {
  const Form &form = points.form;
  const int dim = static_cast<int>(form.coordinates.size());
  const auto listed = [&](int first, int last, Index count, Index stride) {
    std::vector<double> all;
    for (int k = first; k < last; ++k) {
      for (Index i = 0; i < count; ++i) all.push_back(form.coordinate(k, points.at(i * stride)));
    }
    return all;
  };
  const auto list = [&](int first, int last, Index count, Index stride) {
    return create<mbfio_points>(mbfio_points_create_scattered, last - first, count,
                                listed(first, last, count, stride).data());
  };
  if (form.shape.empty()) return list(0, dim, points.size(), 1);
  if (!form.product) {
    return create<mbfio_points>(mbfio_points_create_mesh, static_cast<int>(form.shape.size()),
                                form.shape.data(), form.layout, dim,
                                listed(0, dim, points.size(), 1).data());
  }
  const bool fortran = form.layout == MBFIO_LAYOUT_FORTRAN;
  const auto path = list(0, dim - 1, form.shape[0], fortran ? 1 : form.shape[1]);
  const auto axis = list(dim - 1, dim, form.shape[1], fortran ? form.shape[0] : 1);
  const std::array<const mbfio_points *, 2> factors{path.get(), axis.get()};
  return create<mbfio_points>(mbfio_points_create_product, 2, factors.data());
}

inline Handle<mbfio_points> make_handle(const Points &points) {
  if (!points.form.coordinates.empty()) return handle_in_form(points);
  const Shape shape = points.shape();
  if (points.kind == Points::Kind::grid) {
    return create<mbfio_points>(mbfio_points_create_grid, points.dim(), shape.data(),
                                points.origin.data(), points.step.data());
  }
  std::vector<double> all;
  for (const auto &axis : points.coordinates) all.insert(all.end(), axis.begin(), axis.end());
  return points.kind == Points::Kind::axes
             ? create<mbfio_points>(mbfio_points_create_axes, points.dim(), shape.data(),
                                    all.data())
             : create<mbfio_points>(mbfio_points_create_scattered, points.dim(), points.size(),
                                    all.data());
}

struct Options {
  double tolerance = 1e-4;
  int method = MBFIO_METHOD_AUTO;
  int order = 0;  // 0: not set
  int threads = 1;
  Index memory_limit = 0;
  mbfio_progress_fn progress = nullptr;
  void *progress_user = nullptr;
  Index applies = 1000;  // many, so that small problems still get the fast methods
  int check = MBFIO_CHECK_AUTO;
  std::function<void(mbfio_options *)> adjust{};  // runs last
};

inline Handle<mbfio_options> make_handle(const Options &options, int layout = MBFIO_LAYOUT_C) {
  Handle<mbfio_options> handle = create<mbfio_options>(mbfio_options_create);
  check(mbfio_options_set_tolerance(handle.get(), options.tolerance));
  check(mbfio_options_set_method(handle.get(), options.method));
  if (options.order != 0) check(mbfio_options_set_order(handle.get(), options.order));
  check(mbfio_options_set_threads(handle.get(), options.threads));
  check(mbfio_options_set_layout(handle.get(), layout));
  check(mbfio_options_set_memory_limit(handle.get(), options.memory_limit));
  check(mbfio_options_set_progress(handle.get(), options.progress, options.progress_user));
  check(mbfio_options_set_expected_applies(handle.get(), options.applies));
  check(mbfio_options_set_check(handle.get(), options.check));
  if (options.adjust) options.adjust(handle.get());
  return handle;
}

// An operator's lambdas as C callbacks, whose user data is this object.
class Callbacks {
 public:
  explicit Callbacks(Operator op) : op_(std::move(op)), sorted_{op_.targets, op_.sources} {
    for (Points &side : sorted_) {
      for (auto &axis : side.coordinates) std::sort(axis.begin(), axis.end());
    }
    for (int side = 0; side < 2; ++side) {
      const Points &points = side == 0 ? op_.targets : op_.sources;
      if (!points.form.shape.empty()) members_[side] = points.list();
      std::ranges::sort(members_[side]);
    }
  }

  const Operator &op() const { return op_; }

  // Where is double for coordinates and Index for flat indices.
  template <class Where>
  static int phase(void *user, Index nx, const Where *x, Index nxi, const Where *xi, double *out) {
    const auto *self = static_cast<const Callbacks *>(user);
    return self->call(self->op_.kernel.phase, nx, x, nxi, xi, out);
  }
  template <class Where>
  static int amplitude(void *user, Index nx, const Where *x, Index nxi, const Where *xi,
                       double *out) {
    const auto *self = static_cast<const Callbacks *>(user);
    return self->call(self->op_.kernel.amplitude, nx, x, nxi, xi, reinterpret_cast<Complex *>(out));
  }

  Handle<mbfio_kernel> make_handle() {
    Handle<mbfio_kernel> kernel =
        op_.indexed ? create<mbfio_kernel>(mbfio_kernel_create_indexed, phase<Index>, this)
                    : create<mbfio_kernel>(mbfio_kernel_create, phase<double>, this);
    if (op_.kernel.amplitude.given()) {
      check(op_.indexed ? mbfio_kernel_set_indexed_amplitude(kernel.get(), amplitude<Index>, this)
                        : mbfio_kernel_set_amplitude(kernel.get(), amplitude<double>, this));
    }
    check(mbfio_kernel_set_thread_safe(kernel.get(), op_.kernel.thread_safe ? 1 : 0));
    return kernel;
  }

 private:
  struct Forbidden {};

  template <class Value, class Where>
  int call(const PairFunction<Value> &f, Index nx, const Where *x, Index nxi, const Where *xi,
           Value *out) const {
    if (nx < 1 || nxi < 1 || nx * nxi > Index{1} << 20) return 3;
    try {
      f.fill(read(0, nx, x), read(1, nxi, xi), out);
    } catch (const Forbidden &) {
      return 2;
    } catch (...) {
      return 1;
    }
    return 0;
  }

  std::vector<Point> read(int side, Index n, const Index *indices) const {
    const Points &points = side == 0 ? op_.targets : op_.sources;
    const Index size = points.size();
    std::vector<Point> list(n);
    for (Index i = 0; i < n; ++i) {
      if (indices[i] < 0 || indices[i] >= size) throw Forbidden();
      list[i] = points.at(indices[i], op_.layout);
    }
    return list;
  }

  std::vector<Point> read(int side, Index n, const double *coordinates) const {
    const Points &points = sorted_[side];
    if (!points.form.coordinates.empty()) return read_in_form(side, n, coordinates);
    std::vector<Point> list(n);
    for (int k = 0; k < points.dim(); ++k) {
      const std::vector<double> &axis = points.coordinates[k];
      for (Index i = 0; i < n; ++i) {
        const double value = list[i][k] = coordinates[k * n + i];
        if (!op_.strict) continue;
        const bool allowed = points.kind == Points::Kind::scattered
                                 ? axis.front() <= value && value <= axis.back()
                                 : std::binary_search(axis.begin(), axis.end(), value);
        if (!allowed) throw Forbidden();
      }
    }
    return list;
  }

  // All of a point's coordinates must belong together, and a mesh has no points but its own.
  std::vector<Point> read_in_form(int side, Index n, const double *coordinates) const {
    const Form &form = sorted_[side].form;
    const int dim = static_cast<int>(form.coordinates.size());
    std::vector<Point> list(n);
    for (Index i = 0; i < n; ++i) {
      for (int k = 0; k < dim; ++k) {
        if (form.coordinates[k] >= 0) list[i][form.coordinates[k]] = coordinates[k * n + i];
      }
      for (int k = 0; k < dim; ++k) {
        if (form.coordinates[k] < Form::constant && form.has_points_between()) continue;
        if (coordinates[k * n + i] != form.coordinate(k, list[i])) throw Forbidden();
      }
      if (!form.shape.empty() && !std::ranges::binary_search(members_[side], list[i]))
        throw Forbidden();
    }
    return list;
  }

  Operator op_;
  std::array<Points, 2> sorted_;
  std::array<std::vector<Point>, 2> members_;  // of a mesh or a product, sorted
};

class Plan {
 public:
  explicit Plan(const Operator &op, const Options &options = {})
      : callbacks_(std::make_unique<Callbacks>(op)) {
    const Handle<mbfio_kernel> kernel = callbacks_->make_handle();
    const Handle<mbfio_options> settings = make_handle(options, op.layout);
    plan_ = op.periodic
                ? create<mbfio_plan>(mbfio_plan_create_periodic, op.targets.dim(),
                                     op.targets.shape().data(), kernel.get(), settings.get())
                : create<mbfio_plan>(mbfio_plan_create, make_handle(op.targets).get(),
                                     make_handle(op.sources).get(), kernel.get(), settings.get());
  }

  const mbfio_plan *get() const { return plan_.get(); }
  const Operator &op() const { return callbacks_->op(); }
  std::string describe() const { return mbfio_plan_describe(get()); }
  int method() const { return static_cast<int>(info(MBFIO_INFO_METHOD)); }
  double info(int what) const {
    double value = 0;
    check(mbfio_plan_get_info(get(), what, &value));
    return value;
  }

  // Applies the plan to all the vectors in `input`; T = float goes through the _f32 calls.
  template <class T = double>
  Vector apply(const Vector &input, int direction = MBFIO_FORWARD) const {
    const Index count = std::ssize(input) / op().inputs(direction).size();
    const std::vector<std::complex<T>> in(input.begin(), input.end());
    // An output that is left unwritten, or added to, stays NaN.
    std::vector<std::complex<T>> out(count * op().outputs(direction).size(), T{NAN});
    check(apply(direction, count, reinterpret_cast<const T *>(in.data()),
                reinterpret_cast<T *>(out.data())));
    return {out.begin(), out.end()};
  }
  template <class T = double>
  Vector adjoint(const Vector &input) const {
    return apply<T>(input, MBFIO_ADJOINT);
  }

  int apply(int direction, Index count, const double *in, double *out) const {
    return (direction == MBFIO_FORWARD ? mbfio_apply : mbfio_apply_adjoint)(get(), count, in, out);
  }
  int apply(int direction, Index count, const float *in, float *out) const {
    return (direction == MBFIO_FORWARD ? mbfio_apply_f32 : mbfio_apply_adjoint_f32)(get(), count,
                                                                                    in, out);
  }

 private:
  std::unique_ptr<Callbacks> callbacks_;
  Handle<mbfio_plan> plan_;
};

}  // namespace test
