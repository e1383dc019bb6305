/* A program written for release 1.2, which uses each function and constant that it added.
 * Never edit this file after that release: every later 1.x must compile and pass it as it is. */

#include <math.h>
#include <mbfio.h>
#include <stdio.h>

enum { ROWS = 5, COLUMNS = 4, PIXELS = ROWS * COLUMNS, PULSES = 3, BINS = 6 };

static const double two_pi = 6.283185307179586;
static int failures;

static void record(int holds, int line) {
  if (!holds) printf("line %d is false (last error: %s)\n", line, mbfio_last_error());
  failures += !holds;
}

#define CHECK(claim) record(claim, __LINE__)
#define CALL(call) CHECK((call) == MBFIO_OK)

/* A target is (x, y, z), and a source is (x, y, z, frequency). The user data scales the phase. */
static int radar_phase(void *user, int64_t nx, const double *x, int64_t ns, const double *s,
                       double *values) {
  for (int64_t pair = 0; pair < nx * ns; ++pair) {
    double square = 0;
    for (int k = 0; k < 3; ++k) square += pow(x[k * nx + pair / ns] - s[k * ns + pair % ns], 2);
    values[pair] = *(const double *)user * s[3 * ns + pair % ns] * sqrt(square);
  }
  return 0;
}

static void check_mesh_product_and_fingerprint(void) {
  static double ground[3][PIXELS], in[PULSES][BINS][2], out[PIXELS][2];
  static double fingerprint[MBFIO_FINGERPRINT_SIZE];
  const double track[3][PULSES] = {{-9, -9.5, -9.25}, {0, 1, 2}, {6, 6.5, 7}};
  const int64_t shape[2] = {ROWS, COLUMNS}, bins = BINS;
  const double lowest = 2, step = 0.25;
  double scale = 1, outside = -1;
  mbfio_points *mesh = NULL, *factors[2] = {NULL, NULL}, *product = NULL;
  mbfio_kernel *kernel = NULL;
  mbfio_plan *plan = NULL;
  for (int i = 0; i < PIXELS; ++i) {
    const int row = i / COLUMNS;
    ground[0][i] = row;
    ground[1][i] = i % COLUMNS;
    ground[2][i] = sin(i);
  }
  CALL(mbfio_points_create_mesh(2, shape, MBFIO_LAYOUT_C, 3, &ground[0][0], &mesh));
  CALL(mbfio_points_create_scattered(3, PULSES, &track[0][0], &factors[0]));
  CALL(mbfio_points_create_grid(1, &bins, &lowest, &step, &factors[1]));
  CALL(mbfio_points_create_product(2, (const mbfio_points *const *)factors, &product));
  CALL(mbfio_kernel_create(radar_phase, &scale, &kernel));
  CALL(mbfio_plan_create(mesh, product, kernel, NULL, &plan));
  in[1][4][0] = 1;
  CALL(mbfio_apply(plan, 1, &in[0][0][0], &out[0][0]));
  for (int i = 0; i < PIXELS; ++i) {
    const double range = hypot(hypot(ground[0][i] + 9.5, ground[1][i] - 1), ground[2][i] - 6.5);
    CHECK(hypot(out[i][0] - cos(two_pi * 3 * range), out[i][1] - sin(two_pi * 3 * range)) < 1e-3);
  }
  CALL(mbfio_plan_get_info(plan, MBFIO_INFO_OUTSIDE_RECORD, &outside));
  CHECK(outside == 0);
  CALL(mbfio_plan_get_fingerprint(plan, fingerprint));
  CALL(mbfio_plan_check_fingerprint(plan, fingerprint));
  scale = 1.01;
  CHECK(mbfio_plan_check_fingerprint(plan, fingerprint) == MBFIO_ERROR_CALLBACK);
  mbfio_plan_destroy(plan);
  mbfio_kernel_destroy(kernel);
  mbfio_points_destroy(product);
  mbfio_points_destroy(factors[1]);
  mbfio_points_destroy(factors[0]);
  mbfio_points_destroy(mesh);
}

int main(void) {
  CHECK(MBFIO_CHECK_SAMPLE == 2 && MBFIO_INFO_OUTSIDE_RECORD == 12);
  CHECK(MBFIO_MAX_COORDINATES == 16 && MBFIO_FINGERPRINT_SIZE == 512);
  check_mesh_product_and_fingerprint();
  return failures != 0;
}
