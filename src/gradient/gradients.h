#pragma once

// The gradients of one plan in its geometry, between the user's arrays and what is prepared.

#include <array>
#include <atomic>
#include <vector>

#include "plan/plan.h"

namespace mbfio {

namespace gradient {
class Preparation;
}

// What a first call prepares is kept. Threads that come first together each prepare the same, and
// one result stays. No lock is held across a callback, a cancellation or a fork.
class Gradients {
 public:
  // The callbacks of each of the plan's legs, or of the plan.
  explicit Gradients(std::vector<Kernel> kernels) : kernels_(std::move(kernels)) {}
  Gradients(const Gradients &) = delete;
  Gradients &operator=(const Gradients &) = delete;
  ~Gradients();

  // The doubles in a gradient. The arguments are those of mbfio_gradient, as for the next.
  static Index size(const Plan &plan, int wrt, const Index *shape);
  template <class U>
  void compute(const Plan &plan, int wrt, Index count, const U *input, const U *cotangent,
               const Index *shape, double *out) const;

 private:
  const gradient::Preparation &prepared(const Plan &plan, int wrt) const;

  std::vector<Kernel> kernels_;
  mutable std::array<std::atomic<const gradient::Preparation *>, MBFIO_WRT_SECOND_WEIGHTS + 1>
      prepared_{};
};

}  // namespace mbfio
