#include "support/platform/machine.h"

#include <unistd.h>

#include <algorithm>

#include "support/error.h"
#include "support/platform/affinity.h"
#include "support/platform/cgroup.h"

namespace mbfio {

int allowed_threads() {
  const auto cpus = static_cast<double>(allowed_cpus().size());
  return std::max(1, static_cast<int>(std::min(cpus, cgroup_limits().cpus)));
}

double allowed_memory() {
  const double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  return std::min(bytes, cgroup_limits().bytes);
}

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
