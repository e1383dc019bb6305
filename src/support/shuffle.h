#pragma once

#include <complex>

#include "support/ranks.h"

namespace mbfio {

// Moves values between the ranks that own the points of one side and the ranks that work on them.
// Several ranks may work on a point. All of it is collective.
class Shuffle {
 public:
  // `wanted` lists the points that this rank works on, ascending. `ranks` must outlive this.
  Shuffle(const Ranks &ranks, const Owners &owners, const Indices &wanted);

  // From one vector's own values to those of the wanted points.
  template <class T>
  void fetch(const std::complex<T> *own, std::complex<T> *wanted) const;
  // The transpose, which adds to `own`.
  template <class T>
  void add_back(const std::complex<T> *wanted, std::complex<T> *own) const;

  Index wanted() const { return wanted_; }
  // Own points that ranks work on, counted once for each.
  Index served() const { return std::ssize(served_); }

 private:
  template <class Value>
  static Ranks::Messages messages(const Indices &counts, const Value *values);

  const Ranks &ranks_;
  Index wanted_;
  Indices wanted_counts_;  // by owner
  Indices served_counts_;  // by the rank that wants them
  Indices served_;
};

}  // namespace mbfio
