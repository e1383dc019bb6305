#pragma once

#include <gtest/gtest.h>

#include "support/sweep.h"

namespace test {

// `sources` are tried alone, besides those that are delicate for every kernel.
template <class T = double>
void expect_promise(const Plan &plan, double tolerance, const Indices &sources = {}) {
  const Errors errors = measure<T>(plan, tolerance, sources);
  EXPECT_TRUE(errors.kept()) << errors << '\n' << plan.describe();
}

// A batch goes through in parts of 16, 8, 4, 2 and 1, and each vector must come out as it does
// alone.
inline void expect_batches(const Plan &plan, double tolerance) {
  constexpr Index kCount = 31;
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Index n_in = plan.op().inputs(direction).size();
    const Index n_out = plan.op().outputs(direction).size();
    const Vector in = white_noise(kCount * n_in);
    const Vector out = plan.apply<float>(in, direction);
    for (const Index v : {0, 13, 22, 27, 28, 30}) {
      EXPECT_LE(
          relative_error(part(out, v, n_out), plan.apply<float>(part(in, v, n_in), direction)),
          tolerance / 50)
          << "vector " << v << " in direction " << direction;
    }
  }
}

// Plans with the adaptive method, and checks the promise and the callbacks' whereabouts.
inline Plan adaptive_plan(Operator op, double tolerance, const Indices &sources = {}) {
  op.strict = true;
  Plan plan(op, {.tolerance = tolerance, .method = MBFIO_METHOD_ADAPTIVE});
  EXPECT_EQ(plan.method(), MBFIO_METHOD_ADAPTIVE);
  expect_promise(plan, tolerance, sources);
  return plan;
}

// x.xi + strength * c(x) |xi|, which tells every axis and direction from the others.
inline Kernel skewed_cone(double strength = 0.3) {
  return {[strength](const Point &x) {
    const double c = 1 + 0.2 * std::sin(kTau * (x[0] + 0.1)) * std::cos(kTau * x[1]) + 0.1 * x[2];
    return [x, c = strength * c](const Point &xi) {
      return dot(x, xi) + c * length({xi[0], 0.8 * xi[1], 0.7 * xi[2]});
    };
  }};
}

}  // namespace test
