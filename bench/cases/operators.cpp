#include "cases/operators.h"

#include <complex>
#include <random>

#include "cases/callback.h"

namespace bench {
namespace {

using std::numbers::pi;

template <bool Squared>
struct Ellipse {
  struct Target {
    double x1, x2, w1, w2;
  };
  static Target target(Point x) {
    const double c1 = (2 + sin_cycles(x[0]) * sin_cycles(x[1])) * (1.0 / 3);
    const double c2 = (2 + cos_cycles(x[0]) * cos_cycles(x[1])) * (1.0 / 3);
    return {x[0], x[1], Squared ? c1 * c1 : c1, Squared ? c2 * c2 : c2};
  }
  static double radius(const Target &t, Point xi) {
    return std::sqrt(t.w1 * (xi[0] * xi[0]) + t.w2 * (xi[1] * xi[1]));
  }
  static double phase(const Target &t, Point xi) {
    return t.x1 * xi[0] + t.x2 * xi[1] + radius(t, xi);
  }
};

template <int Mean>
struct Sphere {
  struct Target {
    double x1, x2, x3, c;
  };
  static Target target(Point x) {
    const double sines = sin_cycles(x[0]) * sin_cycles(x[1]) * sin_cycles(x[2]);
    return {x[0], x[1], x[2], (Mean + sines) * (1.0 / (Mean + 1))};
  }
  static double phase(const Target &t, Point xi) {
    return t.x1 * xi[0] + t.x2 * xi[1] + t.x3 * xi[2] +
           t.c * std::sqrt(xi[0] * xi[0] + xi[1] * xi[1] + xi[2] * xi[2]);
  }
};

struct Linear {
  struct Target {
    double x1, x2;
  };
  static Target target(Point x) { return {x[0], x[1]}; }
  static double phase(const Target &t, Point xi) { return t.x1 * xi[0] + t.x2 * xi[1]; }
};

struct Layers {
  struct Target {
    double x1, x2, speed;
  };
  static Target target(Point x) {
    const double depth = x[1] + 0.05 * sin_cycles(x[0]);
    const double y = depth - std::floor(depth);
    return {x[0], x[1], 1.5 + 0.6 * std::floor(4 * y) + 1.2 * y};
  }
};

[[gnu::flatten]] int wave_phase(void *user, Index nx, const double *__restrict x, Index nxi,
                                const double *__restrict xi, double *__restrict phi) {
  const double dt = *static_cast<const double *>(user);
  for_pairs<Layers>(nx, x, nxi, xi, [phi, dt](Index pair, const Layers::Target &t, Point k) {
    phi[pair] = t.x1 * k[0] + t.x2 * k[1] + t.speed * dt * std::sqrt(k[0] * k[0] + k[1] * k[1]);
  });
  return 0;
}

// H0(z) exp(-iz) = sqrt(2 / (pi z)) exp(-i pi / 4) sum_k a_k (i / z)^k. From z = 8 pi on, these
// terms reach 1e-14.
constexpr int kHankelTerms = 14;
constexpr double kHankelFar = 4;  // in cycles
constexpr auto kHankelSeries = [] {
  std::array<double, kHankelTerms> a{1};
  for (int k = 1; k < kHankelTerms; ++k) a[k] = -a[k - 1] * (2 * k - 1) * (2 * k - 1) / (8.0 * k);
  return a;
}();

void hankel_far(double radius, double *a) {
  const double w = (1 / (2 * pi)) / std::max(radius, kHankelFar);
  double even = 0, odd = 0;
#pragma GCC unroll 8
  for (int k = kHankelTerms - 2; k >= 0; k -= 2) {
    even = kHankelSeries[k] - even * (w * w);
    odd = kHankelSeries[k + 1] - odd * (w * w);
  }
  const double scale = std::sqrt(w * (1 / pi));
  a[0] = scale * (even + odd * w);
  a[1] = scale * (odd * w - even);
}

void hankel_near(double radius, double *a) {
  const double z = 2 * pi * radius;
  const std::complex<double> value = z > 0 ? std::complex(j0(z), y0(z)) * std::polar(1.0, -z) : 0;
  a[0] = value.real();
  a[1] = value.imag();
}

template <class Formula>
[[gnu::flatten]] int hankel_amplitude(void * /*user*/, Index nx, const double *__restrict x,
                                      Index nxi, const double *__restrict xi,
                                      double *__restrict a) {
  for_pairs<Formula>(nx, x, nxi, xi, [a](Index pair, const auto &target, Point source) {
    hankel_far(Formula::radius(target, source), a + 2 * pair);
  });
  // The radius is at least a third of |xi|, so only the few sources at the origin can be near.
  for (Index j = 0; j < nxi; ++j) {
    const Point source{xi + j, nxi};
    if (source[0] * source[0] + source[1] * source[1] >= 9 * kHankelFar * kHankelFar) continue;
    for (Index i = 0; i < nx; ++i) {
      const double radius = Formula::radius(Formula::target({x + i, nx}), source);
      if (radius < kHankelFar) hankel_near(radius, a + 2 * (i * nxi + j));
    }
  }
  return 0;
}

template <class Formula>
Case with_hankel(Index n) {
  return {.shape = {n, n}, .phase = phase_of<Formula>, .amplitude = hankel_amplitude<Formula>};
}

Points frequencies(Index n) {
  const double lowest = -std::floor(static_cast<double>(n) / 2);
  return grid({n, n}, {lowest, lowest}, {1, 1});
}

Points random_targets(Index n) { return scattered(2, random_square(n * n, 0, 1, 1)); }

Case ellipse_between(Index n, Points targets, Points sources) {
  return {{n, n}, std::move(targets), std::move(sources), phase_of<Ellipse<true>>};
}

}  // namespace

Case ellipse(Index n) { return {.shape = {n, n}, .phase = phase_of<Ellipse<true>>}; }
Case ellipse_table(Index n) { return {.shape = {n, n}, .phase = phase_of<Ellipse<false>>}; }
Case hankel(Index n) { return with_hankel<Ellipse<true>>(n); }
Case hankel_table(Index n) { return with_hankel<Ellipse<false>>(n); }
Case sphere(Index n) { return {.shape = {n, n, n}, .phase = phase_of<Sphere<3>>}; }
Case sphere_table(Index n) { return {.shape = {n, n, n}, .phase = phase_of<Sphere<2>>}; }

Case wave(Index n) {
  const auto dt = std::make_shared<double>(0.25 / static_cast<double>(n));
  return {.shape = {n, n}, .phase = wave_phase, .user = dt};
}

Case ellipse_grid(Index n) {
  const double step = 1 / static_cast<double>(n);
  return ellipse_between(n, grid({n, n}, {0, 0}, {step, step}), frequencies(n));
}

Case ellipse_scattered(Index n) { return ellipse_between(n, random_targets(n), frequencies(n)); }

Case ellipse_cloud(Index n) {
  const double half = static_cast<double>(n) / 2;
  return ellipse_between(n, random_targets(n), scattered(2, random_square(n * n, -half, half, 2)));
}

Case linear(Index n) { return {{n, n}, random_targets(n), frequencies(n), phase_of<Linear>}; }

std::vector<double> random_square(Index count, double low, double high, unsigned seed) {
  std::mt19937_64 engine(seed);
  std::uniform_real_distribution<double> uniform(low, high);
  std::vector<double> coordinates(2 * count);
  for (double &coordinate : coordinates) coordinate = uniform(engine);
  return coordinates;
}

}  // namespace bench
