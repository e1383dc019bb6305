#pragma once

// Kernels from lambdas, the paper's among them, and the operators that tests plan.

#include <functional>
#include <span>
#include <type_traits>

#include "support/point_sets.h"

namespace test {

// A function of (x, xi) that fills whole blocks. It is made from f(x, xi), or from an f(x) that
// returns a function of xi and so does the work for x once per row.
template <class Value>
class PairFunction {
 public:
  PairFunction() = default;

  template <class F>
  requires std::is_invocable_v<F, Point> || std::is_invocable_v<F, Point, Point> PairFunction(
      F f)  // NOLINT(google-explicit-constructor)
      : block_([f](std::span<const Point> xs, std::span<const Point> xis, Value *out) {
          for (const Point &x : xs) {
            if constexpr (std::is_invocable_v<F, Point>) {
              out = std::transform(xis.begin(), xis.end(), out, f(x));
            } else {
              for (const Point &xi : xis) *out++ = f(x, xi);
            }
          }
        }) {}

  bool given() const { return block_ != nullptr; }
  void fill(std::span<const Point> xs, std::span<const Point> xis, Value *out) const {
    block_(xs, xis, out);
  }
  Value at(const Point &x, const Point &xi) const {
    Value value{};
    block_({&x, 1}, {&xi, 1}, &value);
    return value;
  }

  // The same function, which first tells `watch` the number of pairs in each block.
  PairFunction watched(const std::function<void(Index)> &watch) const {
    PairFunction outer;
    outer.block_ = [=, block = block_](std::span<const Point> xs, std::span<const Point> xis,
                                       Value *out) {
      watch(std::ssize(xs) * std::ssize(xis));
      block(xs, xis, out);
    };
    return outer;
  }

  // The same function, after which edit(xs, xis, values) may change each block.
  template <class Edit>
  PairFunction edited(Edit edit) const {
    PairFunction outer;
    outer.block_ = [=, block = block_](std::span<const Point> xs, std::span<const Point> xis,
                                       Value *out) {
      block(xs, xis, out);
      edit(xs, xis, out);
    };
    return outer;
  }

  // f(first(x), second(xi)).
  template <class First, class Second>
  PairFunction composed(First first, Second second) const {
    PairFunction outer;
    outer.block_ = [=, block = block_](std::span<const Point> xs, std::span<const Point> xis,
                                       Value *out) {
      std::vector<Point> ys(xs.size());
      std::vector<Point> etas(xis.size());
      std::ranges::transform(xs, ys.begin(), first);
      std::ranges::transform(xis, etas.begin(), second);
      block(ys, etas, out);
    };
    return outer;
  }

 private:
  std::function<void(std::span<const Point>, std::span<const Point>, Value *)> block_;
};

// A lambda that throws makes its callback return 1.
struct Kernel {
  PairFunction<double> phase;
  PairFunction<Complex> amplitude{};
  bool thread_safe = true;
};

struct Operator {
  Points targets;
  Points sources;
  Kernel kernel;
  int layout = MBFIO_LAYOUT_C;
  bool periodic = false;
  bool indexed = false;  // the library gets indexed callbacks
  bool strict = false;   // callbacks return 2 wherever the interface promises not to call them

  const Points &inputs(int direction) const {
    return direction == MBFIO_FORWARD ? sources : targets;
  }
  const Points &outputs(int direction) const {
    return direction == MBFIO_FORWARD ? targets : sources;
  }
};

// The points of a periodic plan, for an ordinary plan that takes the spectrum as its input.
inline Operator on_frequencies(const Shape &shape, Kernel kernel, int layout = MBFIO_LAYOUT_C) {
  return {unit_grid(shape), frequency_grid(shape), std::move(kernel), layout};
}

inline Operator periodic(const Shape &shape, Kernel kernel, int layout = MBFIO_LAYOUT_C) {
  return {unit_grid(shape), frequency_grid(shape), std::move(kernel), layout, true};
}

inline double dot(const Point &a, const Point &b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
inline double length(const Point &a) { return std::sqrt(dot(a, a)); }

// x.xi, shifted: a periodic plan gives f(x + shift).
inline Kernel linear(const Point &shift = {}) {
  return {[shift](const Point &x, const Point &xi) { return dot(x, xi) + dot(shift, xi); }};
}

// The radius in the paper's first two examples. Its tables left the coefficients unsquared.
inline auto ellipse_radius(const Point &x, bool squared) {
  double c1 = (2 + std::sin(kTau * x[0]) * std::sin(kTau * x[1])) / 3;
  double c2 = (2 + std::cos(kTau * x[0]) * std::cos(kTau * x[1])) / 3;
  if (squared) {
    c1 *= c1;
    c2 *= c2;
  }
  return [c1, c2](const Point &xi) { return std::sqrt(c1 * xi[0] * xi[0] + c2 * xi[1] * xi[1]); };
}

inline Kernel ellipse(bool squared = true) {
  return {[squared](const Point &x) {
    return [x, rho = ellipse_radius(x, squared)](const Point &xi) { return dot(x, xi) + rho(xi); };
  }};
}

inline Kernel ellipse_table() { return ellipse(false); }

// Example 2. With `turns` = 0.5 the amplitude is the oscillating one that the paper prints.
inline Kernel hankel(bool squared = true, double turns = 1) {
  return {ellipse(squared).phase, [squared, turns](const Point &x) {
            return [turns, rho = ellipse_radius(x, squared)](const Point &xi) {
              const double z = kTau * rho(xi);
              return z == 0 ? Complex() : Complex(::j0(z), ::y0(z)) * std::polar(1.0, -turns * z);
            };
          }};
}

// Example 3, with the speed (base + s1 s2 s3) / (base + 1).
inline Kernel sphere(double base = 3) {
  return {[base](const Point &x) {
    const double s = std::sin(kTau * x[0]) * std::sin(kTau * x[1]) * std::sin(kTau * x[2]);
    return
        [x, c = (base + s) / (base + 1)](const Point &xi) { return dot(x, xi) + c * length(xi); };
  }};
}

// One time step on n x n points in a medium with sharp layers.
inline Kernel wave(Index n) {
  return {[dt = 0.25 / static_cast<double>(n)](const Point &x) {
    double y = x[1] + 0.05 * std::sin(kTau * x[0]);
    y -= std::floor(y);
    const double reach = (1.5 + 0.6 * std::floor(4 * y) + 1.2 * y) * dt;
    return [x, reach](const Point &xi) { return dot(x, xi) + reach * length(xi); };
  }};
}

// A value in [0, 1) that depends on the point but has no smoothness at all.
inline double noise_at(const Point &point, double salt = 0) {
  const double wild = 43758.5453 * std::sin(dot(point, {1271.31, 3117.77, 747.13}) + salt);
  return wild - std::floor(wild);
}

}  // namespace test
