// How much of the machine a call may use by default.

#pragma once

#include <string>

#include "support/error.h"

namespace mbfio {

// The number of allowed_cpus(), capped by the cgroup's quota.
int allowed_threads();

// The machine's memory in bytes, capped by the cgroup's limit.
double allowed_memory();

// The refusal of work that `lacks` so many bytes under a memory limit.
class MemoryShortage : public Error {
 public:
  MemoryShortage(const std::string &work, double lacks, double limit);
  // For work that had only what others left of the user's limit.
  Error under(double users_limit) const { return MemoryShortage(work_, lacks_, users_limit); }

 private:
  std::string work_;
  double lacks_;
};

// Refuses work that needs more than `limit` bytes; `what` names it in the message.
void require_memory(double needed, double limit, const std::string &what);

}  // namespace mbfio
