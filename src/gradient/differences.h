#pragma once

// The derivative of a phase or an amplitude in one coordinate, from its values at moved points.
// Every pair has an estimate of its own error. So a pair beside the edge of an aperture, a kink or
// a singular point is noticed, and is differenced on its smooth side or with shorter steps.

#include <functional>
#include <vector>

#include "gradient/moved_function.h"

namespace mbfio::gradient {

// What one coordinate takes on over all the points of its side.
struct Extent {
  double lowest = 0;
  double highest = 0;
  bool whole = true;  // all its values are whole numbers, as a label's are

  double magnitude() const { return std::max(-lowest, highest); }
  // The nearest length, if any, that moves each value without rounding.
  double exact(double length) const;
};

// A rough pair tries steps that are this many times shorter, in turn.
inline constexpr double kShortening = 8;

// How to difference one coordinate.
struct Step {
  int coordinate = 0;
  Extent extent{};
  int order = 2;
  double length = 0;
  double error = 0;      // allowed, relative to a pair's own slope or the typical one
  double typical = 0;    // of the slopes
  double shortest = 0;   // the least length at which rounding leaves a slope its first digits
  bool confined = true;  // the nodes stay within the extent, if it has room for them

  double scale(double slope) const { return std::max(slope, typical); }
  bool is_smooth(double slope, double doubt) const { return doubt <= error * scale(slope); }
  // Whether not even the first digits are known.
  bool is_unresolved(double slope, double doubt) const { return doubt > 0.03 * scale(slope); }
};

// For some pairs. A doubt is a bound on the slope's error.
template <class Value>
struct Slopes {
  std::vector<Value> values;
  std::vector<double> doubts;
};

template <class Value>
class Differences {
 public:
  // Gives a flag for each pair, which says whether anything uses its value.
  using Usage = std::function<std::vector<char>(const Pairs &pairs)>;

  Differences(MovedFunction<Value> function, Side side, Usage usage)
      : function_(std::move(function)), side_(side), usage_(std::move(usage)) {}

  Side side() const { return side_; }
  std::vector<Value> values(const Pairs &pairs) const;
  // A pair that has no value itself is not used.
  std::vector<char> used(const Pairs &pairs, const std::vector<Value> &values) const;

  // The next three take the values() of their pairs. This one is central where the extent allows.
  Slopes<Value> central(const Pairs &pairs, const std::vector<Value> &values,
                        const Step &step) const;
  // Mends the slopes that are not smooth, from one side or the other.
  void mend(const Pairs &pairs, const std::vector<Value> &values, const Step &step,
            Slopes<Value> &slopes) const;
  // Also with shorter steps. It is 0 where there is no derivative, as at an isolated value.
  std::vector<Value> derivative(const Pairs &pairs, const std::vector<Value> &values,
                                const Step &step) const;

 private:
  // Where the nodes lie. Only the last may leave an extent that has room for them.
  enum class Lean { none, up, down, outward };

  Slopes<Value> estimate(const Pairs &pairs, const std::vector<Value> &values, const Step &step,
                         Lean lean) const;
  // Each of these returns whether there was a pair to try.
  bool try_both_sides(const Pairs &pairs, const std::vector<Value> &values, const Step &step,
                      bool central_too, Slopes<Value> &slopes) const;
  bool try_outward(const Pairs &pairs, const std::vector<Value> &values, const Step &step,
                   Slopes<Value> &slopes) const;
  bool drop_unused(const Pairs &pairs, const std::vector<Value> &values, const Step &step,
                   Slopes<Value> &slopes) const;

  MovedFunction<Value> function_;
  Side side_;
  Usage usage_;
};

}  // namespace mbfio::gradient
