#include "harness/measure.h"

#include <fftw3.h>
#include <malloc.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <limits>
#include <map>
#include <numeric>
#include <stdexcept>

namespace bench {
namespace {

clockid_t clock_in_use = CLOCK_MONOTONIC;

double time_fft(const Shape &shape) {
  const std::vector<int> sizes(shape.begin(), shape.end());
  const Index count = std::reduce(shape.begin(), shape.end(), Index{1}, std::multiplies());
  fftw_complex *in = fftw_alloc_complex(count), *out = fftw_alloc_complex(count);
  fftw_forget_wisdom();
  fftw_plan plan = fftw_plan_dft(static_cast<int>(sizes.size()), sizes.data(), in, out,
                                 FFTW_FORWARD, FFTW_MEASURE);
  std::fill_n(in[0], 2 * count, 1.0);
  const double seconds = best_time([plan] { fftw_execute(plan); }, 0.5);
  fftw_destroy_plan(plan);
  fftw_free(in);
  fftw_free(out);
  return seconds;
}

double status_bytes(const std::string &field) {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    if (double kibibytes = 0; word == field && status >> kibibytes) return 1024 * kibibytes;
  }
  return std::numeric_limits<double>::quiet_NaN();
}

}  // namespace

void use_cpu_time() { clock_in_use = CLOCK_PROCESS_CPUTIME_ID; }

double now() {
  timespec time{};
  clock_gettime(clock_in_use, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

double best_time(const std::function<void()> &work, double budget) {
  constexpr int kMostRuns = 200;
  double best = std::numeric_limits<double>::infinity(), spent = 0;
  for (int run = 0; run == 0 || (run < kMostRuns && spent + best <= budget); ++run) {
    const double start = now();
    work();
    const double seconds = now() - start;
    best = std::min(best, seconds);
    spent += seconds;
  }
  return best;
}

double fft_seconds(const Shape &shape) {
  static std::map<Shape, double> known;
  if (const auto found = known.find(shape); found != known.end()) return found->second;
  int ends[2];
  if (pipe(ends) != 0) throw std::runtime_error("cannot open a pipe for the FFT's time");
  double seconds = 0;
  const pid_t child = fork();
  if (child == 0) {
    seconds = time_fft(shape);
    _exit(write(ends[1], &seconds, sizeof seconds) < 0 ? 1 : 0);
  }
  close(ends[1]);
  const bool received = read(ends[0], &seconds, sizeof seconds) == sizeof seconds;
  close(ends[0]);
  if (child > 0) waitpid(child, nullptr, 0);
  if (!received) throw std::runtime_error("the process that times the FFT failed");
  return known[shape] = seconds;
}

PeakMemory::PeakMemory() {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << "5";  // resets the kernel's high-water mark
  start_ = status_bytes("VmRSS:");
}

double PeakMemory::bytes() const { return status_bytes("VmHWM:") - start_; }

}  // namespace bench
