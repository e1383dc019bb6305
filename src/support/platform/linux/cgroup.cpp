#include "support/platform/cgroup.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <vector>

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
std::vector<std::string> cgroup_directories(const std::string &root) {
  std::vector<std::string> directories;
  std::ifstream file(root + "proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t second = line.find(':', first);
    if (second == std::string::npos) continue;
    const std::string mount = root + "sys/fs/cgroup/" + line.substr(first, second - first);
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

CgroupLimits cgroup_limits(const std::string &root) {
  CgroupLimits limits{kUnlimited, kUnlimited};
  for (const std::string &at : cgroup_directories(root)) {
    limits.cpus = std::min(
        {limits.cpus, quota_cpus(read_limit(at + "cpu.max"), read_limit(at + "cpu.max", 1)),
         quota_cpus(read_limit(at + "cpu.cfs_quota_us"), read_limit(at + "cpu.cfs_period_us"))});
    for (const char *name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
      limits.bytes = std::min(limits.bytes, read_limit(at + name));
    }
  }
  return limits;
}

}  // namespace mbfio
