#include "support/platform/machine.h"

#ifdef _WIN32
#include <windows.h>
#else
#include <unistd.h>
#endif

#include <algorithm>

#include "support/error.h"
#include "support/platform/affinity.h"
#include "support/platform/cgroup.h"

namespace mbfio {
namespace {

double physical_memory() {
#ifdef _WIN32
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  GlobalMemoryStatusEx(&status);
  return static_cast<double>(status.ullTotalPhys);
#else
  return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
}

}  // namespace

int allowed_threads() {
  const auto cpus = static_cast<double>(allowed_cpus().size());
  return std::max(1, static_cast<int>(std::min(cpus, cgroup_limits().cpus)));
}

double allowed_memory() { return std::min(physical_memory(), cgroup_limits().bytes); }

MemoryShortage::MemoryShortage(const std::string &work, double lacks, double limit)
    : Error(MBFIO_ERROR_MEMORY,
            text(work, " needs ", bytes_text(limit + lacks), " but the memory limit is ",
                 bytes_text(limit),
                 "; use fewer points, or raise it with mbfio_options_set_memory_limit")),
      work_(work),
      lacks_(lacks) {}

void require_memory(double needed, double limit, const std::string &what) {
  if (!(needed <= limit)) throw MemoryShortage(what, needed - limit, limit);
}

}  // namespace mbfio
