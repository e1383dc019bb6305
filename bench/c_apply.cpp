// The C side of octave_apply.m, as a MEX function so that both sides run in turn in one process:
//
//     [seconds, length] = c_apply(is_beamformer, is_adjoint, input)
//
// It gives the CPU time of one apply into memory that it keeps, and the l2 norm of the result.

#include <array>
#include <cmath>
#include <ctime>
#include <numbers>
#include <numeric>
#include <vector>

#include "mbfio.h"
#include "mex.h"

namespace {

struct Point {
  const double *first;
  int64_t count;
  double operator[](int k) const { return first[k * count]; }
};

double ellipse(Point x, Point xi) {
  const double c =
      (3 + std::sin(2 * std::numbers::pi * x[0]) * std::sin(2 * std::numbers::pi * x[1])) / 4;
  return x[0] * xi[0] + x[1] * xi[1] + c * std::hypot(xi[0], xi[1]);
}

double transmit(Point p, Point a) { return (p[0] * std::sin(a[0]) + p[1] * std::cos(a[0])) / 1.54; }
double receive(Point p, Point e) { return std::hypot(p[0] - e[0], p[1]) / 1.54; }

void check(int status) {
  if (status != MBFIO_OK) mexErrMsgTxt(mbfio_last_error());
}

template <double Formula(Point, Point)>
mbfio_kernel *kernel() {
  const auto block = [](void *, int64_t nx, const double *x, int64_t nxi, const double *xi,
                        double *out) {
    for (int64_t i = 0; i < nx; ++i) {
      for (int64_t j = 0; j < nxi; ++j) out[i * nxi + j] = Formula({x + i, nx}, {xi + j, nxi});
    }
    return 0;
  };
  mbfio_kernel *made = nullptr;
  check(mbfio_kernel_create(block, nullptr, &made));
  return made;
}

mbfio_points *grid(const std::vector<int64_t> &shape, const std::vector<double> &origin,
                   const std::vector<double> &step) {
  mbfio_points *made = nullptr;
  check(mbfio_points_create_grid(shape.size(), shape.data(), origin.data(), step.data(), &made));
  return made;
}

// Its handles last as long as the benchmark.
mbfio_plan *create_plan(bool is_beamformer) {
  mbfio_options *options = nullptr;
  check(mbfio_options_create(&options));
  check(mbfio_options_set_layout(options, MBFIO_LAYOUT_FORTRAN));
  check(mbfio_options_set_threads(options, 1));
  check(mbfio_options_set_tolerance(options, is_beamformer ? 1e-3 : 1e-4));
  mbfio_plan *plan = nullptr;
  if (!is_beamformer) {
    const std::array<int64_t, 2> shape{512, 512};
    check(mbfio_plan_create_periodic(2, shape.data(), kernel<ellipse>(), options, &plan));
    return plan;
  }
  mbfio_kernel *legs = nullptr;
  check(mbfio_kernel_create_legs(grid({11}, {-0.1}, {0.02}), kernel<transmit>(),
                                 grid({128}, {-19.05}, {0.3}), kernel<receive>(), &legs));
  mbfio_record *record = nullptr;
  check(mbfio_record_create_samples(400, 0, 0.2, &record));
  check(mbfio_record_set_carrier(record, 5));
  check(mbfio_plan_create_from_record(grid({256, 256}, {-19, 5}, {0.15, 0.15}), nullptr, record,
                                      legs, options, &plan));
  return plan;
}

template <class T, class Apply>
void measure(const mbfio_plan *plan, Apply apply, int output_size, const mxArray *input,
             mxArray **results) {
  double size = 0;
  check(mbfio_plan_get_info(plan, output_size, &size));
  static std::vector<T> output;
  output.resize(2 * static_cast<std::size_t>(size));
  const auto *values = static_cast<const T *>(mxGetData(input));
  const std::clock_t start = std::clock();
  check(apply(plan, 1, values, output.data()));
  results[0] = mxCreateDoubleScalar(static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  results[1] = mxCreateDoubleScalar(
      std::sqrt(std::inner_product(output.begin(), output.end(), output.begin(), 0.0)));
}

}  // namespace

void mexFunction(int /*nlhs*/, mxArray *plhs[], int /*nrhs*/, const mxArray *prhs[]) {
  static std::array<mbfio_plan *, 2> plans{};
  const bool is_beamformer = mxGetScalar(prhs[0]) != 0;
  const bool adjoint = mxGetScalar(prhs[1]) != 0;
  mbfio_plan *&plan = plans[is_beamformer];
  if (plan == nullptr) plan = create_plan(is_beamformer);
  const int size = adjoint ? MBFIO_INFO_INPUT_SIZE : MBFIO_INFO_OUTPUT_SIZE;
  if (mxIsSingle(prhs[2])) {
    measure<float>(plan, adjoint ? mbfio_apply_adjoint_f32 : mbfio_apply_f32, size, prhs[2], plhs);
  } else {
    measure<double>(plan, adjoint ? mbfio_apply_adjoint : mbfio_apply, size, prhs[2], plhs);
  }
}
