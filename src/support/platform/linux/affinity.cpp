#include "support/platform/affinity.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <numeric>

namespace mbfio {
namespace {

using Cpus = std::vector<int>;

// One cpu_set_t holds 1,024 CPUs, and the kernel takes an array of them.
using Mask = std::vector<cpu_set_t>;
constexpr std::size_t kMostSets = 1024;

std::size_t bytes_of(const Mask &mask) { return mask.size() * sizeof(cpu_set_t); }

Cpus cpus_of_this_thread() {
  // The kernel refuses a mask that is shorter than its own.
  for (Mask mask(1); mask.size() <= kMostSets; mask.resize(2 * mask.size())) {
    if (sched_getaffinity(0, bytes_of(mask), mask.data()) == 0) {
      Cpus cpus;
      for (std::size_t cpu = 0; cpu < mask.size() * CPU_SETSIZE; ++cpu) {
        if (CPU_ISSET_S(cpu, bytes_of(mask), mask.data())) cpus.push_back(static_cast<int>(cpu));
      }
      return cpus;
    }
    if (errno != EINVAL) break;
  }
  Cpus all(std::max(1U, std::thread::hardware_concurrency()));
  std::iota(all.begin(), all.end(), 0);
  return all;
}

// A refusal leaves the thread where it was, which costs only time.
void move_thread(pthread_t thread, const Cpus &cpus) {
  Mask mask(cpus.back() / CPU_SETSIZE + 1);
  for (const int cpu : cpus) CPU_SET_S(cpu, bytes_of(mask), mask.data());
  pthread_setaffinity_np(thread, bytes_of(mask), mask.data());
}

bool openmp_is_told_to_pin() {
  constexpr std::array kNames{"OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY"};
  return std::ranges::any_of(kNames, [](const char *name) { return std::getenv(name) != nullptr; });
}

// The paths of the loaded OpenMP runtimes. A Python process may hold several, renamed and with
// their symbols out of the global scope, so they are found by file name.
class OpenMpRuntimes {
 public:
  OpenMpRuntimes() { dl_iterate_phdr(visit, this); }
  std::span<const char *const> paths() const { return {paths_.data(), count_}; }

 private:
  // The loader's lock is held here, so this neither throws nor opens a library.
  static int visit(dl_phdr_info *object, std::size_t /*size*/, void *user) {
    auto &self = *static_cast<OpenMpRuntimes *>(user);
    for (const char *name : {"/libgomp", "/libomp", "/libiomp", "/libnvomp"}) {
      if (std::strstr(object->dlpi_name, name) == nullptr) continue;
      self.paths_[self.count_++] = object->dlpi_name;
      break;
    }
    return self.count_ == self.paths_.size() ? 1 : 0;
  }

  std::array<const char *, 16> paths_{};
  std::size_t count_ = 0;
};

template <class Function>
Function *function_in(void *library, const char *name) {
  return reinterpret_cast<Function *>(dlsym(library, name));
}

// The CPUs of all of a runtime's places, if `own` is one of them and the others are idle. A runtime
// takes its places from the CPUs that the process started with, so they obey taskset.
Cpus idle_places(const char *path, const Cpus &own) {
  const std::unique_ptr<void, int (*)(void *)> runtime(dlopen(path, RTLD_LAZY | RTLD_NOLOAD),
                                                       dlclose);
  if (runtime == nullptr) return {};
  auto *in_parallel = function_in<int()>(runtime.get(), "omp_in_parallel");
  auto *places = function_in<int()>(runtime.get(), "omp_get_num_places");
  auto *size_of = function_in<int(int)>(runtime.get(), "omp_get_place_num_procs");
  auto *cpus_of = function_in<void(int, int *)>(runtime.get(), "omp_get_place_proc_ids");
  if (in_parallel == nullptr || places == nullptr || size_of == nullptr || cpus_of == nullptr ||
      in_parallel() != 0) {
    return {};
  }
  Cpus all;
  bool pinned = false;
  for (int place = 0; place < places(); ++place) {
    Cpus cpus(size_of(place));
    cpus_of(place, cpus.data());
    pinned = pinned || std::ranges::is_permutation(cpus, own);
    all.insert(all.end(), cpus.begin(), cpus.end());
  }
  return pinned ? all : Cpus{};
}

}  // namespace

std::vector<int> allowed_cpus() {
  const Cpus own = cpus_of_this_thread();
  Cpus cpus = own;
  if (!openmp_is_told_to_pin()) return cpus;
  const OpenMpRuntimes runtimes;
  for (const char *path : runtimes.paths()) {
    const Cpus places = idle_places(path, own);
    cpus.insert(cpus.end(), places.begin(), places.end());
  }
  // LLVM's runtime pins a thread that it has not met before, even for a mere question.
  if (cpus_of_this_thread() != own) move_thread(pthread_self(), own);
  std::ranges::sort(cpus);
  cpus.erase(std::unique(cpus.begin(), cpus.end()), cpus.end());
  return cpus;
}

void unpin(std::span<std::thread> workers) {
  if (workers.empty() || !openmp_is_told_to_pin()) return;
  const Cpus cpus = allowed_cpus();
  for (std::thread &worker : workers) move_thread(worker.native_handle(), cpus);
}

}  // namespace mbfio
