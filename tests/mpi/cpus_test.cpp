// The default number of threads. This program replaces sched_getaffinity and get_nprocs, so that it
// can place its ranks on a machine that is larger than the real one.

#include <dlfcn.h>
#include <gtest/gtest.h>
#include <sched.h>
#include <sys/sysinfo.h>

#include "mpi/shared_plan.h"

namespace {

// While `last` is above 0, this process may run on these CPUs of a large machine.
struct {
  int first = 0;
  int last = 0;
} allowed;

template <class Function>
Function *real(const char *name) {
  return reinterpret_cast<Function *>(dlsym(RTLD_NEXT, name));
}

}  // namespace

extern "C" int get_nprocs() noexcept {
  return allowed.last > 0 ? 128 : real<int()>("get_nprocs")();
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int sched_getaffinity(pid_t process, size_t bytes, cpu_set_t *mask) noexcept {
  if (allowed.last == 0) {
    return real<int(pid_t, size_t, cpu_set_t *)>("sched_getaffinity")(process, bytes, mask);
  }
  CPU_ZERO_S(bytes, mask);
  for (int cpu = allowed.first; cpu < allowed.last; ++cpu) CPU_SET_S(cpu, bytes, mask);
  return 0;
}

namespace test {
namespace {

int threads_in(const std::string &description) {
  return std::stoi(description.substr(description.find(',', description.find("machine: ")) + 1));
}

TEST(Cpus, AreSplitAmongTheRanksThatMayUseThem) {
  const Operator op = on_frequencies({8}, ellipse());
  const Options options{.method = MBFIO_METHOD_DIRECT, .threads = 0};
  // A cgroup's quota, if there is one, is split too.
  allowed = {0, 128};
  const int most = std::max(1, threads_in(Plan(op, options).describe()) / ranks());
  const auto expect_threads = [&](int first, int count, int threads) {
    allowed = {first, first + count};
    EXPECT_EQ(threads_in(SharedPlan(op, options).describe()), std::min(threads, most));
    allowed = {};
  };
  expect_threads(20, 12, 12 / ranks());                      // not bound
  expect_threads(5 * rank(), 5, 5);                          // bound to CPUs of their own
  expect_threads(6 * (rank() / 2), 6, ranks() > 1 ? 3 : 6);  // bound to sockets, in pairs
}

}  // namespace
}  // namespace test
