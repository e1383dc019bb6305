#include "support/platform/openmp.h"

#include <cblas.h>

extern "C" {
// These are null unless an OpenMP runtime came with OpenBLAS or with the host.
[[gnu::weak]] int omp_get_max_threads();
[[gnu::weak]] void omp_set_num_threads(int threads);
}

namespace mbfio {

int exchange_openblas_openmp_threads(int threads) {
  if (omp_set_num_threads == nullptr || openblas_get_parallel() != OPENBLAS_OPENMP) return 0;
  const int before = omp_get_max_threads();
  omp_set_num_threads(threads);
  return before;
}

}  // namespace mbfio
