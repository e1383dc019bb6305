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

Case make(const char *name, int method, Operator op, int order = 0) {
  return {name, std::move(op), {.tolerance = 1e-3, .method = method, .order = order, .threads = 2}};
}

}  // namespace

std::vector<Case> each_method() {
  const Operator line = periodic({256}, damped_wavefront(0.2));
  return {make("Auto", MBFIO_METHOD_AUTO, line), make("Direct", MBFIO_METHOD_DIRECT, line),
          make("Multiscale", MBFIO_METHOD_MULTISCALE, line),
          make("Adaptive", MBFIO_METHOD_ADAPTIVE, line),
          make("LowrankFft", MBFIO_METHOD_LOWRANK_FFT, periodic({16, 15}, damped_wavefront(0.01)))};
}

std::vector<Case> each_path() {
  Rng rng(1);
  const Operator plane = on_frequencies({20, 17}, wavefront(0.2));
  const Operator strip = on_frequencies({128, 2}, wavefront(0.2));  // long enough for a corona
  const Operator line = on_frequencies({64}, wavefront(0.2));
  Operator loose = line;
  loose.targets = scattered(line.targets, Scatter::uniform, rng);
  loose.sources = scattered(line.sources, Scatter::clustered, rng);
  Operator table = on_frequencies({64}, damped_wavefront(0.2));
  table.targets = uneven(table.targets, rng);
  table.indexed = true;
  Operator rough = line;
  rough.kernel.phase = [](const Point &x, const Point &xi) { return noise_at(x) * xi[0]; };

  // One odd target, which the planner's check has to find.
  Operator odd = on_frequencies({1024}, wavefront(0.2));
  odd.kernel.phase = [](const Point &x, const Point &xi) {
    return x[0] * xi[0] + (x[0] == 333.0 / 1024 ? noise_at(xi) : 0);
  };

  std::vector<Case> cases = each_method();
  cases[MBFIO_METHOD_ADAPTIVE].op = periodic({64}, damped_wavefront(0.2));
  cases.push_back(make("AutoPatched", MBFIO_METHOD_AUTO, odd));
  cases.push_back(make("MultiscalePlane", MBFIO_METHOD_MULTISCALE, strip, 9));
  cases.push_back(make("AdaptivePlane", MBFIO_METHOD_ADAPTIVE, plane));
  cases.push_back(make("AdaptiveScattered", MBFIO_METHOD_ADAPTIVE, loose));
  cases.push_back(make("AdaptiveTable", MBFIO_METHOD_ADAPTIVE, table));
  cases.push_back(make("AdaptiveRough", MBFIO_METHOD_ADAPTIVE, rough));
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
