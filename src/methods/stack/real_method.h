#pragma once

// A way to delay and sum real traces. It is to real arrays what Method is to complex ones.

#include "methods/method.h"

namespace mbfio::stack {

class RealMethod {
 public:
  RealMethod() = default;
  RealMethod(const RealMethod &) = delete;
  RealMethod &operator=(const RealMethod &) = delete;
  virtual ~RealMethod() = default;

  // As Method::apply. It reports about cost().evaluations units of work, and at least 1.
  virtual void apply(Direction direction, Index count, const float *in, float *out,
                     Team &team) const = 0;
  virtual void apply(Direction direction, Index count, const double *in, double *out,
                     Team &team) const = 0;

  virtual int id() const = 0;
  virtual Cost cost() const = 0;
  virtual std::string describe() const = 0;
};

// Serves both precisions from Derived::run<T>.
template <class Derived>
class RealMethodOf : public RealMethod {
 public:
  void apply(Direction direction, Index count, const float *in, float *out,
             Team &team) const final {
    static_cast<const Derived *>(this)->run(direction, count, in, out, team);
  }
  void apply(Direction direction, Index count, const double *in, double *out,
             Team &team) const final {
    static_cast<const Derived *>(this)->run(direction, count, in, out, team);
  }
};

using RealMethodPtr = std::shared_ptr<const RealMethod>;

}  // namespace mbfio::stack
