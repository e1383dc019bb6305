#pragma once

// Notices a delay and sum that can only give zeros, which usually comes from mixed units.

#include <optional>
#include <string>

#include "problem/kernel_sample.h"
#include "support/team.h"

namespace mbfio {

// If every delay that has a weight lies outside its trace's record, a sentence with both ranges.
// One delay inside settles it, so the `known` values usually do. Otherwise it reads all pairs, or
// gives nothing if they are too many.
std::optional<std::string> delays_outside_record(const Problem &problem, const KernelSample &known,
                                                 Team &team);

}  // namespace mbfio
