#include "support/fftw_plan.h"

#include <fftw3.h>

#include <mutex>

#include "support/error.h"
#include "support/platform/threads.h"

namespace mbfio {
namespace {

template <class T>
struct Fftw;

template <>
struct Fftw<double> {
  using Plan = fftw_plan;
  using Value = fftw_complex;
  static constexpr auto kPlan = fftw_plan_guru64_dft;
  static constexpr auto kExecute = fftw_execute_dft;
  static constexpr auto kDestroy = fftw_destroy_plan;
};

template <>
struct Fftw<float> {
  using Plan = fftwf_plan;
  using Value = fftwf_complex;
  static constexpr auto kPlan = fftwf_plan_guru64_dft;
  static constexpr auto kExecute = fftwf_execute_dft;
  static constexpr auto kDestroy = fftwf_destroy_plan;
};

template <class T>
auto *values(std::complex<T> *array) {
  return reinterpret_cast<typename Fftw<T>::Value *>(array);
}

// Estimating times nothing, so it is repeatable. FFTW reuses wisdom only if it was made under the
// second flag too, so what a host measures with a shared FFTW does not change our results' bits.
constexpr unsigned kFlags = FFTW_ESTIMATE | FFTW_CONSERVE_MEMORY;

std::mutex planner_mutex;

[[gnu::constructor]] void guard_planners() {
#ifdef MBFIO_SHARED_FFTW
  // This runs at load, since FFTW cannot start to lock its planner while the host is inside it.
  fftw_make_planner_thread_safe();
  fftwf_make_planner_thread_safe();
#endif
  hold_across_fork([] { planner_mutex.lock(); }, [] { planner_mutex.unlock(); });
}

}  // namespace

template <class T>
FftwPlan<T>::FftwPlan(Index n, Index count, Index pitch, int sign, std::complex<T> *in,
                      std::complex<T> *out) {
  const fftw_iodim64 line{n, 1, 1};
  const fftw_iodim64 lines{count, pitch, pitch};
  const std::lock_guard lock(planner_mutex);
  plan_ = Fftw<T>::kPlan(1, &line, 1, &lines, values(in), values(out), sign, kFlags);
  if (plan_ == nullptr) fail(MBFIO_ERROR_INTERNAL, "FFTW has no transform of length ", n);
}

template <class T>
FftwPlan<T>::~FftwPlan() {
  const std::lock_guard lock(planner_mutex);
  Fftw<T>::kDestroy(static_cast<typename Fftw<T>::Plan>(plan_));
}

template <class T>
void FftwPlan<T>::execute(std::complex<T> *in, std::complex<T> *out) const {
  Fftw<T>::kExecute(static_cast<typename Fftw<T>::Plan>(plan_), values(in), values(out));
}

template class FftwPlan<float>;
template class FftwPlan<double>;

}  // namespace mbfio
