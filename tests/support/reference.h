#pragma once

// The sums that define an operator, written as plainly as possible.

#include <numeric>
#include <stdexcept>

#include "support/kernels.h"

namespace test {

using Indices = std::vector<Index>;

inline Complex phasor(double cycles) {
  return std::polar(1.0, kTau * (cycles - std::rint(cycles)));
}

inline Vector white_noise(Index n, std::uint64_t seed = 1) {
  Rng rng(seed);
  Vector values(n);
  for (Complex &value : values) value = rng.gaussian();
  return values;
}

inline Vector impulse(Index n, Index at) {
  Vector values(n);
  values[at] = 1;
  return values;
}

inline Indices every_index(Index n) {
  Indices indices(n);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

// `count` random indices below n, or all of them if they are no more.
inline Indices some_indices(Index count, Index n, std::uint64_t seed = 2) {
  if (n <= count) return every_index(n);
  Rng rng(seed);
  Indices indices(count);
  for (Index &index : indices) index = rng.below(n);
  return indices;
}

inline Vector pick(const Vector &values, const Indices &indices) {
  Vector picked;
  for (const Index index : indices) picked.push_back(values.at(index));
  return picked;
}

inline Complex inner(std::span<const Complex> a, std::span<const Complex> b) {
  Complex sum;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::conj(a[i]) * b[i];
  return sum;
}

inline double norm(std::span<const Complex> a) { return std::sqrt(inner(a, a).real()); }

inline double distance(std::span<const Complex> a, std::span<const Complex> b) {
  if (a.size() != b.size()) throw std::length_error("the vectors differ in size");
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::norm(a[i] - b[i]);
  return std::sqrt(sum);
}

inline double relative_error(std::span<const Complex> got, std::span<const Complex> exact) {
  const double miss = distance(got, exact);
  return miss == 0 ? 0 : miss / norm(exact);
}

// The entries a * exp(2 pi i Phi), row by row.
inline Vector entries(const Kernel &kernel, std::span<const Point> xs, std::span<const Point> xis) {
  std::vector<double> cycles(xs.size() * xis.size());
  Vector values(cycles.size(), 1);
  kernel.phase.fill(xs, xis, cycles.data());
  if (kernel.amplitude.given()) kernel.amplitude.fill(xs, xis, values.data());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] *= phasor(cycles[i]);
  return values;
}

// A periodic plan's first step, DFT(f) / M on ascending frequencies, or its conjugate transpose.
// It is a plain sum along each axis in turn.
inline Vector spectrum(const Operator &op, Vector values, int direction = MBFIO_FORWARD) {
  const Shape shape = op.targets.shape();
  Index stride = 1;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const Index n = shape[op.layout == MBFIO_LAYOUT_FORTRAN ? axis : shape.size() - 1 - axis];
    Vector roots(n);
    for (Index i = 0; i < n; ++i) {
      roots[i] = phasor(static_cast<double>(i) / static_cast<double>(n)) / static_cast<double>(n);
    }
    Vector next(values.size());
    for (Index flat = 0; flat < std::ssize(values); ++flat) {
      if (values[flat] == 0.0) continue;
      // Output i gets the root number -(i - n/2) * j, or in the adjoint (j - n/2) * i, modulo n.
      const Index j = flat / stride % n;
      const Index step = (direction == MBFIO_FORWARD ? n - j : n + j - n / 2) % n;
      Index root = direction == MBFIO_FORWARD ? n / 2 * j % n : 0;
      for (Index i = 0; i < n; ++i, root += root + step < n ? step : step - n) {
        next[flat + (i - j) * stride] += roots[root] * values[flat];
      }
    }
    values = std::move(next);
    stride *= n;
  }
  return values;
}

// Chosen outputs of the sum over sources, or of its adjoint, without a periodic plan's DFT.
inline Vector kernel_sum(const Operator &op, const Vector &input, int direction,
                         const Indices &outputs) {
  std::vector<Point> from;
  Vector weights;
  for (Index j = 0; j < std::ssize(input); ++j) {
    if (input[j] == 0.0) continue;
    from.push_back(op.inputs(direction).at(j, op.layout));
    weights.push_back(input[j]);
  }
  Vector sums;
  for (const Index i : outputs) {
    const Point at = op.outputs(direction).at(i, op.layout);
    const bool forward = direction == MBFIO_FORWARD;
    const Vector line =
        forward ? entries(op.kernel, {&at, 1}, from) : entries(op.kernel, from, {&at, 1});
    sums.push_back(forward
                       ? std::inner_product(line.begin(), line.end(), weights.begin(), Complex())
                       : inner(line, weights));
  }
  return sums;
}

// What a plan of `op` should give.
inline Vector direct_sum(const Operator &op, const Vector &input, int direction = MBFIO_FORWARD) {
  const bool forward = direction == MBFIO_FORWARD;
  Vector sums = kernel_sum(op, op.periodic && forward ? spectrum(op, input) : input, direction,
                           every_index(op.outputs(direction).size()));
  return op.periodic && !forward ? spectrum(op, sums, direction) : sums;
}

// The paper's measure: the relative error of `output` at random places. A periodic adjoint is
// compared at random frequencies, since each value in space would cost the whole sum.
inline double sampled_error(const Operator &op, const Vector &input, const Vector &output,
                            int direction = MBFIO_FORWARD, Index samples = 256) {
  const Indices at = some_indices(samples, std::ssize(output));
  if (op.periodic && direction == MBFIO_ADJOINT) {
    Vector got = pick(spectrum(op, output), at);
    for (Complex &value : got) value *= static_cast<double>(output.size());
    return relative_error(got, kernel_sum(op, input, direction, at));
  }
  return relative_error(pick(output, at),
                        kernel_sum(op, op.periodic ? spectrum(op, input) : input, direction, at));
}

}  // namespace test
