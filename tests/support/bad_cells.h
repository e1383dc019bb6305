#pragma once

// Tables with wrong values, as ray tracers and editors leave them.

#include "support/kernels.h"

namespace test {

inline constexpr int kNoAxis = -1;

// One cell of a table: a target, and a source or all that differ from it along `frequency_axis`.
struct Cell {
  Point target;
  Point source;
  int frequency_axis = kNoAxis;

  bool holds(const Point &x, Point xi) const {
    if (frequency_axis != kNoAxis) xi[frequency_axis] = source[frequency_axis];
    return x == target && xi == source;
  }
};

// The same function, with change(value) in one cell.
template <class Value, class Change>
PairFunction<Value> spoilt(const PairFunction<Value> &f, const Cell &cell, Change change) {
  return f.edited([=](std::span<const Point> xs, std::span<const Point> xis, Value *out) {
    for (const Point &x : xs) {
      for (std::size_t j = 0; x == cell.target && j < xis.size(); ++j) {
        if (cell.holds(x, xis[j])) out[j] = change(out[j]);
      }
      out += xis.size();
    }
  });
}

// The phase is 0 in the cell, or else the amplitude is `gain` times what it was.
inline void spoil(Kernel &kernel, const Cell &cell, bool phase, double gain = 0) {
  if (phase) {
    kernel.phase = spoilt(kernel.phase, cell, [](double /*right*/) { return 0.0; });
    return;
  }
  if (!kernel.amplitude.given())
    kernel.amplitude = [](const Point &, const Point &) { return 1.0; };
  kernel.amplitude = spoilt(kernel.amplitude, cell, [gain](Complex right) { return gain * right; });
}

}  // namespace test
