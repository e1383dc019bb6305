/* A program written for release 1.1, which uses each function and constant that it added.
 * Never edit this file: every later 1.x must compile and pass it as it is. */

#include <math.h>
#include <mbfio.h>
#include <stdio.h>

enum { TARGETS = 40, TRACES = 3, BINS = 16, SAMPLES = 400 };

static const double two_pi = 6.283185307179586;
static int failures;

static void record(int holds, int line) {
  if (!holds) printf("line %d is false (last error: %s)\n", line, mbfio_last_error());
  failures += !holds;
}

#define CHECK(claim) record(claim, __LINE__)
#define CALL(call) CHECK((call) == MBFIO_OK)

static double delay(double x, double trace) { return sqrt(1 + (x - trace) * (x - trace)); }

/* With user data, sources are (trace, frequency) and this is a phase; without, it is the delay. */
static int callback(void *user, int64_t nx, const double *x, int64_t ns, const double *s,
                    double *values) {
  for (int64_t pair = 0; pair < nx * ns; ++pair) {
    values[pair] = delay(x[pair / ns], s[pair % ns]) * (user != NULL ? s[ns + pair % ns] : 1);
  }
  return 0;
}

static double answer(const mbfio_plan *plan, int question) {
  double value = -1;
  CALL(mbfio_plan_get_info(plan, question, &value));
  return value;
}

static mbfio_points *make_grid(int dim, int64_t count, double spacing) {
  const int64_t shape[2] = {count, BINS};
  const double origin[2] = {0, 1}, step[2] = {spacing, 1};
  mbfio_points *points = NULL;
  CALL(mbfio_points_create_grid(dim, shape, origin, step, &points));
  return points;
}

static void check_method(const mbfio_points *targets, int method) {
  static double in[2 * TRACES * BINS], out[2 * TARGETS];
  mbfio_points *sources = make_grid(2, TRACES, 0.5);
  mbfio_kernel *kernel = NULL;
  mbfio_options *options = NULL;
  mbfio_plan *plan = NULL;
  CALL(mbfio_kernel_create(callback, in, &kernel));
  CALL(mbfio_kernel_set_cost(kernel, 2));
  CHECK(mbfio_kernel_set_cost(kernel, -1) == MBFIO_ERROR_ARGUMENT);
  CALL(mbfio_options_create(&options));
  CALL(mbfio_options_set_method(options, method));
  CALL(mbfio_options_set_expected_applies(options, 100));
  CHECK(mbfio_options_set_expected_applies(options, 0) == MBFIO_ERROR_ARGUMENT);
  CALL(mbfio_options_set_check(options, MBFIO_CHECK_AUTO));
  CALL(mbfio_options_set_check(options, MBFIO_CHECK_FULL));
  CALL(mbfio_plan_create(targets, sources, kernel, options, &plan));

  CHECK(answer(plan, MBFIO_INFO_METHOD) == method);
  CHECK(answer(plan, MBFIO_INFO_FULLY_CHECKED) == 1);
  CHECK(answer(plan, MBFIO_INFO_IS_REAL) == 0);
  if (method == MBFIO_METHOD_DIRECT) CHECK(answer(plan, MBFIO_INFO_CALLS_KERNEL) == 1);
  if (method == MBFIO_METHOD_DIRECT) CHECK(answer(plan, MBFIO_INFO_DIRECT_SHARE) == 1);
  if (method == MBFIO_METHOD_STACK) CHECK(answer(plan, MBFIO_INFO_DIRECT_SHARE) == 0);
  in[2 * (BINS + 6)] = 1; /* the second trace, at frequency 7 */
  CALL(mbfio_apply(plan, 1, in, out));
  for (int i = 0; i < TARGETS; ++i) {
    CHECK(fabs(out[2 * i + 1] - sin(two_pi * 7 * delay(0.025 * i, 0.5))) < 1e-3);
  }
  mbfio_plan_destroy(plan);
  mbfio_options_destroy(options);
  mbfio_kernel_destroy(kernel);
  mbfio_points_destroy(sources);
}

static void check_delay_and_sum(const mbfio_points *targets) {
  static double data[TRACES][SAMPLES], image[TARGETS];
  mbfio_points *traces = make_grid(1, TRACES, 0.5);
  mbfio_kernel *kernel = NULL;
  mbfio_plan *plan = NULL;
  CALL(mbfio_kernel_create(callback, NULL, &kernel));
  CALL(mbfio_plan_create_delay_and_sum(targets, traces, SAMPLES, -1, 0.01, 0, 0, kernel, NULL,
                                       &plan));
  CHECK(answer(plan, MBFIO_INFO_IS_REAL) == 1);
  CHECK(answer(plan, MBFIO_INFO_INPUT_SIZE) == TRACES * SAMPLES);
  for (int k = 0; k < SAMPLES; ++k) data[2][k] = cos(two_pi * 23 * (0.01 * k - 1));
  CALL(mbfio_apply(plan, 1, &data[0][0], image));
  for (int i = 0; i < TARGETS; ++i) {
    CHECK(fabs(image[i] - cos(two_pi * 23 * delay(0.025 * i, 1))) < 1e-3);
  }
  mbfio_plan_destroy(plan);
  mbfio_kernel_destroy(kernel);
  mbfio_points_destroy(traces);
}

int main(void) {
  mbfio_points *targets = make_grid(1, TARGETS, 0.025);
  CHECK(MBFIO_METHOD_STACK == 5 && MBFIO_METHOD_BLOCKS == 6);
  CHECK(MBFIO_CHECK_AUTO == 0 && MBFIO_CHECK_FULL == 1);
  CHECK(MBFIO_INFO_FULLY_CHECKED == 8 && MBFIO_INFO_CALLS_KERNEL == 9);
  CHECK(MBFIO_INFO_DIRECT_SHARE == 10 && MBFIO_INFO_IS_REAL == 11);
  check_method(targets, MBFIO_METHOD_DIRECT);
  check_method(targets, MBFIO_METHOD_STACK);
  check_method(targets, MBFIO_METHOD_BLOCKS);
  check_delay_and_sum(targets);
  mbfio_points_destroy(targets);
  return failures != 0;
}
