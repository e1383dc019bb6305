/* The paper's ellipse operator on an image of three spots.  Each spot spreads into the curve of
 * the points whose ellipse passes through it, wrapped round the periodic square.  The adjoint
 * focuses the curves again.  Writes the three as image.pgm.  Usage: image [points per axis] */
#include "ellipse.h"

static double spots(double x1, double x2, double width) {
  static const double kCentres[3][2] = {{0.5, 0.5}, {0.25, 0.3}, {0.7, 0.85}};
  double sum = 0;
  for (int k = 0; k < 3; ++k) {
    const double distance = hypot(x1 - kCentres[k][0], x2 - kCentres[k][1]) / width;
    sum += exp(-distance * distance);
  }
  return sum;
}

int main(int argc, char **argv) {
  const int64_t n = size_argument(argc, argv, 512), shape[2] = {n, n};
  const double step = 1 / (double)n;
  double complex *f = zeros(3 * n * n), *u = f + n * n, *back = u + n * n;
  for (int64_t i = 0; i < n; ++i) {
    for (int64_t j = 0; j < n; ++j) {
      f[i * n + j] = spots((double)i * step, (double)j * step, 3 * step);
    }
  }

  mbfio_kernel *kernel = NULL;
  mbfio_plan *plan = NULL;
  check(mbfio_kernel_create(ellipse, NULL, &kernel));
  check(mbfio_kernel_set_thread_safe(kernel, 1));
  check(mbfio_plan_create_periodic(2, shape, kernel, NULL, &plan));
  mbfio_kernel_destroy(kernel);

  double error = 0;
  check(mbfio_apply(plan, 1, (double *)f, (double *)u));
  check(mbfio_apply_adjoint(plan, 1, (double *)u, (double *)back));
  check(mbfio_estimate_error(plan, MBFIO_FORWARD, (double *)f, (double *)u, 256, 1, &error));
  printf("%s\nerror on this image: %.1e\n", mbfio_plan_describe(plan), error);
  write_panels("image.pgm", 3, n, f);

  mbfio_plan_destroy(plan);
  free(f);
  require(error <= 5e-4, "the error is larger than it should be");
  return 0;
}
