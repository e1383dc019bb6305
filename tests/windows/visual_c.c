/* A program with Visual C's calling convention, objects and 1 MB of stack, which uses the DLL
 * through its import library. It has no C runtime, whose headers only Visual Studio has. Its exit
 * code is the line of the first failure. */

#include <mbfio.h>
#include <stddef.h>

void ExitProcess(unsigned code);
void *CreateThread(void *security, size_t stack, unsigned (*routine)(void *), void *argument,
                   unsigned flags, unsigned *id);
unsigned WaitForSingleObject(void *handle, unsigned milliseconds);

int _fltused; /* which the C runtime would define */

#define REQUIRE(condition) ((condition) ? (void)0 : ExitProcess(__LINE__))

enum { kSize = 512, kShift = 3 };
/* Values of MXCSR: the default, and one that rounds upwards, flushes denormals and traps. */
enum { kFlags = 0x3f, kDefaultModes = 0x1f80, kHostileModes = 0xd940 };

static double input[2 * kSize];
static double output[2 * kSize];

static int shift(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                 double *phase) {
  (void)user;
  REQUIRE((__builtin_ia32_stmxcsr() & ~kFlags) == kDefaultModes);
  for (int64_t i = 0; i < nx; ++i) {
    for (int64_t j = 0; j < nxi; ++j) phase[i * nxi + j] = (x[i] + 1.0 * kShift / kSize) * xi[j];
  }
  return 0;
}

static void shifts_with(int method) {
  const int64_t size = kSize;
  mbfio_kernel *kernel = NULL;
  mbfio_options *options = NULL;
  mbfio_plan *plan = NULL;
  REQUIRE(mbfio_kernel_create(shift, NULL, &kernel) == MBFIO_OK);
  REQUIRE(mbfio_kernel_set_thread_safe(kernel, 1) == MBFIO_OK);
  REQUIRE(mbfio_options_create(&options) == MBFIO_OK);
  REQUIRE(mbfio_options_set_method(options, method) == MBFIO_OK);
  REQUIRE(mbfio_options_set_threads(options, 2) == MBFIO_OK);
  REQUIRE(mbfio_options_set_tolerance(options, 1e-6) == MBFIO_OK);
  __builtin_ia32_ldmxcsr(kHostileModes);
  REQUIRE(mbfio_plan_create_periodic(1, &size, kernel, options, &plan) == MBFIO_OK);
  REQUIRE(mbfio_apply(plan, 1, input, output) == MBFIO_OK);
  REQUIRE(__builtin_ia32_stmxcsr() == kHostileModes);
  __builtin_ia32_ldmxcsr(kDefaultModes);
  double error = 0;
  double norm = 0;
  for (int i = 0; i < 2 * kSize; ++i) {
    const double exact = input[(i + 2 * kShift) % (2 * kSize)];
    error += (output[i] - exact) * (output[i] - exact);
    norm += exact * exact;
    output[i] = 0;
  }
  REQUIRE(error < 1e-12 * norm);
  mbfio_plan_destroy(plan);
  mbfio_options_destroy(options);
  mbfio_kernel_destroy(kernel);
}

static unsigned sees_only_its_own_error(void *unused) {
  (void)unused;
  REQUIRE(mbfio_last_error()[0] == '\0');
  REQUIRE(mbfio_options_create(NULL) == MBFIO_ERROR_ARGUMENT);
  REQUIRE(mbfio_last_error()[sizeof "mbfio"] == 'o');
  return 0;
}

void start(void) {
  for (int i = 0; i < 2 * kSize; ++i) input[i] = i * i % 101 - 50;
  for (int method = MBFIO_METHOD_AUTO; method <= MBFIO_METHOD_LOWRANK_FFT; ++method) {
    shifts_with(method);
  }
  REQUIRE(mbfio_kernel_create(NULL, NULL, NULL) == MBFIO_ERROR_ARGUMENT);
  void *thread = CreateThread(NULL, 0, sees_only_its_own_error, NULL, 0, NULL);
  REQUIRE(WaitForSingleObject(thread, 60000) == 0);
  REQUIRE(mbfio_last_error()[sizeof "mbfio"] == 'k');
  ExitProcess(0);
}
