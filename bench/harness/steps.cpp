#include "harness/steps.h"

#include <cstdio>
#include <string_view>

#include "harness/measure.h"

namespace bench {

StepTimes::StepTimes() : steps_{{"", 0, now()}} { installed = this; }

StepTimes::~StepTimes() { installed = nullptr; }

void StepTimes::enter(const char *step) {
  if (std::this_thread::get_id() != thread_) return;
  std::size_t at = 1;
  while (at < steps_.size() &&
         (steps_[at].parent != current_ || std::string_view(steps_[at].name) != step)) {
    ++at;
  }
  if (at == steps_.size()) steps_.push_back({step, current_, 0});
  current_ = at;
  steps_[at].entered = now();
}

void StepTimes::leave() {
  if (std::this_thread::get_id() != thread_) return;
  Step &step = steps_[current_];
  step.seconds += now() - step.entered;
  ++step.count;
  current_ = step.parent;
}

std::string StepTimes::lines_under(std::size_t parent, int depth, double whole) const {
  std::string out;
  for (std::size_t at = 1; at < steps_.size(); ++at) {
    const Step &step = steps_[at];
    if (step.parent != parent) continue;
    char line[160];
    std::snprintf(line, sizeof line, "%*s%-*s %9.2f ms %5.1f%% %7ld x\n", 2 * depth, "",
                  36 - 2 * depth, step.name, 1e3 * step.seconds, 100 * step.seconds / whole,
                  step.count);
    out += line + lines_under(at, depth + 1, whole);
  }
  return out;
}

std::string StepTimes::table() const { return lines_under(0, 1, now() - steps_[0].entered); }

}  // namespace bench
