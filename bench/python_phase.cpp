// Gives python_overhead.py the C callback that the other benchmarks use.

#include "cases/operators.h"

extern "C" MBFIO_API int ellipse_phase(void *user, int64_t nx, const double *x, int64_t nxi,
                                       const double *xi, double *phi) {
  static const mbfio_phase_fn phase = bench::ellipse(1).phase;
  return phase(user, nx, x, nxi, xi, phi);
}
