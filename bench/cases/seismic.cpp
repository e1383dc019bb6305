#include "cases/callback.h"
#include "cases/workloads.h"

namespace bench {
namespace {

// A spacing that is `usual` at a workload's usual size.
template <class Geometry>
double spacing(double usual, Index size) {
  return usual * Geometry::kSize / static_cast<double>(size);
}

struct Hyperbola {
  struct Target {
    double tau2, p2;
  };
  static Target target(Point x) { return {x[0] * x[0], x[1] * x[1]}; }
  static double phase(const Target &t, Point xi) {
    return xi[1] * std::sqrt(t.tau2 + t.p2 * (xi[0] * xi[0]));
  }
};

struct Moveout {
  struct Target {
    double tau2, p, twice_q;
  };
  static Target target(Point x) { return {x[0] * x[0], x[1], 2 * x[2]}; }
  static double phase(const Target &t, Point xi) {
    return xi[0] *
           std::sqrt(t.tau2 + t.p * (xi[1] * xi[1] - xi[2] * xi[2]) + t.twice_q * (xi[1] * xi[2]));
  }
};

int kirchhoff_phase(void *user, Index nx, const Index *targets, Index nxi, const Index *sources,
                    double *__restrict phi) {
  const Kirchhoff &survey = *static_cast<const Kirchhoff *>(user);
  const double df = survey.record.df();
  constexpr Index kChunk = 256;
  const float *table[kChunk];
  double twice_f[kChunk];
  for (Index first = 0; first < nxi; first += kChunk) {
    const Index n = std::min(kChunk, nxi - first);
    for (Index j = 0; j < n; ++j) {
      const Index trace = sources[first + j] / survey.record.bins;
      table[j] = survey.traveltime.data() + trace * survey.positions * survey.depths;
      twice_f[j] = 2 * df * static_cast<double>(sources[first + j] % survey.record.bins + 1);
    }
    for (Index i = 0; i < nx; ++i) {
      for (Index j = 0; j < n; ++j) phi[i * nxi + first + j] = twice_f[j] * table[j][targets[i]];
    }
  }
  return 0;
}

}  // namespace

Radon::Radon(Index size)
    : n(size),
      record{size, (size * 1280 + 999) / 1000, size * 384 / 1000, spacing<Radon>(0.004, size)},
      dh(spacing<Radon>(0.005, size)),
      dp(spacing<Radon>(0.0006, size)) {}

Case describe(const std::shared_ptr<Radon> &radon) {
  const Record &record = radon->record;
  const Shape panel{radon->n, radon->n};
  return {.shape = panel,
          .targets = grid(panel, {0, 0}, {record.dt, radon->dp}),
          .sources = grid({record.traces, record.bins}, {0, record.df()}, {radon->dh, record.df()}),
          .phase = phase_of<Hyperbola>,
          .user = radon};
}

Kirchhoff::Kirchhoff(Index size)
    : positions(size),
      depths(size * 3 / 5),
      record{size, 3 * size, size * 3 / 5, spacing<Kirchhoff>(0.004, size)} {
  constexpr double kSurface = 1.5, kGradient = 0.6;  // km/s and 1/s
  const double step = spacing<Kirchhoff>(0.01, size);
  std::vector<float> by_offset;
  for (Index offset = 0; offset < positions; ++offset) {
    for (Index k = 0; k < depths; ++k) {
      const double z = 0.1 + step * static_cast<double>(k);
      const double r = kGradient * std::hypot(step * static_cast<double>(offset), z);
      by_offset.push_back(static_cast<float>(
          std::acosh(1 + r * r / (2 * kSurface * (kSurface + kGradient * z))) / kGradient));
    }
  }
  // A real medium varies sideways too, so every trace gets a table of its own.
  traveltime.reserve(record.traces * positions * depths);
  for (Index trace = 0; trace < record.traces; ++trace) {
    for (Index position = 0; position < positions; ++position) {
      const auto column = by_offset.begin() + std::abs(position - trace) * depths;
      traveltime.insert(traveltime.end(), column, column + depths);
    }
  }
}

Case describe(const std::shared_ptr<Kirchhoff> &kirchhoff) {
  const Record &record = kirchhoff->record;
  const Shape image{kirchhoff->positions, kirchhoff->depths};
  const double step = spacing<Kirchhoff>(0.01, kirchhoff->positions);
  return {.shape = image,
          .targets = grid(image, {0, 0.1}, {step, step}),
          .sources = grid({record.traces, record.bins}, {0, record.df()}, {1, record.df()}),
          .indexed_phase = kirchhoff_phase,
          .user = kirchhoff};
}

Azimuth::Azimuth(Index size)
    : offsets(size),
      times(4 * size),
      moveouts(size / 2),
      record{size * size, 10 * size, 2 * size, spacing<Azimuth>(0.004, size)},
      dh(-2 * kFirstOffset / static_cast<double>(offsets)),
      dtau(1 / static_cast<double>(times)),
      dp(-2 * kFirstMoveout / static_cast<double>(moveouts)) {}

Case describe(const std::shared_ptr<Azimuth> &azimuth) {
  const Azimuth &a = *azimuth;
  const Shape scan{a.times, a.moveouts, a.moveouts};
  const double df = a.record.df();
  return {
      .shape = scan,
      .targets = grid(scan, {Azimuth::kFirstTime, Azimuth::kFirstMoveout, Azimuth::kFirstMoveout},
                      {a.dtau, a.dp, a.dp}),
      .sources = grid({a.record.bins, a.offsets, a.offsets},
                      {df, Azimuth::kFirstOffset, Azimuth::kFirstOffset}, {df, a.dh, a.dh}),
      .phase = phase_of<Moveout>,
      .user = azimuth};
}

}  // namespace bench
