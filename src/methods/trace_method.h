#pragma once

#include <memory>

#include "methods/method.h"
#include "problem/record.h"

namespace mbfio {

// What a method for a delay and sum offers besides.
class TraceMethod {
 public:
  // The same sum for a record that differs only in its gains, as that of the slopes does. It shares
  // everything else with `self`, which holds this method.
  virtual MethodPtr reading(const MethodPtr &self, std::shared_ptr<const Record> record) const = 0;

 protected:
  TraceMethod() = default;
  ~TraceMethod() = default;
};

}  // namespace mbfio
