// How much of the machine a call may use by default.

#pragma once

#include <string>

namespace mbfio {

// The number of allowed_cpus(), capped by the cgroup's quota.
int allowed_threads();

// The machine's memory in bytes, capped by the cgroup's limit.
double allowed_memory();

// Refuses work that needs more than `limit` bytes; `what` names it in the message.
void require_memory(double needed, double limit, const std::string &what);

}  // namespace mbfio
