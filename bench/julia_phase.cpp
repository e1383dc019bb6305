// Gives julia.jl the C callbacks that it compares its own with.

#include "cases/callback.h"

namespace {

struct Range {
  static std::array<double, 2> target(bench::Point x) { return {x[0], x[1]}; }
  static double phase(const std::array<double, 2> &x, bench::Point s) {
    const double dx = s[0] - x[0], dy = s[1] - x[1];
    return s[4] * (2 / 299792458.0) * (std::sqrt(dx * dx + dy * dy + s[2] * s[2]) - s[3]);
  }
};

struct Circles {
  static std::array<double, 3> target(bench::Point x) {
    return {x[0], x[1], (3 + bench::sin_cycles(x[0]) * bench::sin_cycles(x[1])) / 4};
  }
  static double phase(const std::array<double, 3> &x, bench::Point xi) {
    return x[0] * xi[0] + x[1] * xi[1] + x[2] * std::sqrt(xi[0] * xi[0] + xi[1] * xi[1]);
  }
};

}  // namespace

extern "C" MBFIO_API int radar_phase(void *user, int64_t nx, const double *x, int64_t nxi,
                                     const double *xi, double *phi) {
  return bench::phase_of<Range>(user, nx, x, nxi, xi, phi);
}

extern "C" MBFIO_API int circles_phase(void *user, int64_t nx, const double *x, int64_t nxi,
                                       const double *xi, double *phi) {
  return bench::phase_of<Circles>(user, nx, x, nxi, xi, phi);
}
