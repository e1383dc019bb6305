#pragma once

#include <mutex>

namespace mbfio {

// Hold the result, and no other like it, during each call of OpenBLAS or LAPACKE. OpenBLAS has a
// fixed table of buffers, and ends the process when more threads than that are inside it.
[[nodiscard]] std::unique_lock<std::mutex> enter_blas();

}  // namespace mbfio
