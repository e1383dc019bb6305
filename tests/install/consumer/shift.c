/* Shifts 1 2 3 4 5 by one sample, as do the programs beside it. */
#include <mbfio.h>
#include <stdio.h>

static int shift(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                 double *phi) {
  (void)user;
  for (int64_t i = 0; i < nx; ++i) {
    for (int64_t j = 0; j < nxi; ++j) phi[i * nxi + j] = (x[i] + 0.2) * xi[j];
  }
  return 0;
}

int main(void) {
  const int64_t n = 5;
  double f[] = {1, 0, 2, 0, 3, 0, 4, 0, 5, 0};
  mbfio_kernel *kernel = NULL;
  mbfio_plan *plan = NULL;
  const int failed = mbfio_kernel_create(shift, NULL, &kernel) ||
                     mbfio_plan_create_periodic(1, &n, kernel, NULL, &plan) ||
                     mbfio_apply(plan, 1, f, f);
  if (failed) puts(mbfio_last_error());
  for (int64_t i = 0; i < n; ++i) printf("%.2f ", f[2 * i]);
  mbfio_plan_destroy(plan);
  mbfio_kernel_destroy(kernel);
  return failed;
}
