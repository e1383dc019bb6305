// The limits that control groups, of version 1 or 2, put on this process.

#pragma once

#include <string>

namespace mbfio {

// Each is infinite where nothing limits it.
struct CgroupLimits {
  double cpus;   // the quota of CPU time, rounded up to whole CPUs
  double bytes;  // the memory above which the kernel throttles or kills the process
};

// `root` is the folder that holds proc/ and sys/.
CgroupLimits cgroup_limits(const std::string &root = "/");

}  // namespace mbfio
