#pragma once

// The geometry of four jobs from radar and seismic imaging. Another size keeps the scene and
// scales the sampling and the bandwidth together.

#include <complex>

#include "cases/case.h"

namespace bench {

struct Radar {
  static constexpr Index kSize = 512;
  static constexpr double kLight = 299792458;  // m/s
  static constexpr double kCorner = -50;       // m

  // Reads a file from gotcha_to_raw.py, or simulates a like flight if the path is empty.
  Radar(Index size, const std::string &path);

  Index pixels;  // per axis
  double pixel;  // m
  std::vector<double> frequency;
  std::vector<double> x, y, z, range;     // of the antenna at each pulse
  std::vector<std::complex<float>> echo;  // [pulse][frequency]
};

// Real traces of `samples` values, `dt` apart, whose spectrum at `bins` consecutive numbers of
// cycles per trace, from `lowest` on, is the operator's input.
struct Record {
  Index traces;
  Index samples;
  Index bins;
  double dt;  // s
  Index lowest = 1;

  Index highest() const { return lowest + bins - 1; }
  double df() const { return 1 / (static_cast<double>(samples) * dt); }
};

// From (offset, frequency) to (intercept time, slowness).
struct Radon {
  static constexpr Index kSize = 1000;
  explicit Radon(Index size);

  Index n;  // offsets, times and slownesses
  Record record;
  double dh;  // km
  double dp;  // s/km
};

// From (trace, frequency) to (position, depth).
struct Kirchhoff {
  static constexpr Index kSize = 500;
  explicit Kirchhoff(Index size);

  Index positions;
  Index depths;
  Record record;
  std::vector<float> traveltime;  // [trace][position][depth], one way, s
};

// From (frequency, offset 1, offset 2) to (intercept time, p, q).
struct Azimuth {
  static constexpr Index kSize = 64;
  static constexpr double kFirstOffset = -1.6;    // km
  static constexpr double kFirstTime = 1;         // s
  static constexpr double kFirstMoveout = -0.02;  // s^2/km^2
  explicit Azimuth(Index size);

  Index offsets;  // per axis
  Index times;
  Index moveouts;  // per axis
  Record record;
  double dh, dtau, dp;
};

Case describe(const std::shared_ptr<Radar> &radar);
Case describe(const std::shared_ptr<Radon> &radon);
Case describe(const std::shared_ptr<Kirchhoff> &kirchhoff);
Case describe(const std::shared_ptr<Azimuth> &azimuth);

}  // namespace bench
