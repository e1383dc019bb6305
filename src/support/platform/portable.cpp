// What takes the place of linux/ on other systems. Standard C++ knows the number of CPUs, and
// nothing of affinity, control groups, huge pages or OpenMP.

#include <algorithm>
#include <limits>
#include <numeric>

#include "support/platform/affinity.h"
#include "support/platform/cgroup.h"
#include "support/platform/huge_pages.h"
#include "support/platform/openmp.h"

namespace mbfio {

std::vector<int> allowed_cpus() {
  std::vector<int> all(std::max(1U, std::thread::hardware_concurrency()));
  std::iota(all.begin(), all.end(), 0);
  return all;
}

void unpin(std::span<std::thread> /*workers*/) {}

CgroupLimits cgroup_limits(const std::string & /*root*/) {
  constexpr double kUnlimited = std::numeric_limits<double>::infinity();
  return {kUnlimited, kUnlimited};
}

void prefer_huge_pages(void * /*data*/, std::size_t /*bytes*/) {}

int exchange_openblas_openmp_threads(int /*threads*/) { return 0; }

}  // namespace mbfio
