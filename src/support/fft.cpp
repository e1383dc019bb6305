#include "support/fft.h"

#include <fftw3.h>

#include <mutex>
#include <vector>

#include "support/error.h"

namespace mbfio {

template <class T>
void fft(std::span<const Index> shape, int sign, std::complex<T> *data, Team &team) {
  static std::mutex planner;
  std::vector<fftw_iodim64> dims(shape.size());
  Index size = 1;
  for (Index k = std::ssize(shape) - 1; k >= 0; --k) {
    dims[k] = {shape[k], size, size};
    size *= shape[k];
  }
  std::vector<Complex> wide(data, data + size);
  auto *array = reinterpret_cast<fftw_complex *>(wide.data());
  team.advance();
  const std::lock_guard lock(planner);
  fftw_make_planner_thread_safe();
  fftw_plan plan = fftw_plan_guru64_dft(static_cast<int>(dims.size()), dims.data(), 0, nullptr,
                                        array, array, sign, FFTW_ESTIMATE);
  if (plan == nullptr) fail(MBFIO_ERROR_INTERNAL, "FFTW could not plan a transform");
  fftw_execute(plan);
  fftw_destroy_plan(plan);
  for (Index i = 0; i < size; ++i) data[i] = std::complex<T>(wide[i]);
}

template void fft(std::span<const Index>, int, std::complex<float> *, Team &);
template void fft(std::span<const Index>, int, std::complex<double> *, Team &);

}  // namespace mbfio
