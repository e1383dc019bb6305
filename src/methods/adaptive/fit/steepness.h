#pragma once

// Finds the kernels that turn and bend fastest along an axis, among many on many lines.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "methods/adaptive/data/target_axes.h"
#include "methods/adaptive/fit/heuristics.h"
#include "support/random.h"

namespace mbfio::adaptive {

// Positions for lines to pass through: `even` that are spread evenly, and then some near the edges.
inline std::vector<MultiIndex> spread_lines(const TargetAxes &axes, Index even, Random &random) {
  std::vector<MultiIndex> lines;
  // Irrational steps leave no wide gap, on one axis or on two.
  constexpr Point kSteps{0.6180339887498949, 0.4142135623730950, 0.7320508075688772};
  const double start = random.uniform();
  for (Index i = 0; i < even; ++i) {
    MultiIndex &line = lines.emplace_back();
    for (int axis = 0; axis < axes.dim(); ++axis) {
      const double along = std::fmod(start + static_cast<double>(i) * kSteps[axis], 1.0);
      line[axis] = static_cast<Index>(along * static_cast<double>(axes.extent(axis)));
    }
  }
  // Kernels tend to change fastest towards an edge, or towards a corner beyond which they break.
  for (double depth = 1.0 / 30; depth * static_cast<double>(axes.extent(0)) > 1; depth /= 2.5) {
    for (const double along : {depth, 1 - depth}) {
      MultiIndex &line = lines.emplace_back();
      for (int axis = 0; axis < axes.dim(); ++axis) {
        line[axis] = std::llround(along * static_cast<double>(axes.extent(axis) - 1));
      }
    }
  }
  return lines;
}

// The stations are some of the positions: evenly spaced, and ever closer towards the ends.
inline Indices stations_among(const Indices &positions, Index effort) {
  const Index last = std::ssize(positions) - 1;
  const Index count = std::min(last, std::clamp<Index>(last / 4, 6, kMostStations) * effort);
  Indices stations;
  for (Index i = 0; i <= count; ++i) stations.push_back(positions[i * last / count]);
  for (Index i = last / count / 3; i > 0; i /= 3) {
    stations.insert(stations.end(), {positions[i], positions[last - i]});
  }
  unite(stations);
  return stations;
}

// The largest size that each kernel reaches at each station, and the first line on which it does.
class Peaks {
 public:
  Peaks(Index stations, Index kernels)
      : kernels_(kernels), tops_(stations * kernels), lines_(stations * kernels) {}

  void add(Index line, Index station, const double *values) {
    float *tops = &tops_[station * kernels_];
    std::int32_t *lines = &lines_[station * kernels_];
    const auto own = static_cast<std::int32_t>(line);
    for (Index j = 0; j < kernels_; ++j) {
      const auto size = static_cast<float>(std::abs(values[j]));
      // A mask, because compilers do not vectorise the choice itself.
      const std::int32_t higher = -static_cast<std::int32_t>(size > tops[j]);
      lines[j] = (own & higher) | (lines[j] & ~higher);
      tops[j] = std::max(tops[j], size);
    }
  }

  void drop(Index kernel) {
    for (Index at = kernel; at < std::ssize(tops_); at += kernels_) tops_[at] = 0;
  }

  // For each station, the `count` kernels that reach the most there, as line * kernels + kernel.
  Indices largest_pairs(Index count) const {
    Indices pairs;
    for (Index at = 0; at < std::ssize(tops_); at += kernels_) {
      for (const Index j : largest(std::span(tops_).subspan(at, kernels_), count)) {
        pairs.push_back(lines_[at + j] * kernels_ + j);
      }
    }
    return pairs;
  }

 private:
  Index kernels_;
  std::vector<float> tops_;
  std::vector<std::int32_t> lines_;
};

// The slopes and bends of some kernels' phases between stations, taken in a line at a time.
class Steepness {
 public:
  Steepness(const Indices &stations, Index kernels)
      : stations_(stations),
        kernels_(kernels),
        slopes_(std::ssize(stations) - 1, kernels),
        bends_(std::ssize(stations) - 2, kernels),
        totals_(kernels) {}

  // Overwrites phases[station][kernel].
  void add(Index line, double *phases) {
    for (Index station = 0; station + 1 < std::ssize(stations_); ++station) {
      double *here = phases + station * kernels_;
      const double scale = 1 / static_cast<double>(stations_[station + 1] - stations_[station]);
      for (Index j = 0; j < kernels_; ++j) {
        here[j] = (here[kernels_ + j] - here[j]) * scale;
        totals_[j] += std::abs(here[j]);
      }
      slopes_.add(line, station, here);
      if (station == 0) continue;
      double *before = here - kernels_;
      for (Index j = 0; j < kernels_; ++j) before[j] -= here[j];
      bends_.add(line, station - 1, before);
    }
  }

  // As Peaks::largest_pairs(), ascending.
  Indices hardest() {
    // Summing a few far-off sources directly costs less than nodes for them in every box.
    const double usual = 3 * totals_[largest(totals_, std::max<Index>(kernels_ / 10, 1)).back()];
    for (Index j = 0; j < kernels_; ++j) {
      if (totals_[j] <= usual) continue;
      slopes_.drop(j);
      bends_.drop(j);
    }
    Indices chosen = slopes_.largest_pairs(kSteepPerStation);
    unite(chosen, bends_.largest_pairs(kBentPerStation));
    return chosen;
  }

 private:
  const Indices &stations_;
  Index kernels_;
  Peaks slopes_;
  Peaks bends_;
  std::vector<double> totals_;
};

}  // namespace mbfio::adaptive
