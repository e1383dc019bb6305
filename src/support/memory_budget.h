#pragma once

// What a step of planning has taken of the memory limit. It counts sizes before they are allocated,
// and never asks the heap, so all processes refuse at the same step.

#include <string>
#include <utility>

#include "support/platform/machine.h"
#include "support/types.h"

namespace mbfio {

class MemoryBudget {
 public:
  // A block of this many doubles stays in cache. Each thread may use a few, which no budget counts.
  static constexpr Index kBlockValues = 1 << 15;
  // A sample may take this much beyond the limit, so that a plan that is smaller still can be made.
  static constexpr double kFreeSampleBytes = 1e6;

  // `what` names the work in a refusal.
  MemoryBudget(double limit, std::string what) : limit_(limit), what_(std::move(what)) {}

  double held() const { return held_; }
  double spare() const { return limit_ - held_; }
  double spare_for_samples() const { return spare() + kFreeSampleBytes; }

  // Refuses unless `bytes` fit beside what is held.
  void require(double bytes) const { require_memory(held_ + bytes, limit_, what_); }
  // The same, for bytes that stay.
  void hold(double bytes) {
    require(bytes);
    held_ += bytes;
  }

 private:
  double limit_;
  std::string what_;
  double held_ = 0;
};

}  // namespace mbfio
