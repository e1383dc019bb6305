/* The ellipse operator with its input and output in slabs of rows, one slab on each rank.
 *
 *     mpirun -n 2 slabs [points per axis]
 */
#include <mbfio_mpi.h>

#include "../c/ellipse.h"

int main(int argc, char **argv) {
  /* mbfio starts threads, but only this one calls MPI. */
  int provided, rank, ranks;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const int64_t n = size_argument(argc, argv, 256);
  const int64_t first = n * rank / ranks * n;
  const int64_t count = n * (rank + 1) / ranks * n - first;

  /* Every rank describes the whole problem, and says how many points are its own. */
  const int64_t shape[2] = {n, n}, half = n / 2;
  const double zero[2] = {0, 0}, spacing[2] = {1 / (double)n, 1 / (double)n};
  const double lowest[2] = {(double)-half, (double)-half}, unit[2] = {1, 1};
  mbfio_points *targets, *sources;
  mbfio_kernel *kernel;
  mbfio_mpi_plan *plan;
  check(mbfio_points_create_grid(2, shape, zero, spacing, &targets));
  check(mbfio_points_create_grid(2, shape, lowest, unit, &sources));
  check(mbfio_kernel_create(ellipse, NULL, &kernel));
  check(mbfio_mpi_plan_create(MPI_COMM_WORLD, targets, count, sources, count, kernel, NULL, &plan));
  if (rank == 0) printf("%s\n", mbfio_mpi_plan_describe(plan));

  /* The input is one frequency, so the exact output is its phasor. */
  const int64_t source = n / 5 * n + n / 3, row = source / n, column = source % n;
  const double xi[2] = {(double)(row - half), (double)(column - half)};
  double complex *g = zeros(count + 1), *u = zeros(count + 1);
  if (source >= first && source < first + count) g[source - first] = 1;
  check(mbfio_mpi_apply(plan, 1, (const double *)g, (double *)u));

  double squares = 0;
  for (int64_t i = 0; i < count; ++i) {
    const int64_t x1 = (first + i) / n, x2 = (first + i) % n;
    const double x[2] = {(double)x1 / (double)n, (double)x2 / (double)n};
    double phi;
    ellipse(NULL, 1, x, 1, xi, &phi);
    squares += pow(cabs(u[i] - cexp(I * kTwoPi * phi)), 2);
  }
  MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  const double error = sqrt(squares) / (double)n;
  if (rank == 0) printf("relative error for one frequency: %.1e\n", error);
  require(error <= 5e-4, "the error is above what the default tolerance promises");

  free(g);
  free(u);
  mbfio_mpi_plan_destroy(plan);
  mbfio_kernel_destroy(kernel);
  mbfio_points_destroy(sources);
  mbfio_points_destroy(targets);
  MPI_Finalize();
  return 0;
}
