#pragma once

// A few of a kernel's values at planning, by which a callback that changes later is noticed.

#include <span>

#include "problem/kernel_sample.h"

namespace mbfio {

class Fingerprint {
 public:
  using Values = std::span<double, MBFIO_FINGERPRINT_SIZE>;
  using ConstValues = std::span<const double, MBFIO_FINGERPRINT_SIZE>;

  Fingerprint() = default;
  explicit Fingerprint(const Problem &problem);

  const KernelSample &sample() const { return sample_; }
  // Fails if the callbacks no longer give these values.
  void require_unchanged(const Problem &problem, double tolerance) const;

  // The stored form names its own points, so any later release can compare it.
  void store(Values values) const;
  // Fails if the callbacks do not give the stored values, which another machine may have rounded.
  static void require_match(const Problem &problem, double tolerance, ConstValues values);

 private:
  KernelSample sample_;
};

}  // namespace mbfio
