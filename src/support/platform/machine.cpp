#include "support/platform/machine.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <thread>
#include <vector>

#include "support/error.h"

namespace mbfio {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

// Number `position` in a control file. "max", -1 and a missing file all mean no limit.
double read_limit(const std::string &path, int position = 0) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  double value = 0;
  for (int i = 0; i <= position; ++i) file >> value;
  return file && value > 0 ? value : kUnlimited;
}

// This process's cgroup directories and their ancestors, whose limits bind it too.
std::vector<std::string> cgroup_directories() {
  std::vector<std::string> directories;
  std::ifstream file("/proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t second = line.find(':', first);
    if (second == std::string::npos) continue;
    const std::string mount = "/sys/fs/cgroup/" + line.substr(first, second - first);
    const std::string path = line.substr(second + 1) + "/";
    for (std::size_t end = 0; (end = path.find('/', end)) != std::string::npos; ++end) {
      directories.push_back(mount + path.substr(0, end + 1));
    }
  }
  return directories;
}

double quota_cpus(double quota, double period) {
  return std::isfinite(period) ? std::ceil(quota / period) : kUnlimited;
}

}  // namespace

int allowed_threads() {
  cpu_set_t mask;
  double cpus = sched_getaffinity(0, sizeof mask, &mask) == 0 ? CPU_COUNT(&mask)
                                                              : std::thread::hardware_concurrency();
  for (const std::string &at : cgroup_directories()) {
    cpus = std::min(
        {cpus, quota_cpus(read_limit(at + "cpu.max"), read_limit(at + "cpu.max", 1)),
         quota_cpus(read_limit(at + "cpu.cfs_quota_us"), read_limit(at + "cpu.cfs_period_us"))});
  }
  return std::max(1, static_cast<int>(cpus));
}

double allowed_memory() {
  double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const std::string &at : cgroup_directories()) {
    bytes =
        std::min({bytes, read_limit(at + "memory.max"), read_limit(at + "memory.limit_in_bytes")});
  }
  return bytes;
}

void require_memory(double needed, double limit, const std::string &what) {
  if (needed <= limit) return;
  fail(MBFIO_ERROR_MEMORY, what, " needs ", bytes_text(needed), " but the memory limit is ",
       bytes_text(limit), "; use fewer points, or raise it with mbfio_options_set_memory_limit");
}

}  // namespace mbfio
