/* A wave front moves through folded layers, by one plan that is applied once per time step.
 * Writes the medium and three snapshots as wavefront.pgm.  Usage: wavefront [points per axis] */
#include "example.h"

enum { kSnapshots = 3 };

static double velocity(double x1, double x2) {
  const double depth = x2 + 0.05 * sin(kTwoPi * x1), y = depth - floor(depth);
  return 1.5 + 0.6 * floor(4 * y) + 1.2 * y;
}

/* In a time dt, each plane wave advances by the local velocity. */
static int time_step(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                     double *phi) {
  const double dt = *(const double *)user;
  for (int64_t i = 0; i < nx; ++i) {
    const double x1 = x[i], x2 = x[nx + i], distance = velocity(x1, x2) * dt;
    for (int64_t j = 0; j < nxi; ++j) {
      const double xi1 = xi[j], xi2 = xi[nxi + j];
      phi[i * nxi + j] = x1 * xi1 + x2 * xi2 + distance * sqrt(xi1 * xi1 + xi2 * xi2);
    }
  }
  return 0;
}

int main(int argc, char **argv) {
  const int64_t n = size_argument(argc, argv, 384), shape[2] = {n, n};
  double dt = 0.25 / (double)n;
  double complex *u = zeros(n * n), *panels = zeros((1 + kSnapshots) * n * n);
  for (int64_t i = 0; i < n; ++i) {
    for (int64_t j = 0; j < n; ++j) {
      const double x1 = (double)i / (double)n, x2 = (double)j / (double)n;
      const double r = hypot(x1 - 0.5, x2 - 0.38) * (double)n / 4;
      u[i * n + j] = (1 - r * r) * exp(-r * r);
      panels[i * n + j] = velocity(x1, x2);
    }
  }

  mbfio_kernel *kernel = NULL;
  mbfio_plan *plan = NULL;
  check(mbfio_kernel_create(time_step, &dt, &kernel));
  check(mbfio_kernel_set_thread_safe(kernel, 1));
  check(mbfio_plan_create_periodic(2, shape, kernel, NULL, &plan));
  mbfio_kernel_destroy(kernel);
  printf("%s\n", mbfio_plan_describe(plan));

  for (int snapshot = 1; snapshot <= kSnapshots; ++snapshot) {
    /* The output may be the input. */
    for (int64_t step = 0; step < n / 6; ++step) {
      check(mbfio_apply(plan, 1, (double *)u, (double *)u));
    }
    for (int64_t i = 0; i < n * n; ++i) panels[snapshot * n * n + i] = u[i];
    printf("snapshot %d of %d\n", snapshot, kSnapshots);
  }
  write_panels("wavefront.pgm", 1 + kSnapshots, n, panels);

  /* One more step, to compare with the direct sum. */
  double error = 0;
  check(mbfio_apply(plan, 1, (double *)u, (double *)panels));
  check(mbfio_estimate_error(plan, MBFIO_FORWARD, (double *)u, (double *)panels, 256, 1, &error));
  printf("error of one step: %.1e\n", error);

  mbfio_plan_destroy(plan);
  free(panels);
  free(u);
  require(error <= 5e-4, "the error is larger than it should be");
  return 0;
}
