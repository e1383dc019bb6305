#pragma once

// Kernels and point sets with the local trouble that real ones have. Targets u and sources v lie in
// the unit cube, and unused components are 0.

#include <array>

#include "support/kernels.h"

namespace test {

inline double bump(double distance, double width) {
  const double t = distance / width;
  return t * t < 40 ? std::exp(-t * t) : 0;
}

inline double log_uniform(Rng &rng, double low, double high) {
  return low * std::pow(high / low, rng.uniform());
}

inline constexpr std::array kHardPhases{"warp",         "cone",        "migration", "range",
                                        "two arrivals", "curved kink", "local bump"};

// `cycles` is about the number of turns along one axis.
inline PairFunction<double> hard_phase(Index family, double cycles, Rng &rng) {
  const Point mix{rng.uniform(), rng.uniform(), rng.uniform()};
  const Point centre{rng.uniform(), rng.uniform(), rng.uniform()};
  const double standoff = log_uniform(rng, 0.003, 0.5);
  const double width = log_uniform(rng, 0.01, 0.2);
  return [=](const Point &u) {
    const Point warped{u[0] + 0.08 * mix[0] * std::sin(7 * u[0] + 4 * u[1]),
                       u[1] + 0.08 * mix[1] * std::sin(6 * u[1] + 3 * u[0]), u[2]};
    const double speed = 0.25 + 0.05 * std::sin(kTau * (u[0] + mix[0])) * std::cos(kTau * u[1]);
    const double off_curve = std::abs(u[0] - centre[0] - 0.2 * std::sin(5 * u[1] + 6 * mix[1]));
    const double near_centre = bump(u[0] - centre[0], width);
    return [=](const Point &v) {
      const Point xi{v[0] - 0.5, v[1] - 0.5, v[2]};
      const double frequency = cycles * (0.2 + 0.8 * v[1]);
      const double offset = u[0] - v[0];
      const auto time = [&] { return length({offset, u[1] + standoff, u[2] - v[2]}); };
      switch (family) {
        case 0:
          return cycles * dot(warped, xi);
        case 1:
          return cycles * (dot(u, xi) + speed * length(xi));
        case 2:
          return frequency * time();
        case 3:
          return cycles * length({offset, u[1] - v[1], standoff + std::abs(u[2] - v[2])});
        case 4:
          return frequency *
                 std::min(time(), 0.05 + 0.2 * mix[2] + 0.8 * u[1] + 0.6 * std::abs(offset));
        case 5:
          return cycles * (dot(u, xi) + 0.3 * off_curve * xi[0]);
        default:
          return cycles * dot(warped, xi) + mix[2] * near_centre * bump(v[0] - centre[1], width);
      }
    };
  };
}

inline constexpr std::array kHardAmplitudes{"none",   "aperture", "mute",       "taper",
                                            "window", "notch",    "evanescent", "1/r"};

inline PairFunction<Complex> hard_amplitude(Index family, Rng &rng) {
  if (family == 0) return {};
  const double slope = rng.uniform(0.1, 0.8);
  const double width = log_uniform(rng, 0.004, 0.1);
  const Point centre{rng.uniform(), rng.uniform(), rng.uniform()};
  return [=](const Point &u, const Point &v) -> Complex {
    const double offset = std::abs(u[0] - v[0]);
    const double half_aperture = 0.05 + slope * u[1];
    switch (family) {
      case 1:
        return offset < half_aperture ? 1 : 0;
      case 2:
        return u[0] > centre[0] / 4 + slope * v[0] ? 1 : 0;
      case 3: {
        const double past = std::clamp((offset - half_aperture) / (4 * width), 0.0, 1.0);
        return past < 1 ? (1 + std::cos(kTau / 2 * past)) / 2 : 0;
      }
      case 4:
        return bump(offset, 2 * width);
      case 5:
        return 1 - bump(u[0] - centre[0], width) * bump(v[0] - centre[1], width);
      case 6: {
        const double beyond = v[0] * v[0] - (0.2 + 0.5 * slope + 0.1 * u[0]);
        return beyond > 0 ? std::exp(-(1 + u[1]) * std::sqrt(beyond) / (8 * width)) : 1;
      }
      default:
        return 1 / length({offset, u[1] - v[1], width + std::abs(u[2] - v[2])});
    }
  };
}

inline constexpr std::array kHardSets{"grid",  "axes",    "uniform", "clusters",
                                      "curve", "surface", "strays"};

// About `count` points. A surface has one more coordinate than `dim`, and so has a curve in 1-D.
inline Points hard_points(Index kind, int dim, double count, Rng &rng) {
  Shape shape(dim);
  for (int k = 0; k < dim; ++k) {
    const double stretch = k + 1 < dim ? std::exp(rng.uniform(-0.4, 0.4)) : 1;
    shape[k] = std::lround(std::pow(count, 1.0 / (dim - k)) * stretch);
    count /= static_cast<double>(shape[k]);
  }
  Points like = unit_grid(shape);
  if (kind == 0) return like;
  if (kind == 1) return uneven(like, rng);
  if (kind == 3) return scattered(like, Scatter::clustered, rng);
  std::vector<Point> list = scattered(like, Scatter::uniform, rng).list();
  const double turns = rng.uniform(0.5, 3);
  for (Index i = 0; i < std::ssize(list); ++i) {
    Point &p = list[i];
    const double t = static_cast<double>(i) / static_cast<double>(list.size());
    if (kind == 4) {
      p = {0.5 + 0.5 * t * std::cos(kTau * turns * t), 0.5 + 0.5 * t * std::sin(kTau * turns * t)};
    } else if (kind == 5) {
      p[std::min(dim, 2)] = 0.1 * turns * (std::pow(p[0] - 0.5, 2) + p[0] * p[1]);
    } else if (kind == 6 && i % 1000 == 500) {
      p[rng.below(dim)] = log_uniform(rng, 3, 300);
    }
  }
  return scattered(kind == 4 ? 2 : kind == 5 ? std::min(dim + 1, 3) : dim, list);
}

inline constexpr std::array kHardForms{"",     " with data", "curved mesh",
                                       "town", "sector",     "product"};

// A set of as many points that carry more coordinates: the same ones as a list, a mesh or a
// product.
inline Points in_hard_form(Index form, const Points &like, int layout, Rng &rng) {
  const Index rows = std::lround(std::sqrt(like.size()) * std::exp(rng.uniform(-0.4, 0.4)));
  const Shape shape{rows, like.size() / rows};
  const Point mix{rng.uniform(), rng.uniform(), rng.uniform()};
  const double width = log_uniform(rng, 0.02, 0.3);
  const auto terrain = [&](double s, double t) {
    const bool roof = form == 3 && std::abs(s - mix[0]) < width && std::abs(t - mix[1]) < width;
    return Point{s, t, 0.05 * std::sin(4 * s + 6 * mix[2]) * t + (roof ? 0.03 + 0.2 * mix[2] : 0)};
  };
  const auto sector = [&](double s, double t) {
    const double angle = (s - 0.5) * (0.5 + mix[0]);
    return Point{0.5 + 0.7 * (t + width) * std::sin(angle), 0.7 * (t + width) * std::cos(angle)};
  };
  const auto track = [&](double s, double t) {
    return Point{s + 0.02 * std::sin(20 * mix[0] * s), t, 0.1 * width * std::sin(30 * mix[1] * s)};
  };
  Points points = form == 1   ? scattered(like.dim(), like.list())
                  : form == 4 ? mesh(2, shape, layout, sector)
                  : form == 5 ? product(shape, layout, track)
                              : mesh(3, shape, layout, terrain);
  std::vector<int> &coordinates = points.form.coordinates;
  for (int k = 0; form == 1 && k < points.dim(); ++k) coordinates.push_back(k);
  // Constants, copies and data that the kernel ignores, before or among those that it reads.
  for (Index more = rng.below(4) + (form == 1 ? 2 : 0); more > 0; --more) {
    const int extra = static_cast<int>(rng.below(4)) - 3;
    coordinates.insert(coordinates.begin() + rng.below(std::ssize(coordinates)), extra);
  }
  return points;
}

}  // namespace test
