// Gives point_data.py C callbacks of the kind that the others use.

#include "cases/callback.h"

namespace {

template <bool IsRange>
struct Root {
  struct Target {
    double square, along;
  };
  static Target target(bench::Point x) { return {x[0] * x[0] + (IsRange ? 4 : 0), x[1]}; }
  static double phase(const Target &t, bench::Point xi) {
    const double side = IsRange ? t.along - xi[0] : t.along * xi[0];
    return xi[1] * std::sqrt(t.square + side * side);
  }
};

}  // namespace

extern "C" MBFIO_API int range_phase(void *user, int64_t nx, const double *x, int64_t nxi,
                                     const double *xi, double *phi) {
  return bench::phase_of<Root<true>>(user, nx, x, nxi, xi, phi);
}

extern "C" MBFIO_API int hyperbola_phase(void *user, int64_t nx, const double *x, int64_t nxi,
                                         const double *xi, double *phi) {
  return bench::phase_of<Root<false>>(user, nx, x, nxi, xi, phi);
}
