/* Applies the paper's ellipse operator to noise, by the default method and by the paper's, and
 * compares both with the direct sum.  Usage: demo [points per axis] */
#include <time.h>

#include "ellipse.h"

enum { kSamples = 1024 };

static double now(void) {
#ifdef TIME_UTC
  struct timespec time;
  timespec_get(&time, TIME_UTC);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
#else
  return (double)clock() / CLOCKS_PER_SEC; /* the wall clock in Windows's older C runtime */
#endif
}

static double uniform(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return (double)(state >> 11) * 0x1p-53;
}

static double info(const mbfio_plan *plan, int what) {
  double value = 0;
  check(mbfio_plan_get_info(plan, what, &value));
  return value;
}

static const char *method_of(const mbfio_plan *plan) {
  switch ((int)info(plan, MBFIO_INFO_METHOD)) {
    case MBFIO_METHOD_DIRECT:
      return "direct: every term, which is the fastest way for so small a sum";
    case MBFIO_METHOD_MULTISCALE:
      return "multiscale: the butterfly algorithm of Li, Yang and Ying";
    case MBFIO_METHOD_ADAPTIVE:
      return "adaptive: a butterfly algorithm that is fitted to this phase";
    case MBFIO_METHOD_LOWRANK_FFT:
      return "lowrank_fft: a few FFTs";
    case MBFIO_METHOD_STACK:
      return "stack: a sum in the time domain";
    case MBFIO_METHOD_FACTORISED:
      return "factorised: sums over ever larger groups of traces";
    default:
      return "blocks: parts of the sum, each by its own method";
  }
}

/* Returns the relative error of the plan that `options` ask for. */
static double run(const char *title, const char *expected, int64_t n, const mbfio_kernel *kernel,
                  const mbfio_options *options, const double complex *f) {
  const int64_t shape[2] = {n, n};
  double complex *u = zeros(n * n);
  mbfio_plan *plan = NULL;
  printf("\n== %s\n", title);
  fflush(stdout);

  const double start = now();
  check(mbfio_plan_create_periodic(2, shape, kernel, options, &plan));
  const double planned = now();
  check(mbfio_apply(plan, 1, (const double *)f, (double *)u));
  const double applied = now();

  /* The whole direct sum would take too long, so a sample gives its values and its time. */
  int64_t targets[kSamples];
  double complex exact[kSamples];
  for (int k = 0; k < kSamples; ++k) targets[k] = (int64_t)(uniform() * (double)(n * n));
  check(mbfio_apply_direct(plan, MBFIO_FORWARD, (const double *)f, kSamples, targets,
                           (double *)exact));
  const double direct = (now() - applied) * (double)(n * n) / kSamples;
  double difference = 0, norm = 0;
  for (int k = 0; k < kSamples; ++k) {
    difference = hypot(difference, cabs(u[targets[k]] - exact[k]));
    norm = hypot(norm, cabs(exact[k]));
  }

  printf("method      %s\n", method_of(plan));
  printf("planning    %.3g s, once for any number of inputs\n", planned - start);
  printf("apply       %.3g s for each input, with %.0f thread(s) and %.3g MB\n", applied - planned,
         info(plan, MBFIO_INFO_THREADS), info(plan, MBFIO_INFO_BYTES) / 1e6);
  printf("direct sum  %.3g s to add every term, estimated from %d outputs\n", direct, kSamples);
  printf("speed-up    %.1f times, of the apply over the direct sum\n",
         direct / (applied - planned));
  printf("error       %.1e relative to the direct sum at those outputs (%s)\n", difference / norm,
         expected);
  mbfio_plan_destroy(plan);
  free(u);
  return difference / norm;
}

int main(int argc, char **argv) {
  const int64_t n = size_argument(argc, argv, 256);
  double complex *f = zeros(n * n);
  for (int64_t i = 0; i < n * n; ++i) f[i] = cexp(kTwoPi * uniform() * I);
  printf("mbfio %s integrates a random %ld x %ld image over an ellipse around each pixel.\n",
         mbfio_version(), (long)n, (long)n);
  printf("Written out, that is a sum of %.2g terms. Here are two ways to compute it.\n",
         pow((double)n, 4));

  mbfio_kernel *kernel = NULL;
  mbfio_options *options = NULL;
  check(mbfio_kernel_create(ellipse, NULL, &kernel));
  check(mbfio_kernel_set_thread_safe(kernel, 1));
  check(mbfio_options_create(&options));

  check(mbfio_options_set_tolerance(options, 1e-4));
  const double error = run("You set a tolerance, and mbfio picks the method",
                           "the tolerance is 1e-4", n, kernel, options, f);
  check(mbfio_options_set_order(options, 9));
  const double paper_error =
      run("For comparison: the published method, with 9 interpolation points per axis",
          "more points give less", n, kernel, options, f);

  mbfio_options_destroy(options);
  mbfio_kernel_destroy(kernel);
  free(f);
  require(error <= 1e-4 && paper_error <= 1e-2, "an error is larger than it should be");
  return 0;
}
