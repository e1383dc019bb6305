/* Returns from main while other threads plan. With an argument, it forks a few times first. */
#define _DEFAULT_SOURCE
#include <math.h>
#include <mbfio.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_int plans;

static int ripple(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                  double *phi) {
  (void)user;
  for (int64_t i = 0; i < nx; ++i) {
    const double speed = sin(6.283185307179586 * x[i]) / 100;
    for (int64_t j = 0; j < nxi; ++j) phi[i * nxi + j] = x[i] * xi[j] + speed * fabs(xi[j]);
  }
  return 0;
}

/* This method's planning spends much of its time in LAPACK. */
static void plan_once(void) {
  const int64_t size = 512;
  mbfio_kernel *kernel = NULL;
  mbfio_options *options = NULL;
  mbfio_plan *plan = NULL;
  if (mbfio_kernel_create(ripple, NULL, &kernel) || mbfio_options_create(&options) ||
      mbfio_options_set_method(options, MBFIO_METHOD_LOWRANK_FFT) ||
      mbfio_options_set_tolerance(options, 1e-10) || mbfio_options_set_threads(options, 1) ||
      mbfio_plan_create_periodic(1, &size, kernel, options, &plan)) {
    _exit(2);
  }
  mbfio_plan_destroy(plan);
  mbfio_options_destroy(options);
  mbfio_kernel_destroy(kernel);
}

static void *keep_planning(void *unused) {
  for (; plans >= 0; ++plans) plan_once();
  return unused;
}

int main(int argc, char **argv) {
  (void)argv;
  alarm(60);
  for (int k = 0; k < 4; ++k) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, keep_planning, NULL) != 0) return 3;
  }
  while (plans == 0) usleep(1000);
  for (int k = 0; argc > 1 && k < 4; ++k) {
    if (fork() == 0) {
      alarm(60);
      plan_once();
      _exit(0);
    }
    int status = -1;
    if (wait(&status) < 0 || status != 0) return 4;
  }
  usleep((useconds_t)getpid() % 20 * 1000);
  return 0;
}
