#include <fstream>
#include <stdexcept>

#include "cases/callback.h"
#include "cases/workloads.h"

namespace bench {
namespace {

void read(Radar &radar, const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  const auto fill = [&](auto &values, Index count) {
    values.resize(count);
    if (!file.read(reinterpret_cast<char *>(values.data()), count * Index{sizeof values[0]})) {
      throw std::runtime_error("cannot read " + path + "; make it with bench/gotcha_to_raw.py");
    }
  };
  Shape shape;
  fill(shape, 2);
  if (std::min(shape[0], shape[1]) < 2 || std::max(shape[0], shape[1]) > 100000) {
    throw std::runtime_error(path + " was not made by bench/gotcha_to_raw.py");
  }
  fill(radar.frequency, shape[1]);
  for (auto *component : {&radar.x, &radar.y, &radar.z}) fill(*component, shape[0]);
  fill(radar.echo, shape[0] * shape[1]);
}

// An arc of a circular X-band flight over a few point reflectors.
void simulate(Radar &radar) {
  constexpr double kRadius = 7089, kHeight = 7276, kTurnsPerPulse = 4.0 / 360 / 469;
  constexpr double kReflectors[][3] = {{-15.6, 21.7, 1}, {0, 0, 0.5}, {31, -40, 0.7}};
  for (Index k = 0; k < std::max<Index>(424 * radar.pixels / Radar::kSize, 2); ++k) {
    radar.frequency.push_back(9.288e9 + 1.4713e6 * static_cast<double>(k));
  }
  for (Index p = 0; p < std::max<Index>(469 * radar.pixels / Radar::kSize, 2); ++p) {
    const double x = kRadius * cos_cycles(kTurnsPerPulse * static_cast<double>(p));
    const double y = kRadius * sin_cycles(kTurnsPerPulse * static_cast<double>(p));
    radar.x.push_back(x);
    radar.y.push_back(y);
    radar.z.push_back(kHeight);
    for (const double f : radar.frequency) {
      std::complex<double> sum;
      for (const auto &[rx, ry, strength] : kReflectors) {
        const double path = std::hypot(x - rx, y - ry, kHeight) - std::hypot(x, y, kHeight);
        sum += std::polar(strength, -4 * std::numbers::pi * f / Radar::kLight * path);
      }
      radar.echo.emplace_back(sum);
    }
  }
}

// A source is an antenna's position, its range to the scene's centre, and a frequency.
struct Backprojection {
  struct Target {
    double x, y;
  };
  static Target target(Point x) { return {x[0], x[1]}; }
  static double phase(const Target &t, Point s) {
    const double dx = s[0] - t.x, dy = s[1] - t.y;
    return s[4] * (2 / Radar::kLight) * (std::sqrt(dx * dx + dy * dy + s[2] * s[2]) - s[3]);
  }
};

}  // namespace

Radar::Radar(Index size, const std::string &path)
    : pixels(size), pixel(-2 * kCorner / static_cast<double>(size)) {
  if (path.empty()) {
    simulate(*this);
  } else {
    read(*this, path);
  }
  for (std::size_t p = 0; p < x.size(); ++p) range.push_back(std::hypot(x[p], y[p], z[p]));
}

Case describe(const std::shared_ptr<Radar> &radar) {
  std::vector<double> track;
  for (const auto *component : {&radar->x, &radar->y, &radar->z, &radar->range}) {
    track.insert(track.end(), component->begin(), component->end());
  }
  const Shape image{radar->pixels, radar->pixels};
  return {.shape = image,
          .targets = grid(image, {Radar::kCorner, Radar::kCorner}, {radar->pixel, radar->pixel}),
          .sources = product(scattered(4, track), scattered(1, radar->frequency)),
          .phase = phase_of<Backprojection>,
          .user = radar};
}

}  // namespace bench
