#include "harness/plan.h"

#include "harness/measure.h"

namespace bench {

std::shared_ptr<mbfio_kernel> make_kernel(const Case &problem) {
  mbfio_kernel *kernel = nullptr;
  check(problem.phase != nullptr
            ? mbfio_kernel_create(problem.phase, problem.user.get(), &kernel)
            : mbfio_kernel_create_indexed(problem.indexed_phase, problem.user.get(), &kernel));
  std::shared_ptr<mbfio_kernel> owner(kernel, mbfio_kernel_destroy);
  check(problem.indexed_amplitude != nullptr
            ? mbfio_kernel_set_indexed_amplitude(kernel, problem.indexed_amplitude,
                                                 problem.user.get())
            : mbfio_kernel_set_amplitude(kernel, problem.amplitude, problem.user.get()));
  check(mbfio_kernel_set_thread_safe(kernel, 1));
  return owner;
}

std::shared_ptr<mbfio_options> make_options(const Settings &settings) {
  mbfio_options *options = nullptr;
  check(mbfio_options_create(&options));
  std::shared_ptr<mbfio_options> owner(options, mbfio_options_destroy);
  check(mbfio_options_set_tolerance(options, settings.tolerance));
  check(mbfio_options_set_method(options, settings.method));
  check(mbfio_options_set_threads(options, settings.threads));
  if (settings.order != 0) check(mbfio_options_set_order(options, settings.order));
  if (settings.applies != 0) check(mbfio_options_set_expected_applies(options, settings.applies));
  return owner;
}

void check(int status) {
  if (status != MBFIO_OK) {
    throw Failure(status, std::string(mbfio_status_name(status)) + ": " + mbfio_last_error());
  }
}

Plan::Plan(const Case &problem, const Settings &settings) : user_(problem.user) {
  const auto kernel = make_kernel(problem);
  const auto options = make_options(settings);
  mbfio_plan *plan = nullptr;
  const double start = now();
  check(problem.targets
            ? mbfio_plan_create(problem.targets.get(), problem.sources.get(), kernel.get(),
                                options.get(), &plan)
            : mbfio_plan_create_periodic(static_cast<int>(problem.shape.size()),
                                         problem.shape.data(), kernel.get(), options.get(), &plan));
  planning_seconds_ = now() - start;
  plan_.reset(plan, mbfio_plan_destroy);
}

double Plan::info(int what) const {
  double value = 0;
  check(mbfio_plan_get_info(plan_.get(), what, &value));
  return value;
}

const std::string &Plan::method() const {
  return kMethods.at(static_cast<std::size_t>(info(MBFIO_INFO_METHOD)));
}

Index Plan::inputs(int direction) const {
  return static_cast<Index>(
      info(direction == MBFIO_FORWARD ? MBFIO_INFO_INPUT_SIZE : MBFIO_INFO_OUTPUT_SIZE));
}

Index Plan::outputs(int direction) const {
  return inputs(direction == MBFIO_FORWARD ? MBFIO_ADJOINT : MBFIO_FORWARD);
}

template <class T, class Apply>
void Plan::apply_with(Apply function, int direction, const Values<T> &input,
                      Values<T> &output) const {
  const Index count = std::ssize(input) / inputs(direction);
  output.resize(count * outputs(direction));
  check(function(plan_.get(), count, reinterpret_cast<const T *>(input.data()),
                 reinterpret_cast<T *>(output.data())));
}

void Plan::apply(int direction, const Values<float> &input, Values<float> &output) const {
  apply_with(direction == MBFIO_FORWARD ? mbfio_apply_f32 : mbfio_apply_adjoint_f32, direction,
             input, output);
}

void Plan::apply(int direction, const Values<double> &input, Values<double> &output) const {
  apply_with(direction == MBFIO_FORWARD ? mbfio_apply : mbfio_apply_adjoint, direction, input,
             output);
}

Values<double> Plan::exact(int direction, const Values<double> &input, const Shape &indices) const {
  Values<double> output(indices.size());
  check(mbfio_apply_direct(plan_.get(), direction, reinterpret_cast<const double *>(input.data()),
                           std::ssize(indices), indices.data(),
                           reinterpret_cast<double *>(output.data())));
  return output;
}

}  // namespace bench
