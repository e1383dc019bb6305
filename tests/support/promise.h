#pragma once

// Measures a plan against everything that its tolerance promises.

#include <ostream>

#include "support/api.h"
#include "support/reference.h"

namespace test {

inline constexpr double kSingleSourceFactor = 5;
inline constexpr double kFloatFloor = 1e-6;

struct Errors {
  double forward = 0;  // estimates of the relative Frobenius error, from white noise
  double adjoint = 0;
  double source = 0;  // the worst single source's, against its own or the typical column's norm
  Index worst_source = 0;
  double dot = 0;        // |<Ax, y> - <x, A*y>| / (|Ax| |y|)
  double tolerance = 0;  // as promised in the precision that was measured
  double dot_limit = 0;

  bool within_tolerance() const {
    return forward <= tolerance && adjoint <= tolerance &&
           source <= kSingleSourceFactor * tolerance;
  }
  bool kept() const { return within_tolerance() && dot <= dot_limit; }

  friend std::ostream &operator<<(std::ostream &out, const Errors &e) {
    return out << "tolerance " << e.tolerance << ": forward " << e.forward << ", adjoint "
               << e.adjoint << ", source " << e.worst_source << " alone " << e.source
               << ", dot test " << e.dot;
  }
};

// Exponentials per apply, against the direct sum's.
inline double work(const Plan &plan) {
  return plan.info(MBFIO_INFO_EVALUATIONS) /
         static_cast<double>(plan.op().targets.size() * plan.op().sources.size());
}

inline Vector part(const Vector &batch, Index v, Index n) {
  return {batch.begin() + v * n, batch.begin() + (v + 1) * n};
}

// A batch through the plan, with a periodic plan's DFT undone: the sum over sources alone.
template <class T>
Vector apply_kernel(const auto &plan, Vector batch, int direction) {
  const Operator &op = plan.op();
  const auto undo = [&op, direction](Vector &values) {
    const Index n = op.sources.size();
    for (Index v = 0; v < std::ssize(values) / n; ++v) {
      const Vector other = spectrum(op, part(values, v, n), 1 - direction);
      for (Index i = 0; i < n; ++i) values[v * n + i] = other[i] * static_cast<double>(n);
    }
  };
  if (op.periodic && direction == MBFIO_FORWARD) undo(batch);
  Vector out = plan.template apply<T>(batch, direction);
  if (op.periodic && direction == MBFIO_ADJOINT) undo(out);
  return out;
}

template <class T>
double dot_mismatch(const auto &plan) {
  const Vector x = white_noise(plan.op().sources.size(), 11);
  const Vector y = white_noise(plan.op().targets.size(), 12);
  const Vector ax = plan.template apply<T>(x);
  const double gap = std::abs(inner(y, ax) - inner(plan.template adjoint<T>(y), x));
  return gap == 0 ? 0 : gap / (norm(ax) * norm(y));
}

// Sources at and next to the origin, on an axis, at corners, and where boxes of a tree meet.
inline Indices delicate_sources(const Operator &op) {
  const std::vector<Point> list = op.sources.list(op.layout);
  Point low{};
  Point high{};
  Point beside{};
  for (int k = 0; k < op.sources.dim(); ++k) {
    low[k] = std::ranges::min(op.sources.coordinates[k]);
    high[k] = std::ranges::max(op.sources.coordinates[k]);
    beside[k] = (high[k] - low[k]) / static_cast<double>(op.sources.shape()[k]);
  }
  const auto at = [&](double a, double b, double c) {
    return Point{std::lerp(low[0], high[0], a), std::lerp(low[1], high[1], b),
                 std::lerp(low[2], high[2], c)};
  };
  Indices found;
  for (const Point &wanted : {Point{}, beside, Point{-beside[0], 0, 0}, Point{high[0], 0, 0}, low,
                              at(1, 0, 1), at(0.25, 0.75, 0.5), at(0.625, 0.375, 0.25)}) {
    const auto gap = [&](const Point &p) {
      double sum = 0;
      for (int k = 0; k < 3; ++k) sum += beside[k] > 0 ? std::abs(p[k] - wanted[k]) / beside[k] : 0;
      return sum;
    };
    found.push_back(std::ranges::min_element(list, {}, gap) - list.begin());
  }
  return found;
}

struct NoiseError {
  double relative = 0;
  double mean_square = 0;  // of the matrix's entries
};

// The error at `samples` outputs for `count` white-noise vectors, against their expected size.
template <class T>
NoiseError noise_error(const auto &plan, int direction, Index count, Index samples) {
  const Operator &op = plan.op();
  const std::vector<Point> from = op.inputs(direction).list(op.layout);
  const Index n_in = std::ssize(from);
  const Index n_out = op.outputs(direction).size();
  const Vector in = white_noise(count * n_in, 5 + direction);
  const Vector out = apply_kernel<T>(plan, in, direction);
  const Indices outputs = some_indices(samples, n_out);
  double miss = 0;
  double size = 0;
  for (const Index i : outputs) {
    const Point at = op.outputs(direction).at(i, op.layout);
    Vector line = direction == MBFIO_FORWARD ? entries(op.kernel, {&at, 1}, from)
                                             : entries(op.kernel, from, {&at, 1});
    if (direction == MBFIO_FORWARD) {
      for (Complex &entry : line) entry = std::conj(entry);
    }
    size += inner(line, line).real();
    for (Index v = 0; v < count; ++v) {
      miss += std::norm(out[v * n_out + i] - inner(line, std::span(in).subspan(v * n_in, n_in)));
    }
  }
  return {miss == 0 ? 0 : std::sqrt(miss / static_cast<double>(count) / size),
          size / static_cast<double>(std::ssize(outputs) * n_in)};
}

// `sources` are tried alone, besides the delicate ones.
template <class T>
Errors measure_with(const auto &plan, double tolerance, Indices sources, Index count,
                    Index samples) {
  const Operator &op = plan.op();
  const bool narrow = std::is_same_v<T, float>;
  const NoiseError forward = noise_error<T>(plan, MBFIO_FORWARD, count, samples);
  Errors errors{.forward = forward.relative,
                .adjoint = noise_error<T>(plan, MBFIO_ADJOINT, count, samples).relative,
                .dot = dot_mismatch<T>(plan),
                .tolerance = narrow ? std::max(tolerance, kFloatFloor) : tolerance,
                .dot_limit = narrow ? 1e-6 : 1e-13};

  for (const Index j : delicate_sources(op)) sources.push_back(j);
  const Index m = op.targets.size();
  const Index n = op.sources.size();
  Vector impulses(std::ssize(sources) * n);
  for (Index v = 0; v < std::ssize(sources); ++v) impulses[v * n + sources[v]] = 1;
  const Vector columns = apply_kernel<T>(plan, impulses, MBFIO_FORWARD);
  const std::vector<Point> xs = op.targets.list(op.layout);
  const double typical = std::sqrt(forward.mean_square * static_cast<double>(m));
  for (Index v = 0; v < std::ssize(sources); ++v) {
    const Point xi = op.sources.at(sources[v], op.layout);
    const Vector exact = entries(op.kernel, xs, {&xi, 1});
    const double miss = distance(part(columns, v, m), exact);
    const double error = miss == 0 ? 0 : miss / std::max(norm(exact), typical);
    if (error <= errors.source || std::isnan(errors.source)) continue;
    errors.source = error;
    errors.worst_source = sources[v];
  }
  return errors;
}

// A small sample can overstate an error that sits in a few lines, so one that fails is replaced by
// a far larger one.
template <class T = double>
Errors measure(const auto &plan, double tolerance, const Indices &sources = {}) {
  const Errors quick = measure_with<T>(plan, tolerance, sources, 4, 96);
  return quick.within_tolerance() ? quick : measure_with<T>(plan, tolerance, sources, 16, 4096);
}

}  // namespace test
