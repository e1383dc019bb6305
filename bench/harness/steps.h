#pragma once

// Times the library's steps. Only a program that links the core itself hears of them.

#include <string>
#include <thread>
#include <vector>

#include "support/timers.h"

namespace bench {

// While it lives, adds up the time of each step that the constructing thread runs.
class StepTimes final : mbfio::StepRecorder {
 public:
  StepTimes();
  StepTimes(const StepTimes &) = delete;
  StepTimes &operator=(const StepTimes &) = delete;
  ~StepTimes();

  // A line for each step so far, under the step that called it: its time, share and count.
  std::string table() const;

 private:
  struct Step {
    const char *name;
    std::size_t parent;
    double entered;
    double seconds = 0;
    long count = 0;
  };

  void enter(const char *step) override;
  void leave() override;
  std::string lines_under(std::size_t parent, int depth, double whole) const;

  std::thread::id thread_ = std::this_thread::get_id();
  std::vector<Step> steps_;  // the first stands for the recorder's whole life
  std::size_t current_ = 0;
};

}  // namespace bench
