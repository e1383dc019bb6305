// Each bad argument gets its status, and a message with its name, its value and the remedy.

#include <climits>
#include <thread>

#include "safety/subject.h"

namespace test {
namespace {

constexpr Index kShape[] = {3, 2, 2};
constexpr double kValues[] = {1, 2, 3, 4, 5, 6, 7};

void expect_bad(int status, const std::string &phrase, int expected = MBFIO_ERROR_ARGUMENT) {
  EXPECT_TRUE(refused(status, expected, {phrase}));
}

// The status of a create call, which must clear its handle and leak nothing.
template <class T, class Function, class... Arguments>
int failed_create(Function function, Arguments... arguments) {
  int stale = 0;
  T *handle = reinterpret_cast<T *>(&stale);
  const Index blocks = live_blocks();
  const int status = function(arguments..., &handle);
  EXPECT_EQ(live_blocks(), blocks);
  EXPECT_TRUE(handle == nullptr);
  return status;
}

int bad_grid(int dim, const Index *shape, const double *origin, const double *step) {
  return failed_create<mbfio_points>(mbfio_points_create_grid, dim, shape, origin, step);
}
int bad_axes(int dim, const Index *shape, const double *coordinates) {
  return failed_create<mbfio_points>(mbfio_points_create_axes, dim, shape, coordinates);
}
int bad_scattered(int dim, Index count, const double *coordinates) {
  return failed_create<mbfio_points>(mbfio_points_create_scattered, dim, count, coordinates);
}
int bad_periodic(int dim, const Index *shape, const mbfio_kernel *kernel) {
  return failed_create<mbfio_plan>(mbfio_plan_create_periodic, dim, shape, kernel, nullptr);
}

TEST(Arguments, DimensionsAndShapes) {
  const Subject subject(each_method()[0]);
  for (const int dim : {INT_MIN, -1, 0, 4, INT_MAX}) {
    const std::string phrase = "dim is " + std::to_string(dim);
    expect_bad(bad_grid(dim, kShape, kValues, kValues), phrase);
    expect_bad(bad_axes(dim, kShape, kValues), phrase);
    if (dim != 4) expect_bad(bad_scattered(dim, 1, kValues), phrase);
    expect_bad(bad_periodic(dim, kShape, subject.kernel()), phrase);
  }
  for (const Index extent : {INT64_MIN, Index{-1}, Index{0}, Index{1} << 41, INT64_MAX}) {
    const Index shape[] = {2, extent};
    const std::string value = " is " + std::to_string(extent);
    expect_bad(bad_grid(2, shape, kValues, kValues), "shape[1]" + value);
    expect_bad(bad_axes(2, shape, kValues), "shape[1]" + value);
    expect_bad(bad_periodic(2, shape, subject.kernel()), "shape[1]" + value);
    expect_bad(bad_scattered(3, extent, kValues), "count" + value);
  }
}

TEST(Arguments, MeshesAndProducts) {
  const auto bad_mesh = [](int axes, const Index *shape, int layout, int dim, const double *at) {
    return failed_create<mbfio_points>(mbfio_points_create_mesh, axes, shape, layout, dim, at);
  };
  const Index huge[] = {Index{1} << 39, Index{1} << 39};
  const Index pair[] = {1, 2};
  const double holed[] = {1, 2, 3, NAN};
  expect_bad(bad_scattered(17, 100, kValues), "dim is 17; use a value from 1 to 16");
  expect_bad(bad_scattered(1000, 3, kValues), "exchanged");
  expect_bad(bad_mesh(4, kShape, MBFIO_LAYOUT_C, 1, kValues), "axes is 4");
  expect_bad(bad_mesh(2, kShape, 2, 1, kValues), "layout is 2");
  expect_bad(bad_mesh(2, kShape, MBFIO_LAYOUT_C, 17, kValues), "dim is 17");
  expect_bad(bad_mesh(2, nullptr, MBFIO_LAYOUT_C, 1, kValues), "shape is NULL");
  expect_bad(bad_mesh(2, kShape, MBFIO_LAYOUT_C, 1, nullptr), "coordinates is NULL");
  expect_bad(bad_mesh(2, huge, MBFIO_LAYOUT_C, 16, kValues), "at most 2^40 points");
  expect_bad(bad_mesh(2, pair, MBFIO_LAYOUT_C, 2, holed), "coordinates[3] is NaN",
             MBFIO_ERROR_NOT_FINITE);

  const auto bad_product = [](const std::vector<const mbfio_points *> &factors) {
    return failed_create<mbfio_points>(mbfio_points_create_product,
                                       static_cast<int>(factors.size()), factors.data());
  };
  const std::vector<double> nine(9, 1);
  const auto wide = create<mbfio_points>(mbfio_points_create_scattered, 9, 1, nine.data());
  const auto plane = make_handle(unit_grid({2, 2}));
  const Index length = Index{1} << 39;
  const auto line = create<mbfio_points>(mbfio_points_create_grid, 1, &length, kValues, kValues);
  expect_bad(bad_product({}), "count is 0");
  expect_bad(bad_product({plane.get(), nullptr}), "factors[1] is NULL");
  expect_bad(bad_product({plane.get(), plane.get()}), "4 axes");
  expect_bad(bad_product({wide.get(), wide.get()}), "18 coordinates");
  expect_bad(bad_product({line.get(), line.get()}), "at most 2^40 points");
}

TEST(Arguments, Coordinates) {
  for (const double bad : {double{NAN}, double{INFINITY}, -double{INFINITY}}) {
    const double values[] = {1, bad, 3, 4, 5, 6};
    const std::string value = std::isnan(bad) ? "[1] is NaN" : "[1] is Inf";
    expect_bad(bad_grid(2, kShape, values, kValues), "origin" + value, MBFIO_ERROR_NOT_FINITE);
    expect_bad(bad_grid(2, kShape, kValues, values), "step" + value, MBFIO_ERROR_NOT_FINITE);
    expect_bad(bad_axes(2, kShape, values), "coordinates" + value, MBFIO_ERROR_NOT_FINITE);
    expect_bad(bad_scattered(2, 3, values), "coordinates" + value, MBFIO_ERROR_NOT_FINITE);
  }
  const double wide[] = {1e308, 0, -1e308};
  expect_bad(bad_grid(2, kShape, kValues, wide), "step[1] is 0");
  expect_bad(bad_grid(1, kShape, kValues, wide), "overflows", MBFIO_ERROR_NOT_FINITE);
  expect_bad(bad_axes(1, kShape, wide), "overflows", MBFIO_ERROR_NOT_FINITE);
  expect_bad(bad_scattered(1, 3, wide), "overflows", MBFIO_ERROR_NOT_FINITE);
}

TEST(Arguments, NullPointersToCreateCalls) {
  const Subject subject(each_method()[0]);
  const Handle<mbfio_points> points = make_handle(unit_grid({4}));
  const mbfio_points *p = points.get();
  const mbfio_kernel *k = subject.kernel();
  const auto bad_plan = [](const mbfio_points *targets, const mbfio_points *sources,
                           const mbfio_kernel *kernel) {
    return failed_create<mbfio_plan>(mbfio_plan_create, targets, sources, kernel, nullptr);
  };
  expect_bad(bad_grid(1, nullptr, kValues, kValues), "shape is NULL");
  expect_bad(bad_grid(1, kShape, nullptr, kValues), "origin is NULL");
  expect_bad(bad_grid(1, kShape, kValues, nullptr), "step is NULL");
  expect_bad(bad_axes(1, nullptr, kValues), "shape is NULL");
  expect_bad(bad_axes(1, kShape, nullptr), "coordinates is NULL");
  expect_bad(bad_scattered(1, 3, nullptr), "coordinates is NULL");
  expect_bad(failed_create<mbfio_kernel>(mbfio_kernel_create, nullptr, nullptr), "phase is NULL");
  expect_bad(failed_create<mbfio_kernel>(mbfio_kernel_create_indexed, nullptr, nullptr),
             "phase is NULL");
  expect_bad(bad_plan(nullptr, p, k), "targets is NULL");
  expect_bad(bad_plan(p, nullptr, k), "sources is NULL");
  expect_bad(bad_plan(p, p, nullptr), "kernel is NULL");
  expect_bad(bad_periodic(1, nullptr, k), "shape is NULL");
  expect_bad(bad_periodic(1, kShape, nullptr), "kernel is NULL");

  expect_bad(mbfio_points_create_grid(1, kShape, kValues, kValues, nullptr), "points is NULL");
  expect_bad(mbfio_points_create_axes(1, kShape, kValues, nullptr), "points is NULL");
  expect_bad(mbfio_points_create_scattered(1, 3, kValues, nullptr), "points is NULL");
  expect_bad(mbfio_kernel_create(Callbacks::phase<double>, nullptr, nullptr), "kernel is NULL");
  expect_bad(mbfio_kernel_create_indexed(Callbacks::phase<Index>, nullptr, nullptr),
             "kernel is NULL");
  expect_bad(mbfio_options_create(nullptr), "options is NULL");
  expect_bad(mbfio_plan_create(p, p, k, nullptr, nullptr), "plan is NULL");
  expect_bad(mbfio_plan_create_periodic(1, kShape, k, nullptr, nullptr), "plan is NULL");
}

TEST(Arguments, NullHandles) {
  double value = 0;
  float single = 0;
  expect_bad(mbfio_kernel_set_amplitude(nullptr, nullptr, nullptr), "kernel is NULL");
  expect_bad(mbfio_kernel_set_indexed_amplitude(nullptr, nullptr, nullptr), "kernel is NULL");
  expect_bad(mbfio_kernel_set_thread_safe(nullptr, 1), "kernel is NULL");
  expect_bad(mbfio_options_set_tolerance(nullptr, 1e-3), "options is NULL");
  expect_bad(mbfio_options_set_method(nullptr, MBFIO_METHOD_AUTO), "options is NULL");
  expect_bad(mbfio_options_set_order(nullptr, 5), "options is NULL");
  expect_bad(mbfio_options_set_threads(nullptr, 1), "options is NULL");
  expect_bad(mbfio_options_set_layout(nullptr, MBFIO_LAYOUT_C), "options is NULL");
  expect_bad(mbfio_options_set_memory_limit(nullptr, 1), "options is NULL");
  expect_bad(mbfio_options_set_progress(nullptr, nullptr, nullptr), "options is NULL");
  expect_bad(mbfio_options_set_spawn(nullptr, nullptr, nullptr), "options is NULL");
  EXPECT_STREQ(mbfio_plan_describe(nullptr), "");
  expect_bad(mbfio_plan_get_info(nullptr, MBFIO_INFO_ERROR, &value), "plan is NULL");
  expect_bad(mbfio_apply(nullptr, 1, &value, &value), "mbfio_apply: plan is NULL");
  expect_bad(mbfio_apply_adjoint(nullptr, 1, &value, &value), "adjoint: plan is NULL");
  expect_bad(mbfio_apply_f32(nullptr, 1, &single, &single), "apply_f32: plan is NULL");
  expect_bad(mbfio_apply_adjoint_f32(nullptr, 1, &single, &single), "adjoint_f32: plan is NULL");
  expect_bad(mbfio_apply_direct(nullptr, 0, &value, 1, kShape, &value), "direct: plan is NULL");
  expect_bad(mbfio_estimate_error(nullptr, 0, &value, &value, 1, 1, &value), "error: plan is NULL");
  mbfio_points_destroy(nullptr);
  mbfio_kernel_destroy(nullptr);
  mbfio_options_destroy(nullptr);
  mbfio_plan_destroy(nullptr);
}

TEST(Arguments, RefusedSettingsChangeNothing) {
  const Subject subject(each_method()[MBFIO_METHOD_DIRECT]);
  const std::string before = mbfio_plan_describe(subject.plan().get());
  mbfio_options *options = subject.options();
  const auto refuse_each = [](auto setter, auto *handle, const std::string &name,
                              std::initializer_list<int> values) {
    for (const int value : values) {
      expect_bad(setter(handle, value), name + " is " + std::to_string(value));
    }
  };
  refuse_each(mbfio_options_set_method, options, "method", {-1, 8, INT_MAX});
  refuse_each(mbfio_options_set_expected_applies, options, "applies", {-1, 0});
  refuse_each(mbfio_options_set_check, options, "check", {-1, 3});
  refuse_each(mbfio_kernel_set_cost, subject.kernel(), "cost", {-1, 0});
  expect_bad(mbfio_kernel_set_cost(subject.kernel(), NAN), "cost is nan");
  refuse_each(mbfio_options_set_order, options, "order", {INT_MIN, 0, 2, 25});
  refuse_each(mbfio_options_set_threads, options, "threads", {-1, 4097, INT_MAX});
  refuse_each(mbfio_options_set_layout, options, "layout", {-1, 2});
  refuse_each(mbfio_options_set_memory_limit, options, "bytes", {-1, INT_MIN});
  refuse_each(mbfio_options_set_tolerance, options, "tolerance", {-1, 0, 1});
  refuse_each(mbfio_kernel_set_thread_safe, subject.kernel(), "thread_safe", {-1, 2});
  expect_bad(mbfio_options_set_tolerance(options, 9e-13), "tolerance is 9e-13");
  expect_bad(mbfio_options_set_tolerance(options, 0.11), "tolerance is 0.11");
  expect_bad(mbfio_options_set_tolerance(options, NAN), "tolerance is nan");
  expect_bad(mbfio_options_set_tolerance(options, INFINITY), "tolerance is inf");
  EXPECT_EQ(mbfio_plan_describe(subject.plan().get()), before);

  for (const double end : {1e-12, 1e-1}) EXPECT_EQ(mbfio_options_set_tolerance(options, end), 0);
  for (const int end : {3, 24}) EXPECT_EQ(mbfio_options_set_order(options, end), MBFIO_OK);
}

TEST(Arguments, MethodsThatCannotServeTheProblem) {
  Handle<mbfio_plan> plan;
  for (Case c : each_path()) {
    if (c.name != "AdaptiveScattered" && c.name != "AdaptiveTable") continue;
    c.options.method = MBFIO_METHOD_MULTISCALE;
    EXPECT_TRUE(refused(Subject(c).create(plan), MBFIO_ERROR_UNSUPPORTED, {"multiscale"}));
    c.options.method = MBFIO_METHOD_LOWRANK_FFT;
    EXPECT_TRUE(refused(Subject(c).create(plan), MBFIO_ERROR_UNSUPPORTED, {"periodic"}));
  }
}

TEST(Arguments, EachThreadHasItsOwnLastError) {
  expect_bad(mbfio_options_create(nullptr), "options is NULL");
  const std::string mine = mbfio_last_error();
  std::thread([] {
    EXPECT_STREQ(mbfio_last_error(), "");
    expect_bad(bad_scattered(19, 1, kValues), "dim is 19");
  }).join();
  EXPECT_NE(create<mbfio_options>(mbfio_options_create), nullptr);
  EXPECT_EQ(mbfio_last_error(), mine);
  for (const int status : {INT_MIN, -1, 9}) {
    EXPECT_STREQ(mbfio_status_name(status), "unknown status");
  }
}

class Arrays : public CaseTest {
 protected:
  void TearDown() override { EXPECT_TRUE(output_ == untouched_); }

  const Plan plan_{GetParam().op, GetParam().options};
  const Index n_ = GetParam().op.sources.size();
  Vector input_ = white_noise(2 * n_);
  const Vector untouched_ = white_noise(3 * n_, 2);
  Vector output_ = untouched_;
  const double *in_ = reals(input_);
  double *out_ = reals(output_);
};

MBFIO_RUN_ON(Arrays, each_method());

TEST_P(Arrays, BadOnesLeaveTheOutputUntouched) {
  const auto refuse_all = [this](int direction, const auto *in, auto *out) {
    expect_bad(plan_.apply(direction, 1, nullptr, out), "input is NULL");
    expect_bad(plan_.apply(direction, 1, in, nullptr), "output is NULL");
    for (const Index count : {INT64_MIN, Index{-1}, Index{1} << 56, INT64_MAX}) {
      expect_bad(plan_.apply(direction, count, in, out), "count is " + std::to_string(count));
    }
    expect_bad(plan_.apply(direction, 1, out, out + 1), "overlaps");
    expect_bad(plan_.apply(direction, 1, out + 2 * n_ - 1, out), "overlaps");
    expect_bad(plan_.apply(direction, 2, out, out + 2 * n_), "overlaps");
    EXPECT_EQ(plan_.apply(direction, 0, in, out), MBFIO_OK);
  };
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    refuse_all(direction, in_, out_);
    refuse_all(direction, reinterpret_cast<const float *>(in_), reinterpret_cast<float *>(out_));
  }

  const mbfio_plan *plan = plan_.get();
  const Index indices[] = {0, n_, -1};
  expect_bad(mbfio_apply_direct(plan, 2, in_, 1, indices, out_), "direction is 2");
  expect_bad(mbfio_apply_direct(plan, 0, nullptr, 1, indices, out_), "input is NULL");
  expect_bad(mbfio_apply_direct(plan, 0, in_, -1, indices, out_), "n is -1");
  expect_bad(mbfio_apply_direct(plan, 0, in_, 1, nullptr, out_), "indices is NULL");
  expect_bad(mbfio_apply_direct(plan, 0, in_, 1, indices, nullptr), "output is NULL");
  expect_bad(mbfio_apply_direct(plan, 0, in_, 2, indices, out_),
             "indices[1] is " + std::to_string(n_));
  expect_bad(mbfio_apply_direct(plan, 1, in_, 1, indices + 2, out_), "indices[0] is -1");
  expect_bad(mbfio_apply_direct(plan, 0, out_, 1, indices, out_ + 2), "overlaps");
  expect_bad(mbfio_estimate_error(plan, -1, in_, in_, 9, 1, out_), "direction is -1");
  expect_bad(mbfio_estimate_error(plan, 0, nullptr, in_, 9, 1, out_), "input is NULL");
  expect_bad(mbfio_estimate_error(plan, 0, in_, nullptr, 9, 1, out_), "output is NULL");
  expect_bad(mbfio_estimate_error(plan, 0, in_, in_, 0, 1, out_), "samples is 0");
  expect_bad(mbfio_estimate_error(plan, 0, in_, in_, 9, 1, nullptr), "error is NULL");
  expect_bad(mbfio_plan_get_info(plan, -1, out_), "what is -1");
  expect_bad(mbfio_plan_get_info(plan, 99, out_), "what is 99");
  expect_bad(mbfio_plan_get_info(plan, MBFIO_INFO_ERROR, nullptr), "value is NULL");
}

TEST_P(Arrays, NaNIsNamedByItsIndex) {
  const Vector clean = input_;
  const Vector expected = plan_.apply(clean);
  const auto expect_named = [](int status, const std::string &phrase) {
    expect_bad(status, phrase, MBFIO_ERROR_NOT_FINITE);
  };
  for (const Index at : {Index{0}, n_ - 1, n_ + 5, 2 * n_ - 1}) {
    input_[at] = at % 2 == 0 ? Complex(NAN, 0) : Complex(0, -INFINITY);
    const std::string value = at % 2 == 0 ? "] is NaN" : "] is Inf";
    for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const Points &points = plan_.op().inputs(direction);
      const Shape shape = points.kind == Points::Kind::scattered ? Shape{n_} : points.shape();
      std::string place;
      for (Index k = std::ssize(shape) - 1, rest = at % n_; k >= 0; rest /= shape[k--]) {
        place.insert(0, (k > 0 ? ", " : "") + std::to_string(rest % shape[k]));
      }
      place += value;
      const std::string in_batch = "input[" + std::to_string(at / n_) + ", " + place;
      expect_named(plan_.apply(direction, 2, in_, out_), in_batch);
      expect_named(status_of([&] { plan_.apply<float>(input_, direction); }), in_batch);
      if (at >= n_) continue;
      const mbfio_plan *plan = plan_.get();
      expect_named(mbfio_apply_direct(plan, direction, in_, 1, &at, out_), "input[" + place);
      expect_named(mbfio_estimate_error(plan, direction, in_, reals(clean), 9, 1, out_),
                   "input[" + place);
      expect_named(mbfio_estimate_error(plan, direction, reals(clean), in_, 9, 1, out_),
                   "output[" + place);
    }
    input_[at] = clean[at];
  }
  EXPECT_TRUE(plan_.apply(input_) == expected);
}

TEST_P(Arrays, AnyAlignmentAndInPlaceGiveTheSameBits) {
  const auto compare = [this]<class T>(T, int direction) {
    const Vector expected = plan_.apply<T>(input_, direction);
    std::vector<T> shifted(4 * n_ + 1);
    std::copy_n(in_, 4 * n_, &shifted[1]);
    ASSERT_EQ(plan_.apply(direction, 2, &shifted[1], &shifted[1]), MBFIO_OK);
    EXPECT_TRUE(std::equal(shifted.begin() + 1, shifted.end(), reals(expected)));
  };
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    compare(0.0, direction);
    compare(0.0F, direction);
  }
  EXPECT_TRUE(input_ == white_noise(2 * n_));
}

}  // namespace
}  // namespace test
