#include "cases/migration.h"

#include <stdexcept>

#include "cases/callback.h"

namespace bench {
namespace {

// Targets are (position in km, time in s), and sources (position, frequency in Hz).
struct TimeMigration {
  struct Target {
    double position, time, slowness;  // the last for the way there and back
  };

  static Target target(Point x) {
    return {x[0], x[1], 2 / ((1.8 + 0.8 * x[1]) * (1 + 0.1 * sin_cycles(x[0] / 2)))};
  }

  static double phase(const Target &x, Point source) {
    const double moveout = x.slowness * (x.position - source[0]);
    return source[1] * std::sqrt(x.time * x.time + moveout * moveout);
  }
};

}  // namespace

Case migration(Index size) {
  if (size < 8) throw std::invalid_argument("the size must be at least 8");
  constexpr double kWidth = 3.2, kLastTime = 1.396, kBinWidth = 1 / 4.096;
  const Index lowest = std::max<Index>(13 * size / 400, 1), highest = 245 * size / 400;
  const auto steps = static_cast<double>(size - 1);
  const Shape image{size, size};
  return {
      .shape = image,
      .targets = grid(image, {0, 0}, {kWidth / steps, kLastTime / steps}),
      .sources = grid({size, highest - lowest + 1}, {0, kBinWidth * static_cast<double>(lowest)},
                      {kWidth / steps, kBinWidth}),
      .phase = phase_of<TimeMigration>};
}

}  // namespace bench
