#pragma once

// The tolerance sweep: each seed gives one operator with a smooth kernel, and one way to plan it.

#include <sstream>
#include <string>

#include "support/promise.h"

namespace test {

inline const char *method_name(int method) {
  return std::array{"auto",        "direct", "multiscale", "adaptive",
                    "lowrank_fft", "stack",  "blocks",     "factorised"}
      .at(method);
}

// A smooth periodic function with values in [-1, 1].
class Field {
 public:
  explicit Field(Rng &rng) : phases_{rng.uniform(), rng.uniform()} {
    for (Point &wave : waves_) {
      for (double &number : wave) number = static_cast<double>(rng.below(3) - 1);
    }
    waves_[0][0] = 1;
  }

  double operator()(const Point &x) const {
    return 0.6 * std::sin(kTau * (dot(waves_[0], x) + phases_[0])) +
           0.4 * std::sin(kTau * (dot(waves_[1], x) + phases_[1]));
  }

 private:
  std::array<Point, 2> waves_{};
  std::array<double, 2> phases_;
};

// The phase families take x in the unit cube and frequencies up to about `top`. The first three
// are homogeneous, as the paper assumes, and the first five are x.xi plus a term of size
// `strength` * |xi|.
inline constexpr std::array kPhases{"cone",    "ellipse", "warp",    "paraxial",
                                    "massive", "range",   "moveout", "projection"};

inline PairFunction<double> random_phase(Index family, double top, double strength, Rng &rng) {
  const std::array fields{Field(rng), Field(rng), Field(rng)};
  const Point mix{rng.uniform(0.2, 0.6), rng.uniform(-0.5, 0.5), rng.uniform(-0.5, 0.5)};
  return [=](const Point &x) {
    Point c{};
    for (int k = 0; k < 3; ++k) c[k] = 1 + fields[k](x) / 4;
    return [=](const Point &xi) {
      const double along = xi[1] / top;
      const double frequency = xi[0] + 1.5 * top;
      switch (family) {
        case 0:
          return dot(x, xi) + strength * c[0] * length(xi);
        case 1:
          return dot(x, xi) + strength * length({c[0] * xi[0], c[1] * xi[1], c[2] * xi[2]});
        case 2:
          return dot(x, xi) + strength * dot({c[0] - 1, c[1] - 1, c[2] - 1}, xi) / 2;
        case 3:
          return dot(x, xi) + strength * c[0] * dot(xi, xi) / (2 * top);
        case 4:
          return dot(x, xi) + strength * c[0] * std::sqrt(dot(xi, xi) + mix[0] * top * top / 9);
        case 5:
          return frequency * length({x[0] + mix[0], x[1] - along, x[2] + 1 - xi[2] / top / 2});
        case 6:
          return frequency * length({x[0] + mix[0], x[1] * (along + 1) / 2, x[2] * xi[2] / top});
        default:
          return dot({x[0] + mix[1] * x[1], x[1] + mix[0] * x[0] * x[0], x[2] + mix[2] * x[0]},
                     xi) +
                 mix[0] * x[2] * xi[0];
      }
    };
  };
}

inline constexpr std::array kAmplitudes{"none", "taper", "symbol", "decay", "weights", "steep"};

inline PairFunction<Complex> random_amplitude(Index family, double top, Rng &rng) {
  const Field field(rng);
  const double power = rng.uniform(0.25, 1);
  if (family == 0) return {};
  return [=](const Point &x) {
    return [=, c = 1 + field(x) / 4](const Point &xi) -> Complex {
      const double radius = length(xi) / top;
      switch (family) {
        case 1:
          return Complex(c, x[0]) / (1 + 4 * radius * radius);
        case 2:
          return 1.0 / Complex(1 + c * radius * radius, xi[0] / top / 2);
        case 3:
          return std::pow(1 + c * dot(xi, xi), -power / 2);
        case 4:
          return Complex(noise_at(xi), c * noise_at(xi, 1));
        default:
          return (c + radius) * std::exp(-14 * (x[0] + radius));
      }
    };
  };
}

inline constexpr std::array kPointSets{"grid",      "descending", "axes",      "uniform",
                                       "clustered", "duplicated", "collinear", "on_edges"};

inline Points point_set_like(const Points &like, Index kind, Rng &rng) {
  if (kind == 0) return like;
  if (kind == 1) return descending(like);
  if (kind == 2) return uneven(like, rng);
  return scattered(like, static_cast<Scatter>(kind - 3), rng);
}

// Coordinates as offset + scale * x.
struct Units {
  Point scale{1, 1, 1};
  Point offset{};

  Points convert(Points points) const {
    for (int k = 0; k < points.dim(); ++k) {
      for (double &value : points.coordinates[k]) value = offset[k] + scale[k] * value;
      points.origin[k] = offset[k] + scale[k] * points.origin[k];
      points.step[k] *= scale[k];
    }
    return points.kind == Points::Kind::grid ? grid(points.shape(), points.origin, points.step)
                                             : points;
  }
  Point undo(Point point) const {
    for (int k = 0; k < 3; ++k) point[k] = (point[k] - offset[k]) / scale[k];
    return point;
  }
};

// The same matrix, from points in other units.
inline Operator in_units(Operator op, const Units &x_units, const Units &xi_units) {
  op.targets = x_units.convert(op.targets);
  op.sources = xi_units.convert(op.sources);
  const auto x = [x_units](const Point &point) { return x_units.undo(point); };
  const auto xi = [xi_units](const Point &point) { return xi_units.undo(point); };
  op.kernel.phase = op.kernel.phase.composed(x, xi);
  if (op.kernel.amplitude.given()) op.kernel.amplitude = op.kernel.amplitude.composed(x, xi);
  return op;
}

// One seed in eight is a case with several times the points, which the quick test leaves out.
inline bool is_large(Index seed) { return seed % 8 == 7; }

class SweepCase {
 public:
  explicit SweepCase(Index seed) : rng_(seed), large_(is_large(seed)) {
    constexpr std::array kMethods{MBFIO_METHOD_ADAPTIVE, MBFIO_METHOD_LOWRANK_FFT,
                                  MBFIO_METHOD_ADAPTIVE, MBFIO_METHOD_MULTISCALE,
                                  MBFIO_METHOD_ADAPTIVE, MBFIO_METHOD_AUTO,
                                  MBFIO_METHOD_ADAPTIVE};
    options.method = kMethods[seed % 7];
    single = rng_.chance(0.3);
    op.layout = rng_.chance(0.3) ? MBFIO_LAYOUT_FORTRAN : MBFIO_LAYOUT_C;
    const int dim = std::array{1, 2, 2, 2, 3}[rng_.below(5)];
    double digits = 12;
    if (options.method == MBFIO_METHOD_LOWRANK_FFT) {
      choose_near_identity(dim);
    } else if (options.method == MBFIO_METHOD_MULTISCALE) {
      // In three dimensions it would sum a problem of any of these sizes directly.
      choose_homogeneous(std::min(dim, 2));
      // Its work grows as the order to the power 2 * dim, and the order ends at 24.
      digits = dim == 1 ? 10 : 4;
    } else {
      choose_any(dim);
    }
    options.tolerance = std::max(std::pow(10.0, -rng_.uniform(1, digits)), 10 * rounding_floor());
  }

  std::string describe() const {
    const auto side = [](const Points &points) {
      std::ostringstream size;
      size << points.shape()[0];
      if (points.kind == Points::Kind::scattered) {
        size << " in " << points.dim() << 'D';
      } else {
        for (int k = 1; k < points.dim(); ++k) size << 'x' << points.shape()[k];
      }
      return size.str();
    };
    std::ostringstream out;
    out << kPhases[phase_] << " phase; amplitude " << kAmplitudes[amplitude_] << "; targets "
        << kPointSets[sets_[0]] << ' ' << side(op.targets) << "; sources " << kPointSets[sets_[1]]
        << ' ' << side(op.sources) << (op.periodic ? "; periodic" : "")
        << (op.indexed ? "; indexed" : "") << (converted_ ? "; other units" : "")
        << (op.layout == MBFIO_LAYOUT_FORTRAN ? "; Fortran layout" : "");
    return out.str();
  }

  Errors measure(const Plan &plan) const {
    return single ? test::measure<float>(plan, options.tolerance)
                  : test::measure<double>(plan, options.tolerance);
  }

  Operator op;
  Options options;
  bool single = false;  // the _f32 calls

 private:
  Shape random_shape(int dim, double points = 5000) {
    const double side = std::pow(large_ ? 6 * points : points, 1.0 / dim);
    Shape shape(dim);
    for (Index &n : shape) n = std::lround(side * std::exp(rng_.uniform(-0.4, 0.3)));
    if (dim > 1 && rng_.chance(0.15)) {
      const Index thin = rng_.below(dim);
      shape[thin] /= 4;
      shape[(thin + 1) % dim] *= 4;
    }
    return shape;
  }

  void choose_kernel(Index phases, Index amplitudes, double strength) {
    double top = 1;
    for (const auto &axis : op.sources.coordinates) top = std::max(top, -axis.front());
    phase_ = rng_.below(phases);
    amplitude_ = rng_.chance(0.5) ? 0 : rng_.below(amplitudes - 1) + 1;
    op.kernel.phase = random_phase(phase_, top, strength, rng_);
    op.kernel.amplitude = random_amplitude(amplitude_, top, rng_);
  }

  void choose_near_identity(int dim) {
    // The reference DFT is quadratic along an axis.
    const Shape shape = random_shape(dim, dim == 1 ? 800 : 5000);
    op = periodic(shape, {}, op.layout);
    choose_kernel(5, kAmplitudes.size(),
                  rng_.uniform(0.1, 1) / static_cast<double>(std::ranges::max(shape) * dim));
    op.strict = true;
    op.indexed = rng_.chance(0.2);
  }

  // The method sums a small corona directly, unless its sources oversample the kernel.
  void choose_homogeneous(int dim) {
    op = on_frequencies(random_shape(dim, std::array{1500, large_ ? 3000 : 6000}[dim - 1]), {},
                        op.layout);
    if (dim == 1 || large_) {
      op.periodic = rng_.chance(0.5) && (dim > 1 || !large_);
    } else {
      const double band = rng_.uniform(0.08, 0.3);
      op.sources = Units{{band, band, band}}.convert(op.sources);
      op.targets = unit_grid(random_shape(dim, 3000));
    }
    choose_kernel(3, kAmplitudes.size(), rng_.uniform(0.1, 0.6));
  }

  void choose_any(int dim) {
    const Shape shape = random_shape(dim);
    op = on_frequencies(shape, {}, op.layout);
    op.strict = true;
    op.periodic = dim > 1 && rng_.chance(0.2);
    if (op.periodic) {
      choose_kernel(5, kAmplitudes.size(), rng_.uniform(0.1, 0.7));
      return;
    }
    op.targets =
        unit_grid(random_shape(rng_.chance(0.15) ? 1 + static_cast<int>(rng_.below(3)) : dim));
    // Most data oversample their kernel.
    const double band = std::pow(2.0, -rng_.uniform(0, 2.5));
    op.sources = Units{{band, band, band}}.convert(op.sources);
    choose_kernel(kPhases.size(), kAmplitudes.size(), rng_.uniform(0.1, 0.7));
    for (Index &kind : sets_) kind = rng_.chance(0.3) ? 0 : rng_.below(kPointSets.size());
    op.targets = point_set_like(op.targets, sets_[0], rng_);
    op.sources = point_set_like(op.sources, sets_[1], rng_);
    // A table has to be fast only if a side is a grid or axes, and interpolation needs smoothness
    // on that side.
    op.indexed = sets_[0] <= 2 && rng_.chance(0.25);
    converted_ = rng_.chance(0.3);
    if (!converted_) return;
    std::array<Units, 2> units;
    for (int k = 0; k < op.targets.dim(); ++k) {
      units[0].scale[k] = std::pow(10.0, rng_.uniform(-6, 6));
      units[0].offset[k] = units[0].scale[k] * rng_.uniform(-1, 1);
    }
    for (int k = 0; k < dim; ++k) units[1].scale[k] = std::pow(10.0, rng_.uniform(-9, 9));
    op = in_units(op, units[0], units[1]);
  }

  // Tolerances under this one are rightly refused.
  double rounding_floor() const {
    double top = 0;
    for (const Index i : some_indices(32, op.targets.size())) {
      for (const Index j : some_indices(32, op.sources.size(), 3)) {
        top = std::max(top, std::abs(op.kernel.phase.at(op.targets.at(i), op.sources.at(j))));
      }
    }
    return kTau * top * 0x1p-52;
  }

  Rng rng_;
  bool large_;
  Index phase_ = 0;
  Index amplitude_ = 0;
  std::array<Index, 2> sets_{};
  bool converted_ = false;
};

}  // namespace test
