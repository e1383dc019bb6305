#pragma once

#include <complex>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>

#include "methods/cost_model.h"
#include "problem/problem.h"
#include "support/indices.h"
#include "support/team.h"

namespace mbfio {

// The same on all processes: the time and exponentials of all together, and the bytes of the
// fullest.
struct Cost {
  double time = 0;         // of one apply, in the model's units
  double evaluations = 0;  // complex exponentials in one apply
  double plan_bytes = 0;
  double work_bytes = 0;      // for one vector in double, with the planned number of threads
  double direct_pairs = 0;    // entries that an apply sums directly
  bool calls_kernel = false;  // whether an apply calls the phase or the amplitude
};

// An approximation of a problem's matrix. It never changes, so threads may share it.
class Method {
 public:
  Method() = default;
  Method(const Method &) = delete;
  Method &operator=(const Method &) = delete;
  virtual ~Method() = default;

  // Overwrites `count` output vectors of real values or of (re, im) pairs. The arrays are distinct,
  // and the inputs are finite and far from overflow. The adjoint is the exact transpose. It reports
  // about own_evaluations() units of work to the team, and bounds its own workspace however large
  // `count` is. It is collective, and a vector holds the values of this process's own points.
  virtual void apply(Direction direction, Index count, const float *in, float *out,
                     Team &team) const = 0;
  virtual void apply(Direction direction, Index count, const double *in, double *out,
                     Team &team) const = 0;
  template <class T>
  void apply(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
             Team &team) const {
    apply(direction, count, reinterpret_cast<const T *>(in), reinterpret_cast<T *>(out), team);
  }

  virtual int id() const = 0;  // MBFIO_METHOD_*
  virtual Cost cost() const = 0;
  virtual double own_evaluations() const { return cost().evaluations; }  // this process's
  virtual std::string describe() const = 0;                              // one line
};

// Serves both precisions from Derived::run<T>, whose arrays hold Value<T>.
template <class Derived, template <class> class Value = std::complex>
class MethodOf : public Method {
 public:
  using Method::apply;
  void apply(Direction direction, Index count, const float *in, float *out,
             Team &team) const final {
    apply_to_values(direction, count, in, out, team);
  }
  void apply(Direction direction, Index count, const double *in, double *out,
             Team &team) const final {
    apply_to_values(direction, count, in, out, team);
  }

 private:
  template <class T>
  void apply_to_values(Direction direction, Index count, const T *in, T *out, Team &team) const {
    static_cast<const Derived *>(this)->run(direction, count,
                                            reinterpret_cast<const Value<T> *>(in),
                                            reinterpret_cast<Value<T> *>(out), team);
  }
};

// For a method whose run<T> takes plain numbers.
template <class Derived>
using RealMethodOf = MethodOf<Derived, std::type_identity_t>;

inline constexpr double kUnlimited = WorkMeter::kUnlimited;

using MethodPtr = std::shared_ptr<const Method>;

// What the planner asks of a method.
struct Request {
  // The relative Frobenius error to stay under. The check accepts up to 0.8 of the user's
  // tolerance, so a method aims at about 0.6 of this; a retry lowers it.
  double tolerance = 1e-4;
  // A method that would cost more than this gives up as early as it can.
  double time_limit = kUnlimited;
  double planning_limit = kUnlimited;  // in the model's units, for a method that searches by itself
  double memory_limit = 1e300;         // for require_memory(), before large allocations
  double table_limit = 4e9;            // for tables that only spare an apply its callbacks
  int threads = 1;                     // sizes the workspace; must not change the approximation
  double applies = 20;                 // expected; says how much planning a faster apply is worth
  double compared_values = 0;          // the least that a method which measures itself must compare
  int attempt = 0;                     // counts retries, and seeds the samples
  // Where earlier attempts were worst; samples should include these.
  Indices hard_targets;
  Indices hard_sources;
  // For a forecast, the positions along each axis of the targets that are known to have a jump.
  Point rough_positions{};
};

// What a method will cost, predicted before it is built. Times are in the model's units.
struct Forecast {
  double planning = 0;
  double apply = 0;
  double bytes = 0;  // the least that it can be built in, beside the points and one apply's vectors

  bool known() const { return apply < kUnlimited; }
};

// For a method that shows no promise. It is only built if it is forced, and may then say why.
inline constexpr Forecast kNoForecast{0, kUnlimited};

// Some whole rows and columns of a matrix, ascending.
struct Lines {
  Indices targets;
  Indices sources;
};

// How a method compares with exact values.
struct Measurement {
  double error = 0;         // relative, in the Frobenius norm
  double worst_column = 0;  // relative to its own norm or the typical one, whichever is larger
  std::string evidence{};   // a clause that says on what
  bool complete = false;    // every entry was seen, or follows from a declared form
};

// A method, or else the reason why it does not fit, as a clause for the plan's description.
struct Outcome {
  MethodPtr method{};
  std::string refusal{};
  bool missed_tolerance = false;  // whether that reason is a failed check
  // From a method that can measure itself more cheaply than the judge could.
  std::optional<Measurement> measurement{};
  Lines suspects{};  // through local features that the build has met, and that a sample would miss
};

}  // namespace mbfio
