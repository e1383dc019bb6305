#pragma once

namespace mbfio {

// If OpenBLAS uses OpenMP, sets OpenMP's thread count and returns the one before; else returns 0.
// OpenMP keeps this count for each thread, so the host's other threads do not notice.
int exchange_openblas_openmp_threads(int threads);

}  // namespace mbfio
