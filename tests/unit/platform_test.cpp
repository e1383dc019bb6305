// What the library reads of the operating system, and how its threads meet their end.

#include <gtest/gtest.h>
#ifndef _WIN32
#include <pthread.h>
#include <unistd.h>
#endif

#include <atomic>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <thread>

#include "support/linalg.h"
#include "support/platform/blas_gate.h"
#include "support/platform/cgroup.h"
#include "support/team.h"

namespace test {
namespace {

using mbfio::Index;

#if !MBFIO_TEST_PORTABLE
class Cgroup : public testing::Test {
 protected:
  ~Cgroup() override { std::filesystem::remove_all(root_); }

  void write(const std::string &name, const char *text) const {
    const std::filesystem::path path = root_ + name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << text;
  }
  mbfio::CgroupLimits limits() const { return mbfio::cgroup_limits(root_); }

 private:
  std::string root_ = testing::TempDir() + "mbfio_cgroup_" + std::to_string(getpid()) + "/";
};

TEST_F(Cgroup, VersionTwoGivesTheLeastLimitOfAnyAncestor) {
  write("proc/self/cgroup", "0::/job/step\n");
  write("sys/fs/cgroup/job/step/memory.max", "max\n");
  write("sys/fs/cgroup/job/step/cpu.max", "max 100000\n");
  EXPECT_TRUE(std::isinf(limits().bytes) && std::isinf(limits().cpus));
  write("sys/fs/cgroup/job/step/memory.max", "8000\n");
  EXPECT_EQ(limits().bytes, 8000);
  write("sys/fs/cgroup/job/memory.high", "5000\n");
  write("sys/fs/cgroup/job/cpu.max", "250000 100000\n");
  EXPECT_EQ(limits().bytes, 5000);
  EXPECT_EQ(limits().cpus, 3);
}

TEST_F(Cgroup, VersionOneHasATreeForEachController) {
  write("proc/self/cgroup", "4:memory:/job\n1:cpu,cpuacct:/\n");
  write("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "7000\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "200000\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(limits().bytes, 7000);
  EXPECT_EQ(limits().cpus, 2);
}
#endif

// Only on Linux does pthread_exit unwind the stack.
#ifdef __linux__
// Two tasks that meet, so that each has a thread. The one on `ending` ends it, and the other runs
// until it is told to stop.
void end_one_of_two(mbfio::Team &team, int ending, std::atomic<int> &inside) {
  std::atomic<int> arrived = 0;
  team.run(2, [&](Index, int worker) {
    ++inside;
    const std::shared_ptr<void> leaving(nullptr, [&](void *) { --inside; });
    for (++arrived; arrived < 2;) std::this_thread::yield();
    if (worker == ending) pthread_exit(nullptr);
    while (true) {
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
      team.advance();
    }
  });
}

TEST(ThreadExit, OfAWorkerFailsTheRunAndSparesTheTeam) {
  mbfio::Team team(2);
  std::atomic<int> inside = 0;
  try {
    end_one_of_two(team, 1, inside);
    ADD_FAILURE() << "the run left a task unfinished in silence";
  } catch (const mbfio::Error &error) {
    EXPECT_EQ(error.status(), MBFIO_ERROR_CALLBACK);
  }
  std::atomic<Index> sum = 0;
  team.run(10, [&](Index task, int) { sum += task; });
  EXPECT_EQ(sum, 45);
}

TEST(ThreadExit, OfTheCallerLeavesTheRunAfterTheWorkers) {
  std::atomic<int> inside = 0;
  int inside_afterwards = -1;
  std::thread([&] {
    mbfio::Team team(2);
    try {
      end_one_of_two(team, 0, inside);
    } catch (...) {
      inside_afterwards = inside;
      throw;
    }
  }).join();
  EXPECT_EQ(inside_afterwards, 0);
}
#endif

#ifndef _WIN32
TEST(BlasGateDeathTest, AnExitWaitsForThreadsInsideOpenBlas) {
  const auto exit_beside_a_call = [] {
    static std::atomic<bool> entered = false;
    std::thread([] {
      {
        const auto gate = mbfio::enter_blas();
        entered = true;
        std::this_thread::sleep_for(std::chrono::milliseconds(200));
        std::fputs("the call ended\n", stderr);
      }
      pause();
    }).detach();
    while (!entered) std::this_thread::yield();
    const auto own = mbfio::enter_blas();  // as when a signal's handler exits
    std::exit(0);
  };
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(exit_beside_a_call(), testing::ExitedWithCode(0), "the call ended");
}
#endif

TEST(Linalg, NumbersThatDefeatAFactorisationAreABreakdown) {
  namespace linalg = mbfio::linalg;
  linalg::Matrix a(2, 2);
  EXPECT_THROW(cholesky(a), linalg::Breakdown);
  a(0, 1) = NAN;
  EXPECT_THROW(svd(a), linalg::Breakdown);
}

}  // namespace
}  // namespace test
