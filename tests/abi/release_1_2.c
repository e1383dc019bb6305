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

enum { SHOTS = 2, RECEIVERS = 3, TRACES = SHOTS * RECEIVERS, SAMPLES = 400 };

static int product_of(void *user, int64_t nx, const double *x, int64_t ns, const double *s,
                      double *values) {
  (void)user;
  for (int64_t pair = 0; pair < nx * ns; ++pair) values[pair] = x[pair / ns] * s[pair % ns];
  return 0;
}

static int one_more_than_station(void *user, int64_t nx, const int64_t *x, int64_t ns,
                                 const int64_t *s, double *values) {
  (void)user, (void)x;
  for (int64_t pair = 0; pair < nx * ns; ++pair) values[pair] = 1 + (double)s[pair % ns];
  return 0;
}

/* Only the last trace holds a wave, of frequency 30.5, as baseband samples or as a spectrum. */
static void check_legs_tables_and_records(int spectrum) {
  static double in[TRACES * SAMPLES][2], out[PIXELS][2], starts[TRACES];
  static float table[RECEIVERS][PIXELS], copy[RECEIVERS][PIXELS];
  const double origin = 0, step = 0.125, frequencies[2] = {7, 30.5}, weight[2] = {0, 2};
  const int64_t pixels = PIXELS, shots = SHOTS, receivers = RECEIVERS;
  const int64_t shape[2] = {RECEIVERS, PIXELS}, everywhere[2] = {0, 0};
  const int length = spectrum ? 2 : SAMPLES;
  int64_t first[PIXELS], last[PIXELS];
  mbfio_points *targets = NULL, *stations[2] = {NULL, NULL};
  mbfio_kernel *legs[2] = {NULL, NULL}, *kernel = NULL;
  mbfio_record *traces = NULL;
  mbfio_plan *plan = NULL;
  for (int i = 0; i < PIXELS; ++i) {
    for (int r = 0; r < RECEIVERS; ++r) table[r][i] = (float)(0.1 * r + 0.03 * i);
    first[i] = 0;
    last[i] = i == 4 ? TRACES - 1 : TRACES;
  }
  for (int s = 0; s < TRACES; ++s) starts[s] = -19 - 0.01 * s;
  for (int k = 0; k < TRACES * length; ++k) {
    const int sample = k - (TRACES - 1) * length;
    const double cycles =
        spectrum ? 30.5 * starts[TRACES - 1] : 0.5 * (starts[TRACES - 1] + 0.1 * sample);
    in[k][0] = sample >= spectrum ? cos(two_pi * cycles) : 0;
    in[k][1] = sample >= spectrum ? sin(two_pi * cycles) : 0;
  }
  CALL(mbfio_points_create_grid(1, &pixels, &origin, &step, &targets));
  CALL(mbfio_points_create_grid(1, &shots, &origin, &step, &stations[0]));
  CALL(mbfio_points_create_grid(1, &receivers, &origin, &step, &stations[1]));
  CALL(mbfio_kernel_create(product_of, NULL, &legs[0]));
  CALL(mbfio_kernel_set_real_amplitude(legs[0], product_of, NULL));
  if (spectrum) CALL(mbfio_kernel_set_indexed_real_amplitude(legs[0], one_more_than_station, NULL));
  CALL(mbfio_kernel_create_table(table, MBFIO_TYPE_FLOAT, 2, shape, NULL, &legs[1]));
  CALL(mbfio_kernel_set_weight_table(legs[1], weight, MBFIO_TYPE_COMPLEX_DOUBLE, 2, shape,
                                     everywhere));
  CALL(mbfio_kernel_create_legs(stations[0], legs[0], stations[1], legs[1], &kernel));
  CALL(mbfio_kernel_set_support(kernel, PIXELS, first, last));
  if (spectrum) {
    CALL(mbfio_record_create_spectrum(2, frequencies, &traces));
  } else {
    CALL(mbfio_record_create_samples(SAMPLES, 0, 0.1, &traces));
    CALL(mbfio_record_set_carrier(traces, 30));
    CALL(mbfio_record_set_band(traces, 27, 33));
  }
  CALL(mbfio_record_set_starts(traces, TRACES, starts));
  CALL(mbfio_plan_create_from_record(targets, NULL, traces, kernel, NULL, &plan));
  CALL(mbfio_apply(plan, 1, &in[0][0], &out[0][0]));
  CALL(mbfio_plan_get_table(plan, MBFIO_TABLE_SECOND_DELAYS, copy, NULL));
  for (int i = 0; i < PIXELS; ++i) {
    const double angle = two_pi * (30.5 * (i * step * step + table[RECEIVERS - 1][i]) + 0.25);
    const double size = i == 4 ? 0 : 2 * (spectrum ? SHOTS : i * step * step);
    CHECK(hypot(out[i][0] - size * cos(angle), out[i][1] - size * sin(angle)) < 1e-3);
    CHECK(copy[1][i] == table[1][i]);
  }
  mbfio_plan_destroy(plan);
  mbfio_record_destroy(traces);
  mbfio_kernel_destroy(kernel);
  for (int leg = 0; leg < 2; ++leg) {
    mbfio_kernel_destroy(legs[leg]);
    mbfio_points_destroy(stations[leg]);
  }
  mbfio_points_destroy(targets);
}

static int scaled_product(void *user, int64_t nx, const double *x, int64_t ns, const double *s,
                          double *values) {
  product_of(NULL, nx, x, ns, s, values);
  for (int64_t pair = 0; pair < nx * ns; ++pair) values[pair] *= *(const double *)user;
  return 0;
}

/* With one target and one source, the real part of the sum is a cosine. */
static void check_gradients(void) {
  const double x = 2, s = 3, one[2] = {1, 0}, frequency = 0.1, delay = 0.5, weight = 4;
  const float single[2] = {1, 0};
  const int64_t shape[2] = {1, 1}, wrong[2] = {1, 2};
  double scale = 0.01, found = 0, spare[2] = {1, 0};
  mbfio_points *target = NULL, *source = NULL;
  mbfio_kernel *formula = NULL, *table = NULL, *legs = NULL;
  mbfio_record *spectrum = NULL;
  mbfio_plan *plan = NULL;
  CALL(mbfio_points_create_scattered(1, 1, &x, &target));
  CALL(mbfio_points_create_scattered(1, 1, &s, &source));
  CALL(mbfio_kernel_create(scaled_product, &scale, &formula));
  CALL(mbfio_plan_create(target, source, formula, NULL, &plan));
  double slope = -two_pi * sin(two_pi * scale * x * s);
  CALL(mbfio_gradient(plan, MBFIO_WRT_TARGETS, 1, one, one, NULL, &found));
  CHECK(fabs(found / (slope * scale * s) - 1) < 1e-3);
  CALL(mbfio_gradient_f32(plan, MBFIO_WRT_SOURCES, 1, single, single, NULL, &found));
  CHECK(fabs(found / (slope * scale * x) - 1) < 1e-3);
  CALL(mbfio_gradient(plan, MBFIO_WRT_TARGETS, 0, NULL, NULL, NULL, &found));
  CHECK(found == 0);
  CHECK(mbfio_gradient(plan, 8, 1, one, one, NULL, &found) == MBFIO_ERROR_ARGUMENT);
  CHECK(mbfio_gradient(plan, 0, 1, one, NULL, NULL, &found) == MBFIO_ERROR_ARGUMENT);
  CHECK(mbfio_gradient(plan, 0, 1, one, one, shape, &found) == MBFIO_ERROR_ARGUMENT);
  CHECK(mbfio_gradient(plan, 0, 1, one, spare, NULL, spare) == MBFIO_ERROR_ARGUMENT);
  CHECK(mbfio_gradient(plan, MBFIO_WRT_SECOND_STATIONS, 1, one, one, NULL, &found) ==
        MBFIO_ERROR_ARGUMENT);
  mbfio_plan_destroy(plan);

  CALL(mbfio_kernel_create_table(&delay, MBFIO_TYPE_DOUBLE, 2, shape, NULL, &table));
  CALL(mbfio_kernel_set_weight_table(table, &weight, MBFIO_TYPE_DOUBLE, 2, shape, NULL));
  CALL(mbfio_kernel_create_legs(source, formula, source, table, &legs));
  CALL(mbfio_record_create_spectrum(1, &frequency, &spectrum));
  CALL(mbfio_plan_create_from_record(target, NULL, spectrum, legs, NULL, &plan));
  const double angle = two_pi * frequency * (scale * x * s + delay);
  slope = -two_pi * frequency * weight * sin(angle);
  CALL(mbfio_gradient(plan, MBFIO_WRT_FIRST_STATIONS, 1, one, one, NULL, &found));
  CHECK(fabs(found / (slope * scale * x) - 1) < 1e-3);
  CALL(mbfio_gradient(plan, MBFIO_WRT_SECOND_DELAYS, 1, one, one, shape, &found));
  CHECK(fabs(found / slope - 1) < 1e-3);
  CALL(mbfio_gradient(plan, MBFIO_WRT_SECOND_WEIGHTS, 1, one, one, NULL, &found));
  CHECK(fabs(found / cos(angle) - 1) < 1e-3);
  CHECK(mbfio_gradient(plan, MBFIO_WRT_SECOND_DELAYS, 1, one, one, wrong, spare) ==
        MBFIO_ERROR_ARGUMENT);
  CHECK(mbfio_gradient(plan, MBFIO_WRT_DELAYS, 1, one, one, NULL, &found) == MBFIO_ERROR_ARGUMENT);
  CHECK(mbfio_gradient(plan, MBFIO_WRT_SOURCES, 1, one, one, NULL, &found) == MBFIO_ERROR_ARGUMENT);
  mbfio_plan_destroy(plan);
  mbfio_record_destroy(spectrum);
  mbfio_kernel_destroy(legs);
  mbfio_kernel_destroy(table);
  mbfio_kernel_destroy(formula);
  mbfio_points_destroy(source);
  mbfio_points_destroy(target);
}

static int refuse_to_spawn(void *requests, mbfio_work_fn work, void *argument) {
  *(int *)requests += work != NULL && argument != NULL;
  return 1;
}

static int product_phase(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                         double *values) {
  (void)user;
  for (int64_t pair = 0; pair < nx * nxi; ++pair) values[pair] = x[pair / nxi] * xi[pair % nxi];
  return 0;
}

static void check_spawn(void) {
  enum { SIZE = 2048 };
  static double in[SIZE][2], out[SIZE][2];
  const int64_t size = SIZE;
  const mbfio_spawn_fn spawn = refuse_to_spawn;
  int requests = 0;
  mbfio_kernel *kernel = NULL;
  mbfio_options *options = NULL;
  mbfio_plan *plan = NULL;
  CALL(mbfio_kernel_create(product_phase, NULL, &kernel));
  CALL(mbfio_kernel_set_thread_safe(kernel, 1));
  CALL(mbfio_options_create(&options));
  CALL(mbfio_options_set_method(options, MBFIO_METHOD_DIRECT));
  CALL(mbfio_options_set_threads(options, 2));
  CALL(mbfio_options_set_spawn(options, spawn, &requests));
  CALL(mbfio_plan_create_periodic(1, &size, kernel, options, &plan));
  in[5][0] = 1;
  CALL(mbfio_apply(plan, 1, &in[0][0], &out[0][0]));
  CHECK(requests > 0 && fabs(out[5][0] - 1) < 1e-4 && fabs(out[6][0]) < 1e-4);
  mbfio_plan_destroy(plan);
  mbfio_options_destroy(options);
  mbfio_kernel_destroy(kernel);
}

int main(void) {
  check_spawn();
  CHECK(MBFIO_WRT_TARGETS == 0 && MBFIO_WRT_SOURCES == 1);
  CHECK(MBFIO_WRT_FIRST_STATIONS == 2 && MBFIO_WRT_SECOND_STATIONS == 3);
  CHECK(MBFIO_WRT_DELAYS == 4 && MBFIO_WRT_WEIGHTS == 5);
  CHECK(MBFIO_WRT_SECOND_DELAYS == 6 && MBFIO_WRT_SECOND_WEIGHTS == 7);
  check_gradients();
  CHECK(MBFIO_TYPE_DOUBLE == 0 && MBFIO_TYPE_FLOAT == 1);
  CHECK(MBFIO_TYPE_COMPLEX_DOUBLE == 2 && MBFIO_TYPE_COMPLEX_FLOAT == 3);
  CHECK(MBFIO_TABLE_DELAYS == 0 && MBFIO_TABLE_WEIGHTS == 1);
  CHECK(MBFIO_TABLE_SECOND_DELAYS == 2 && MBFIO_TABLE_SECOND_WEIGHTS == 3);
  check_legs_tables_and_records(0);
  check_legs_tables_and_records(1);
  CHECK(MBFIO_CHECK_SAMPLE == 2 && MBFIO_INFO_OUTSIDE_RECORD == 12);
  CHECK(MBFIO_METHOD_FACTORISED == 7);
  CHECK(MBFIO_MAX_COORDINATES == 16 && MBFIO_FINGERPRINT_SIZE == 512);
  check_mesh_product_and_fingerprint();
  return failures != 0;
}
