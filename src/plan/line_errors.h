#pragma once

// What probes show about single rows or columns. A line's error is relative to its own norm or the
// typical one, whichever is larger, and is counted in tolerances.

#include "plan/probe.h"

namespace mbfio {

// About the lines of one side. All processes hold the same.
struct LineErrors {
  struct Line {
    Index index;
    double error;
  };

  // What makes a line the worst. One bad cell stands out more in its group of inputs than in all.
  enum class Order { by_whole, by_worst_group };

  // The lines of one probe, in a matrix whose squared norm is `whole_norm`.
  static LineErrors of(const Task &task, const Probe &probe, double whole_norm,
                       Order order = Order::by_whole);
  void add(const LineErrors &other);
  // The indices of the worst few whose error is above `least`, worst first.
  Indices worst_above(double least, Index most) const;

  std::vector<Line> worst{};  // a few dozen, worst first
  Indices flawed{};           // those with a stretch of entries far beyond the tolerance, ascending
  Indices grossly_flawed{};   // those of them that no tail of an ordinary error explains
  // The fewest without whose errors the whole would pass, ascending. None if it passes, or if they
  // are most of the side.
  Indices holding_the_error{};
};

// How wrong a stretch of a flawed line is, and of a grossly flawed one. One random combination
// shows an error times a factor that is rarely above 4.
inline constexpr double kFlawError = 12;
inline constexpr double kGrossError = 50;

// A bad cell of a table is wrong by at least this share of a typical entry.
inline constexpr double kBadCell = 0.7;

// So many lines are a local matter, and not the tail of an error that is spread out.
inline constexpr Index kFewLines = 32;

// Over how many outputs a probe's error is spread, if it were even among them.
double breadth(const Task &task, const Probe &probe);

// The square of a typical entry, in a probe's units.
double typical_square(const Task &task, double whole_norm);

// sqrt(error / norm), where either may be 0.
double relative_error(double error, double norm);

}  // namespace mbfio
