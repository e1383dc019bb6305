#include "safety/subject.h"

#include <cstdlib>

namespace test {

bool exhaustive() { return std::getenv("MBFIO_TEST_EXHAUSTIVE") != nullptr; }

Kernel wavefront(double reach) {
  return {[reach](const Point &x) {
    const double c = reach * (2 + std::sin(kTau * x[0]) * std::cos(kTau * x[1])) / 3;
    return [x, c](const Point &xi) { return dot(x, xi) + c * length(xi); };
  }};
}

Kernel damped_wavefront(double reach) {
  return {wavefront(reach).phase,
          [](const Point &x, const Point &xi) { return Complex(1, x[0] / (1 + length(xi))); }};
}

namespace {

Case make(const char *name, int method, Operator op, const char *phrase, int planned = 0) {
  return {name,
          std::move(op),
          {.tolerance = 1e-3, .method = method, .threads = 2},
          planned != 0 ? planned : method,
          phrase};
}

// Frequency times traveltime, with a weight.
Operator migration() {
  const Kernel kernel{
      [](const Point &x, const Point &s) {
        return 20 * s[1] * length({x[0] - s[0], x[1], 0});
      },
      [](const Point &x, const Point &s) { return x[0] < s[0] + 0.5 ? 1 + s[1] : 0; }};
  return {unit_grid({16, 18}), unit_grid({12, 24}), kernel};
}

// The same with a smooth delay and weight.
Operator backprojection() {
  const Kernel kernel{[](const Point &x, const Point &s) {
                        return (20 + 4 * s[1]) * length({x[0] - s[0], x[1] + 3, 0});
                      },
                      [](const Point &x, const Point &s) { return 1 + x[0] * s[0]; }};
  return {unit_grid({32, 16}), unit_grid({8, 64}), kernel};
}

// A mute whose edge crosses all sources within a strip of targets, which no butterfly can serve.
Operator muted() {
  Operator op = on_frequencies({512}, wavefront(0.2));
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return xi[0] < 4000 * x[0] - 250 ? 1 : 0;
  };
  return op;
}

}  // namespace

testing::AssertionResult Case::is_its_kind(const mbfio_plan *plan) const {
  double method = 0;
  check(mbfio_plan_get_info(plan, MBFIO_INFO_METHOD, &method));
  const std::string description = mbfio_plan_describe(plan);
  if (method == planned && description.find(phrase) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "wanted method " << planned << " with \"" << phrase << "\", but got\n"
         << description;
}

std::vector<Case> each_method() {
  const Operator line = periodic({256}, damped_wavefront(0.2));
  return {make("Auto", MBFIO_METHOD_AUTO, line, "FFT, rank", MBFIO_METHOD_LOWRANK_FFT),
          make("Direct", MBFIO_METHOD_DIRECT, line, "direct sum"),
          make("Multiscale", MBFIO_METHOD_MULTISCALE, line, "3 coronas"),
          make("Adaptive", MBFIO_METHOD_ADAPTIVE, line, "amplitude of rank"),
          make("LowrankFft", MBFIO_METHOD_LOWRANK_FFT, periodic({16, 15}, damped_wavefront(0.01)),
               "FFT, rank")};
}

std::vector<Case> each_path() {
  Rng rng(1);
  const Operator plane = on_frequencies({44, 40}, wavefront(0.2));  // enough for two workers
  const Operator strip = on_frequencies({128, 2}, wavefront(0.2));  // long enough for a corona
  Operator loose{unit_grid({14, 12}), grid({12, 14}, {-2, -2}, {0.3, 0.3}), wavefront(0.2)};
  loose.targets = scattered(loose.targets, Scatter::uniform, rng);
  loose.sources = scattered(loose.sources, Scatter::clustered, rng);
  Operator table = on_frequencies({64}, damped_wavefront(0.2));
  table.targets = uneven(table.targets, rng);
  table.indexed = true;
  Operator rough{unit_grid({256}), grid({256}, {-16}, {0.125}), {}};
  rough.kernel.phase = [](const Point &x, const Point &xi) { return noise_at(x) * xi[0]; };
  Operator rougher = rough;
  rougher.kernel.phase = [](const Point &x, const Point &xi) {
    return noise_at(x) * xi[0] + noise_at(x, 1) * std::sin(xi[0] / 4) +
           noise_at(x, 2) * xi[0] * xi[0] / 50;
  };

  // One wrong entry, which only the check can find.
  Operator flawed = on_frequencies({400}, {});
  flawed.kernel.phase = [x0 = flawed.targets.at(133)](const Point &x, const Point &xi) {
    return x[0] * xi[0] + std::sin(kTau * x[0]) * xi[0] * xi[0] / 4000 +
           (x == x0 && xi[0] == 77 ? 0.5 : 0);
  };

  std::vector<Case> cases = each_method();
  cases[MBFIO_METHOD_ADAPTIVE].op = periodic({64}, damped_wavefront(0.2));
  cases.push_back(
      make("AutoOutliers", MBFIO_METHOD_AUTO, flawed, "by the direct sum", MBFIO_METHOD_ADAPTIVE));
  cases.push_back(
      make("AutoBlocks", MBFIO_METHOD_AUTO, muted(), "by the direct sum", MBFIO_METHOD_BLOCKS));
  cases.push_back(make("Stack", MBFIO_METHOD_STACK, migration(), "stack"));
  cases.push_back(make("Factorised", MBFIO_METHOD_FACTORISED, backprojection(), "factorised"));
  cases.push_back(make("MultiscalePlane", MBFIO_METHOD_MULTISCALE, strip, "q = 9, 2 coronas"));
  cases.back().options.order = 9;
  cases.push_back(make("AdaptivePlane", MBFIO_METHOD_ADAPTIVE, plane, "phase of rank"));
  cases.push_back(
      make("AdaptiveScattered", MBFIO_METHOD_ADAPTIVE, loose, "points in 2D\nmethod: adaptive"));
  cases.push_back(make("AdaptiveTable", MBFIO_METHOD_ADAPTIVE, table, "amplitude of rank"));
  cases.push_back(make("AdaptiveRough", MBFIO_METHOD_ADAPTIVE, rougher, "sides swapped"));
  cases.push_back(make("AdaptiveLabels", MBFIO_METHOD_ADAPTIVE, rough, "targets by 1 parameter"));
  return cases;
}

testing::AssertionResult refused(int status, int expected,
                                 std::initializer_list<std::string> phrases) {
  const std::string message = status == MBFIO_OK ? "" : mbfio_last_error();
  std::string lacking = message.find("; ") == std::string::npos ? " a remedy" : "";
  for (const std::string &phrase : phrases) {
    if (message.find(phrase) == std::string::npos) lacking += " \"" + phrase + "\"";
  }
  if (status == expected && lacking.empty()) return testing::AssertionSuccess();
  return testing::AssertionFailure()
         << "wanted " << mbfio_status_name(expected) << (lacking.empty() ? "" : " with") << lacking
         << " but got " << mbfio_status_name(status) << " " << message;
}

template <class Where, auto fill>
int Subject::block(void *user, Index nx, const Where *x, Index nxi, const Where *xi, double *out) {
  const OwnAllocations own;
  auto *self = static_cast<Subject *>(user);
  const int status = fill(&self->callbacks_, nx, x, nxi, xi, out);
  return status != 0 ? status : self->on_block(nx * nxi, out);
}

int Subject::progress(void *user, double fraction) {
  const OwnAllocations own;
  return static_cast<Subject *>(user)->on_progress(fraction);
}

Subject::Subject(const Case &c)
    : callbacks_(c.op),
      shape_(c.op.targets.shape()),
      targets_(make_handle(c.op.targets)),
      sources_(make_handle(c.op.sources)),
      options_(make_handle(c.options, c.op.layout)) {
  const bool amplitude = c.op.kernel.amplitude.given();
  if (c.op.indexed) {
    kernel_ = test::create<mbfio_kernel>(mbfio_kernel_create_indexed,
                                         block<Index, Callbacks::phase<Index>>, this);
    check(mbfio_kernel_set_indexed_amplitude(
        kernel(), amplitude ? &block<Index, Callbacks::amplitude<Index>> : nullptr, this));
  } else {
    kernel_ = test::create<mbfio_kernel>(mbfio_kernel_create,
                                         block<double, Callbacks::phase<double>>, this);
    check(mbfio_kernel_set_amplitude(
        kernel(), amplitude ? &block<double, Callbacks::amplitude<double>> : nullptr, this));
  }
  if (c.op.kernel.thread_safe) check(mbfio_kernel_set_thread_safe(kernel(), 1));
  check(mbfio_options_set_progress(options(), progress, this));
}

int Subject::create(Handle<mbfio_plan> &plan) const {
  mbfio_plan *raw = nullptr;
  const int status =
      callbacks_.op().periodic
          ? mbfio_plan_create_periodic(static_cast<int>(shape_.size()), shape_.data(), kernel(),
                                       options(), &raw)
          : mbfio_plan_create(targets_.get(), sources_.get(), kernel(), options(), &raw);
  plan.reset(raw);
  return status;
}

Handle<mbfio_plan> Subject::plan() const {
  Handle<mbfio_plan> made;
  check(create(made));
  return made;
}

}  // namespace test
