#pragma once

#include <string>

namespace mbfio {

// The CPUs that this thread may run on, capped by the cgroup's quota.
int allowed_threads();

// The machine's memory in bytes, capped by the cgroup's limit.
double allowed_memory();

// Refuses work that needs more than `limit` bytes; `what` names it in the message.
void require_memory(double needed, double limit, const std::string &what);

}  // namespace mbfio
