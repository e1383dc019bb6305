#pragma once

// The C interface as the benchmarks use it: owned handles, and an exception for a failure.

#include <complex>
#include <random>
#include <stdexcept>

#include "cases/case.h"

namespace bench {

template <class T>
using Values = std::vector<std::complex<T>>;

// A status other than MBFIO_OK, with the library's message.
struct Failure : std::runtime_error {
  Failure(int code, const std::string &message) : std::runtime_error(message), status(code) {}
  int status;
};
void check(int status);

// Indexed by MBFIO_METHOD_*.
inline const std::vector<std::string> kMethods{"auto",        "direct", "multiscale", "adaptive",
                                               "lowrank-fft", "stack",  "blocks",     "factorised"};

struct Settings {
  double tolerance = 1e-4;
  int method = MBFIO_METHOD_AUTO;
  int order = 0;  // the paper's q, if not 0
  int threads = 1;
  int applies = 0;  // expected, if not 0
};

std::shared_ptr<mbfio_kernel> make_kernel(const Case &problem);
std::shared_ptr<mbfio_options> make_options(const Settings &settings);

class Plan {
 public:
  Plan(const Case &problem, const Settings &settings);

  double planning_seconds() const { return planning_seconds_; }
  double info(int what) const;
  const std::string &method() const;
  std::string description() const { return mbfio_plan_describe(plan_.get()); }
  Index inputs(int direction) const;
  Index outputs(int direction) const;

  // As many vectors as `input` holds; `output` is resized to fit.
  void apply(int direction, const Values<float> &input, Values<float> &output) const;
  void apply(int direction, const Values<double> &input, Values<double> &output) const;

  Values<double> exact(int direction, const Values<double> &input, const Shape &indices) const;

  // The relative l2 error of the first vector at `samples` random outputs.
  template <class T>
  double error(int direction, const Values<T> &input, const Values<T> &output,
               Index samples = 256) const {
    const Values<double> in(input.begin(), input.begin() + inputs(direction));
    const Values<double> out(output.begin(), output.begin() + outputs(direction));
    double result = 0;
    check(mbfio_estimate_error(plan_.get(), direction, reinterpret_cast<const double *>(in.data()),
                               reinterpret_cast<const double *>(out.data()), samples, 1, &result));
    return result;
  }

 private:
  template <class T, class Apply>
  void apply_with(Apply function, int direction, const Values<T> &input, Values<T> &output) const;

  std::shared_ptr<void> user_;
  std::shared_ptr<mbfio_plan> plan_;
  double planning_seconds_ = 0;
};

// Complex Gaussian white noise.
template <class T>
Values<T> noise(Index count, unsigned seed = 1) {
  std::mt19937_64 engine(seed);
  std::normal_distribution<T> normal;
  Values<T> values(count);
  for (std::complex<T> &value : values) value = {normal(engine), normal(engine)};
  return values;
}

}  // namespace bench
