/* A program written for release 1.0, which uses each of its functions and constants.
 * Never edit this file: every later 1.x must compile and pass it as it is. */

#include <math.h>
#include <mbfio.h>
#include <stdio.h>
#include <string.h>

enum { SIDE = 16, POINTS = SIDE * SIDE, REALS = 2 * POINTS };

static int failures;

static void check(int holds, const char *claim, int line) {
  if (holds) return;
  ++failures;
  printf("line %d: %s is false (last error: %s)\n", line, claim, mbfio_last_error());
}

#define CHECK(claim) check(claim, #claim, __LINE__)
#define CALL(call) check((call) == MBFIO_OK, #call " == MBFIO_OK", __LINE__)

static void check_constants(void) {
  static const struct {
    int constant;
    int value;
    const char *status_name;
  } constants[] = {{MBFIO_OK, 0, "MBFIO_OK"},
                   {MBFIO_ERROR_ARGUMENT, 1, "MBFIO_ERROR_ARGUMENT"},
                   {MBFIO_ERROR_MEMORY, 2, "MBFIO_ERROR_MEMORY"},
                   {MBFIO_ERROR_CALLBACK, 3, "MBFIO_ERROR_CALLBACK"},
                   {MBFIO_ERROR_NOT_FINITE, 4, "MBFIO_ERROR_NOT_FINITE"},
                   {MBFIO_ERROR_ACCURACY, 5, "MBFIO_ERROR_ACCURACY"},
                   {MBFIO_ERROR_CANCELLED, 6, "MBFIO_ERROR_CANCELLED"},
                   {MBFIO_ERROR_UNSUPPORTED, 7, "MBFIO_ERROR_UNSUPPORTED"},
                   {MBFIO_ERROR_INTERNAL, 8, "MBFIO_ERROR_INTERNAL"},
                   {MBFIO_METHOD_AUTO, 0, NULL},
                   {MBFIO_METHOD_DIRECT, 1, NULL},
                   {MBFIO_METHOD_MULTISCALE, 2, NULL},
                   {MBFIO_METHOD_ADAPTIVE, 3, NULL},
                   {MBFIO_METHOD_LOWRANK_FFT, 4, NULL},
                   {MBFIO_LAYOUT_C, 0, NULL},
                   {MBFIO_LAYOUT_FORTRAN, 1, NULL},
                   {MBFIO_FORWARD, 0, NULL},
                   {MBFIO_ADJOINT, 1, NULL},
                   {MBFIO_INFO_INPUT_SIZE, 0, NULL},
                   {MBFIO_INFO_OUTPUT_SIZE, 1, NULL},
                   {MBFIO_INFO_METHOD, 2, NULL},
                   {MBFIO_INFO_ERROR, 3, NULL},
                   {MBFIO_INFO_EVALUATIONS, 4, NULL},
                   {MBFIO_INFO_BYTES, 5, NULL},
                   {MBFIO_INFO_THREADS, 6, NULL},
                   {MBFIO_INFO_FALLBACK, 7, NULL},
                   {MBFIO_VERSION_MAJOR, 1, NULL}};
  char version[64];
  for (size_t i = 0; i < sizeof constants / sizeof constants[0]; ++i) {
    const char *name = constants[i].status_name;
    CHECK(constants[i].constant == constants[i].value);
    CHECK(name == NULL || strcmp(mbfio_status_name(constants[i].value), name) == 0);
  }
  snprintf(version, sizeof version, "%d.%d.%d", MBFIO_VERSION_MAJOR, MBFIO_VERSION_MINOR,
           MBFIO_VERSION_PATCH);
  CHECK(strcmp(mbfio_version(), version) == 0);
}

static double info(const mbfio_plan *plan, int what) {
  double value = -1;
  CALL(mbfio_plan_get_info(plan, what, &value));
  return value;
}

static double distance(const double *a, const double *b, int reals) {
  double miss = 0;
  double norm = 0;
  for (int i = 0; i < reals; ++i) {
    miss += (a[i] - b[i]) * (a[i] - b[i]);
    norm += b[i] * b[i];
  }
  return sqrt(miss / norm);
}

/* Phi = (x + shift) . xi in two dimensions. */
static int shift_phase(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                       double *phi) {
  const double *shift = user;
  for (int64_t i = 0; i < nx; ++i) {
    for (int64_t j = 0; j < nxi; ++j) {
      phi[i * nxi + j] = (x[i] + shift[0]) * xi[j] + (x[nx + i] + shift[1]) * xi[nxi + j];
    }
  }
  return 0;
}

/* a = 2i. */
static int constant_amplitude(void *user, int64_t nx, const double *x, int64_t nxi,
                              const double *xi, double *a) {
  (void)user, (void)x, (void)xi;
  for (int64_t i = 0; i < nx * nxi; ++i) {
    a[2 * i] = 0;
    a[2 * i + 1] = 2;
  }
  return 0;
}

static int keep_fraction(void *user, double fraction) {
  *(double *)user = fraction;
  return 0;
}

/* The periodic operator is 2i times a shift by one sample along the first axis. */
static void check_shift(int method, int order, int layout) {
  const mbfio_phase_fn phase = shift_phase;
  const mbfio_amplitude_fn amplitude = constant_amplitude;
  const mbfio_progress_fn progress = keep_fraction;
  const int64_t shape[2] = {SIDE, SIDE};
  const int64_t index = 37;
  const int stride = layout == MBFIO_LAYOUT_C ? SIDE : 1;
  double shift[2] = {1.0 / SIDE, 0};
  double fraction = 0;
  double error = -1;
  double exact[2] = {0, 0};
  double f[REALS], u[REALS], forward[REALS], adjoint[REALS];
  float f32[REALS], u32[REALS];
  mbfio_kernel *kernel = NULL;
  mbfio_options *options = NULL;
  mbfio_plan *plan = NULL;

  for (int i = 0; i < REALS; ++i) f[i] = f32[i] = (float)sin(0.7 * i * i);
  for (int i = 0; i < POINTS; ++i) {
    const int next = i + (i / stride % SIDE == SIDE - 1 ? 1 - SIDE : 1) * stride;
    forward[2 * i] = -2 * f[2 * next + 1];
    forward[2 * i + 1] = 2 * f[2 * next];
    adjoint[2 * next] = 2 * f[2 * i + 1];
    adjoint[2 * next + 1] = -2 * f[2 * i];
  }

  CALL(mbfio_kernel_create(phase, shift, &kernel));
  CALL(mbfio_kernel_set_amplitude(kernel, amplitude, NULL));
  CALL(mbfio_kernel_set_thread_safe(kernel, 1));
  CALL(mbfio_options_create(&options));
  CALL(mbfio_options_set_tolerance(options, 1e-3));
  CALL(mbfio_options_set_method(options, method));
  if (order > 0) CALL(mbfio_options_set_order(options, order));
  CALL(mbfio_options_set_threads(options, 2));
  CALL(mbfio_options_set_layout(options, layout));
  CALL(mbfio_options_set_memory_limit(options, (int64_t)1 << 33));
  CALL(mbfio_options_set_progress(options, progress, &fraction));
  CALL(mbfio_plan_create_periodic(2, shape, kernel, options, &plan));
  mbfio_options_destroy(options);
  mbfio_kernel_destroy(kernel);
  if (plan == NULL) return;

  CHECK(fraction == 1);
  CHECK(method == MBFIO_METHOD_AUTO || info(plan, MBFIO_INFO_METHOD) == method);
  CHECK(info(plan, MBFIO_INFO_ERROR) >= 0 && info(plan, MBFIO_INFO_ERROR) <= 1e-3);
  CHECK(info(plan, MBFIO_INFO_EVALUATIONS) >= 0);
  CHECK(info(plan, MBFIO_INFO_BYTES) > 0);
  CHECK(info(plan, MBFIO_INFO_THREADS) == 2);
  CHECK(info(plan, MBFIO_INFO_FALLBACK) == 0);
  CHECK(strlen(mbfio_plan_describe(plan)) > 0);

  CALL(mbfio_apply(plan, 1, f, u));
  CHECK(distance(u, forward, REALS) < 1e-3);
  CALL(mbfio_estimate_error(plan, MBFIO_FORWARD, f, u, POINTS, 1, &error));
  CHECK(fabs(error - distance(u, forward, REALS)) < 1e-12);
  CALL(mbfio_apply_adjoint(plan, 1, f, u));
  CHECK(distance(u, adjoint, REALS) < 1e-3);
  CALL(mbfio_apply_direct(plan, MBFIO_ADJOINT, f, 1, &index, exact));
  CHECK(distance(exact, adjoint + 2 * index, 2) < 1e-12);
  CALL(mbfio_apply_f32(plan, 1, f32, u32));
  for (int i = 0; i < REALS; ++i) u[i] = u32[i];
  CHECK(distance(u, forward, REALS) < 1e-3);
  CALL(mbfio_apply_adjoint_f32(plan, 1, f32, u32));
  for (int i = 0; i < REALS; ++i) u[i] = u32[i];
  CHECK(distance(u, adjoint, REALS) < 1e-3);
  mbfio_plan_destroy(plan);
}

/* Phi = i j / 4 for target i and source j. */
static int table_phase(void *user, int64_t nx, const int64_t *targets, int64_t nxi,
                       const int64_t *sources, double *values) {
  (void)user;
  for (int64_t i = 0; i < nx; ++i) {
    for (int64_t j = 0; j < nxi; ++j) values[i * nxi + j] = (double)(targets[i] * sources[j]) / 4;
  }
  return 0;
}

/* a = 1 + i for target i. */
static int table_amplitude(void *user, int64_t nx, const int64_t *targets, int64_t nxi,
                           const int64_t *sources, double *values) {
  (void)user, (void)sources;
  for (int64_t i = 0; i < nx * nxi; ++i) {
    const int64_t target = targets[i / nxi];
    values[2 * i] = (double)(1 + target);
    values[2 * i + 1] = 0;
  }
  return 0;
}

static void check_tables(void) {
  const mbfio_indexed_fn phase = table_phase;
  const int64_t four = 4;
  const double origin = 0;
  const double step = 0.25;
  const double coordinates[4] = {0, 1, 2, 4};
  const double g[4] = {0, 0, 1, 0};
  const double expected[8] = {1, 0, 0, 2, -3, 0, 0, -4};
  double u[8] = {0};
  mbfio_points *targets[2] = {NULL, NULL};
  mbfio_points *sources = NULL;
  mbfio_kernel *kernel = NULL;
  mbfio_plan *plan = NULL;

  CALL(mbfio_points_create_grid(1, &four, &origin, &step, &targets[0]));
  CALL(mbfio_points_create_axes(1, &four, coordinates, &targets[1]));
  CALL(mbfio_points_create_scattered(2, 2, coordinates, &sources));
  CALL(mbfio_kernel_create_indexed(phase, NULL, &kernel));
  CALL(mbfio_kernel_set_indexed_amplitude(kernel, table_amplitude, NULL));
  for (int i = 0; i < 2; ++i) {
    CALL(mbfio_plan_create(targets[i], sources, kernel, NULL, &plan));
    CHECK(info(plan, MBFIO_INFO_INPUT_SIZE) == 2);
    CHECK(info(plan, MBFIO_INFO_OUTPUT_SIZE) == 4);
    CALL(mbfio_apply(plan, 1, g, u));
    CHECK(distance(u, expected, 8) < 1e-4);
    mbfio_plan_destroy(plan);
    mbfio_points_destroy(targets[i]);
  }
  CHECK(mbfio_plan_create(NULL, sources, kernel, NULL, &plan) == MBFIO_ERROR_ARGUMENT);
  CHECK(plan == NULL && strlen(mbfio_last_error()) > 0);
  mbfio_points_destroy(sources);
  mbfio_kernel_destroy(kernel);
}

int main(void) {
  check_constants();
  check_shift(MBFIO_METHOD_AUTO, 0, MBFIO_LAYOUT_C);
  check_shift(MBFIO_METHOD_DIRECT, 0, MBFIO_LAYOUT_FORTRAN);
  check_shift(MBFIO_METHOD_MULTISCALE, 9, MBFIO_LAYOUT_C);
  check_shift(MBFIO_METHOD_ADAPTIVE, 0, MBFIO_LAYOUT_FORTRAN);
  check_shift(MBFIO_METHOD_LOWRANK_FFT, 0, MBFIO_LAYOUT_C);
  check_tables();
  return failures > 0;
}
