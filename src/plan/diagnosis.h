#pragma once

// Why no fast method served a kernel, in the user's terms.

#include <optional>
#include <string>

#include "plan/kernel_scale.h"

namespace mbfio {

// A clause that names a cause which the user can remove, and how, if the kernel has one.
std::optional<std::string> curable_cause(const Problem &problem, const KernelScale &scale,
                                         double tolerance, Team &team);

}  // namespace mbfio
