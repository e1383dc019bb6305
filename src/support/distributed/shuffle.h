#pragma once

#include <complex>

#include "support/distributed/processes.h"

namespace mbfio {

// Moves values between the processes that own the points of one side and the processes that work on
// them. Several processes may work on a point. All of it is collective.
class Shuffle {
 public:
  // `wanted` lists the points that this process works on, ascending. `processes` must outlive this.
  Shuffle(const Processes &processes, const Owners &owners, const Indices &wanted);

  // From one vector's own values to those of the wanted points.
  template <class T>
  void fetch(const std::complex<T> *own, std::complex<T> *wanted) const;
  // The transpose, which adds to `own`.
  template <class T>
  void add_back(const std::complex<T> *wanted, std::complex<T> *own) const;

  Index wanted() const { return wanted_; }
  // Own points that processes work on, counted once for each.
  Index served() const { return std::ssize(served_); }

 private:
  template <class Value>
  static Processes::Messages messages(const Indices &counts, const Value *values);

  const Processes &processes_;
  Index wanted_;
  Indices wanted_counts_;  // by owner
  Indices served_counts_;  // by the process that wants them
  Indices served_;
};

}  // namespace mbfio
