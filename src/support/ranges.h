#pragma once

#include <algorithm>

#include "support/team.h"
#include "support/types.h"

namespace mbfio {

// Values that one task of a simple loop handles: enough to hide the cost of taking the task.
inline constexpr Index kGrain = 16384;

// Calls body(range) on the team's threads for consecutive ranges of `grain` that cover [0, count).
template <class Body>
void run_ranges(Team &team, Index count, Index grain, const Body &body, bool parallel = true) {
  team.run(
      ceil_div(count, grain),
      [&](Index task, int /*worker*/) {
        body(Range{task * grain, std::min(count, (task + 1) * grain)});
      },
      parallel);
}

// In pieces, with the chance to cancel while fresh pages are touched.
template <class Value>
void clear_values(Team &team, Value *values, Index count) {
  constexpr Index kHugePage = Index{1} << 21;  // which one thread at a time can touch first
  run_ranges(team, count, kHugePage / Index{sizeof(Value)},
             [=](Range range) { std::fill_n(values + range.first, range.size(), Value{}); });
}

template <class Value>
void copy_values(Team &team, const Value *from, Index count, Value *to) {
  run_ranges(team, count, kGrain,
             [=](Range range) { std::copy_n(from + range.first, range.size(), to + range.first); });
}

}  // namespace mbfio
