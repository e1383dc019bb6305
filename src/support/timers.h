#pragma once

// Names the steps of planning and of an apply, for a program that links the core and times them.
// The library itself reads no clock and installs no recorder, so times never steer a choice.

#include <atomic>

namespace mbfio {

// Hears of each step on the thread that runs it. Steps nest.
class StepRecorder {
 public:
  virtual void enter(const char *step) = 0;
  virtual void leave() = 0;

  static inline std::atomic<StepRecorder *> installed = nullptr;

 protected:
  ~StepRecorder() = default;
};

// Marks the rest of a scope as one step. `step` must be a literal.
class TimedStep {
 public:
  explicit TimedStep(const char *step) {
    if (recorder_ != nullptr) recorder_->enter(step);
  }
  TimedStep(const TimedStep &) = delete;
  TimedStep &operator=(const TimedStep &) = delete;
  ~TimedStep() {
    if (recorder_ != nullptr) recorder_->leave();
  }

 private:
  StepRecorder *recorder_ = StepRecorder::installed.load(std::memory_order_relaxed);
};

}  // namespace mbfio
