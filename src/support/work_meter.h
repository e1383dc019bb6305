#pragma once

// Planning counts its work in the cost model's units and reads no clock, so a search that stops on
// cost stops at the same step on every machine.

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <limits>
#include <utility>

namespace mbfio {

class WorkMeter {
 public:
  static constexpr double kUnlimited = std::numeric_limits<double>::infinity();

  // Unwinds a step that has passed the limit.
  struct Exhausted : std::exception {};

  // `callback_time` is that of one real number from the user.
  explicit WorkMeter(double callback_time = 0) : callback_time_(callback_time) {}

  // Any thread may add. The sum is an integer, so it does not depend on their order.
  void add(double time) { count(time * weight_); }
  void add_callbacks(double values) { count(values * callback_time_); }

  double spent() const { return static_cast<double>(spent_.load(std::memory_order_relaxed)); }

  // For the calling thread, between steps.
  void set_spent(double time) { spent_ = static_cast<std::int64_t>(time); }

  // Sets the limit, and the weight of what is added other than callbacks, for as long as it lives.
  class Scope {
   public:
    Scope(WorkMeter &meter, double limit, double weight)
        : meter_(meter),
          limit_(std::exchange(meter.limit_, limit)),
          weight_(std::exchange(meter.weight_, weight)) {}
    Scope(const Scope &) = delete;
    Scope &operator=(const Scope &) = delete;
    ~Scope() {
      // How far threads get past the limit depends on their timing, so it does not count.
      meter_.set_spent(std::min(meter_.spent(), meter_.limit_));
      meter_.limit_ = limit_;
      meter_.weight_ = weight_;
    }

   private:
    WorkMeter &meter_;
    double limit_;  // both are the outer scope's
    double weight_;
  };

 private:
  void count(double time) {
    const auto whole = static_cast<std::int64_t>(time);
    if (static_cast<double>(spent_.fetch_add(whole, std::memory_order_relaxed) + whole) > limit_) {
      throw Exhausted();
    }
  }

  double weight_ = 1;
  double callback_time_;
  double limit_ = kUnlimited;
  std::atomic<std::int64_t> spent_ = 0;
};

}  // namespace mbfio
