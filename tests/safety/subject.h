#pragma once

// Small problems that between them run every method, and a way to watch their callbacks.

#include <gtest/gtest.h>

#include <functional>
#include <initializer_list>
#include <ostream>
#include <string>
#include <vector>

#include "safety/system.h"
#include "support/api.h"
#include "support/reference.h"

namespace test {

// Under a sanitizer everything takes several times as long.
inline constexpr bool kSanitized = MBFIO_TEST_SANITIZED;

// Whether MBFIO_TEST_EXHAUSTIVE is set, which asks for the long form of the tests that sample.
bool exhaustive();

// x.xi + reach * c(x) |xi|, in any dimension.
Kernel wavefront(double reach);
// The same with a smooth amplitude.
Kernel damped_wavefront(double reach);

struct Case {
  std::string name;
  Operator op;
  Options options;
  // The kind of plan that it must get: its method, and a phrase of its description.
  int planned = MBFIO_METHOD_AUTO;
  std::string phrase{};

  testing::AssertionResult is_its_kind(const mbfio_plan *plan) const;

  friend std::ostream &operator<<(std::ostream &out, const Case &c) { return out << c.name; }
};

// One small periodic case for the automatic choice, and for each method that serves any such.
std::vector<Case> each_method();
// Those, and the paths that other point sets, tables, delays, blocks and rough phases take.
std::vector<Case> each_path();

using CaseTest = testing::TestWithParam<Case>;

#define MBFIO_RUN_ON(suite, cases) \
  INSTANTIATE_TEST_SUITE_P(, suite, testing::ValuesIn(cases), testing::PrintToStringParamName())

// Succeeds if `status` is `expected` and mbfio_last_error() holds every phrase and a remedy.
testing::AssertionResult refused(int status, int expected,
                                 std::initializer_list<std::string> phrases = {});

inline double *reals(Vector &values) { return reinterpret_cast<double *>(values.data()); }
inline const double *reals(const Vector &values) {
  return reinterpret_cast<const double *>(values.data());
}

// A case as C handles. It must outlive its plans.
class Subject {
 public:
  explicit Subject(const Case &c);
  Subject(const Subject &) = delete;
  Subject &operator=(const Subject &) = delete;

  // Makes one call of the library, and allocates nothing itself.
  int create(Handle<mbfio_plan> &plan) const;
  Handle<mbfio_plan> plan() const;

  mbfio_kernel *kernel() const { return kernel_.get(); }
  mbfio_options *options() const { return options_.get(); }

  // Runs after each phase or amplitude callback has filled `values`, and gives its status.
  std::function<int(Index pairs, double *values)> on_block = [](Index, double *) { return 0; };
  std::function<int(double fraction)> on_progress = [](double) { return 0; };

 private:
  template <class Where, auto fill>
  static int block(void *user, Index nx, const Where *x, Index nxi, const Where *xi, double *out);
  static int progress(void *user, double fraction);

  Callbacks callbacks_;
  Shape shape_;
  Handle<mbfio_points> targets_;
  Handle<mbfio_points> sources_;
  Handle<mbfio_kernel> kernel_;
  Handle<mbfio_options> options_;
};

}  // namespace test
