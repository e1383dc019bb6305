#include "baselines/stack.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <random>

namespace bench {
namespace {

// An image as `rows` runs of `length` points along time or depth, so that a run reads a trace
// nearly in order. curve(row, trace)(k) is the time of the run's point k, in samples.
template <class Curve>
struct Runs {
  Index rows;
  int length;
  bool time_first;  // whether time is the image's slowest axis
  Curve curve;

  Index place(Index row, Index k) const { return time_first ? k * rows + row : row * length + k; }
};

auto hyperbola(double first, double step, double moveout) {
  return [first = static_cast<float>(first), step = static_cast<float>(step),
          moveout = static_cast<float>(moveout)](int k) {
    const float tau = first + step * static_cast<float>(k);
    return std::sqrt(tau * tau + moveout);
  };
}

template <class Curve>
Runs<Curve> make_runs(Index rows, Index length, bool time_first, Curve curve) {
  return {rows, static_cast<int>(length), time_first, curve};
}

auto runs_of(const Radon &radon) {
  return make_runs(radon.n, radon.n, true, [&radon](Index row, Index trace) {
    const double delay = radon.dp * radon.dh / radon.record.dt * static_cast<double>(row * trace);
    return hyperbola(0, 1, delay * delay);
  });
}

auto runs_of(const Azimuth &a) {
  std::vector<std::pair<double, double>> offsets, moveouts;
  for (double i = 0; i < static_cast<double>(a.offsets); ++i) {
    for (double j = 0; j < static_cast<double>(a.offsets); ++j) {
      const double h1 = (Azimuth::kFirstOffset + i * a.dh) / a.record.dt;
      const double h2 = (Azimuth::kFirstOffset + j * a.dh) / a.record.dt;
      offsets.emplace_back(h1 * h1 - h2 * h2, 2 * h1 * h2);
      if (std::max(i, j) >= static_cast<double>(a.moveouts)) continue;
      moveouts.emplace_back(Azimuth::kFirstMoveout + i * a.dp, Azimuth::kFirstMoveout + j * a.dp);
    }
  }
  const double first = Azimuth::kFirstTime / a.record.dt, step = a.dtau / a.record.dt;
  return make_runs(a.moveouts * a.moveouts, a.times, true, [=](Index row, Index trace) {
    const auto [p, q] = moveouts[row];
    return hyperbola(first, step, p * offsets[trace].first + q * offsets[trace].second);
  });
}

auto runs_of(const Kirchhoff &survey) {
  const auto scale = static_cast<float>(2 / survey.record.dt);
  return make_runs(
      survey.positions, survey.depths, false, [&survey, scale](Index row, Index trace) {
        const float *times = &survey.traveltime[(trace * survey.positions + row) * survey.depths];
        return [times, scale](int k) { return scale * times[k]; };
      });
}

// Two neighbouring floats, moved by one instruction.
using Pair [[gnu::vector_size(2 * sizeof(float))]] = float;

// The indirect accesses get a loop of their own, which leaves the arithmetic to vector units. One
// load then fetches both samples; hardware gathers would need two and are slower on many CPUs.
struct Scratch {
  explicit Scratch(int length) : sample(length), fraction(length), pairs(2 * Index{length}) {}
  std::vector<int> sample;
  Reals fraction;
  Reals pairs;
};

template <class Time>
void add_run(int n, Time time, const float *trace, int *__restrict sample,
             float *__restrict fraction, float *__restrict pairs, float *__restrict sums) {
  for (int k = 0; k < n; ++k) {
    const float t = time(k);
    sample[k] = static_cast<int>(t);
    fraction[k] = t - static_cast<float>(sample[k]);
  }
#pragma GCC unroll 8
  for (Index k = 0; k < n; ++k) std::memcpy(pairs + 2 * k, trace + sample[k], sizeof(Pair));
  for (Index k = 0; k < n; ++k) {
    sums[k] += pairs[2 * k] + fraction[k] * (pairs[2 * k + 1] - pairs[2 * k]);
  }
}

// sums[s] collects what goes to samples s and s + 1, so that no two updates overlap in part.
template <class Time>
void spread_run(int n, Time time, const float *values, int *__restrict sample,
                float *__restrict pairs, Pair *__restrict sums) {
  for (int k = 0; k < n; ++k) {
    const float t = time(k);
    sample[k] = static_cast<int>(t);
    const float later = values[k] * (t - static_cast<float>(sample[k]));
    pairs[2 * Index{k}] = values[k] - later;
    pairs[2 * Index{k} + 1] = later;
  }
#pragma GCC unroll 8
  for (Index k = 0; k < n; ++k) sums[sample[k]] += Pair{pairs[2 * k], pairs[2 * k + 1]};
}

}  // namespace

template <class Geometry>
void stack(const Geometry &geometry, const Reals &traces, Reals &image) {
  constexpr Index kRows = 32;  // rows that use a trace while it is in the first-level cache
  const Record &record = geometry.record;
  const auto runs = runs_of(geometry);
  Scratch scratch(runs.length);
  image.resize(runs.rows * runs.length);
  for (Index first = 0; first < runs.rows; first += kRows) {
    const Index rows = std::min(kRows, runs.rows - first);
    Reals sums(rows * runs.length);
    for (Index trace = 0; trace < record.traces; ++trace) {
      for (Index r = 0; r < rows; ++r) {
        add_run(runs.length, runs.curve(first + r, trace), &traces[trace * record.samples],
                scratch.sample.data(), scratch.fraction.data(), scratch.pairs.data(),
                &sums[r * runs.length]);
      }
    }
    for (Index k = 0; k < runs.length; ++k) {
      for (Index r = 0; r < rows; ++r) image[runs.place(first + r, k)] = sums[r * runs.length + k];
    }
  }
}

template <class Geometry>
void spread(const Geometry &geometry, const Reals &image, Reals &traces) {
  const Record &record = geometry.record;
  const auto runs = runs_of(geometry);
  Scratch scratch(runs.length);
  Reals by_row(image.size());
  for (Index k = 0; k < runs.length; ++k) {
    for (Index r = 0; r < runs.rows; ++r) by_row[r * runs.length + k] = image[runs.place(r, k)];
  }
  traces.resize(record.traces * record.samples);
  for (Index trace = 0; trace < record.traces; ++trace) {
    std::vector<Pair> sums(record.samples + 1);  // the first stands before the trace
    for (Index r = 0; r < runs.rows; ++r) {
      spread_run(runs.length, runs.curve(r, trace), &by_row[r * runs.length], scratch.sample.data(),
                 scratch.pairs.data(), &sums[1]);
    }
    for (Index s = 0; s < record.samples; ++s) {
      traces[trace * record.samples + s] = sums[s][1] + sums[s + 1][0];
    }
  }
}

template <class Geometry>
Reals spikes(const Geometry &geometry) {
  constexpr int kEvents = 24;
  const Record &record = geometry.record;
  const auto runs = runs_of(geometry);
  std::mt19937 engine(1);
  Reals traces(record.traces * record.samples);
  for (int event = 0; event < kEvents; ++event) {
    const Index row = static_cast<Index>(engine()) % runs.rows;
    const auto k = static_cast<int>(engine() % runs.length);
    for (Index trace = 0; trace < record.traces; ++trace) {
      float whole = 0;
      const float fraction = std::modf(runs.curve(row, trace)(k), &whole);
      traces[trace * record.samples + static_cast<Index>(whole)] += 1 - fraction;
      traces[trace * record.samples + static_cast<Index>(whole) + 1] += fraction;
    }
  }
  return traces;
}

template void stack(const Radon &, const Reals &, Reals &);
template void stack(const Kirchhoff &, const Reals &, Reals &);
template void stack(const Azimuth &, const Reals &, Reals &);
template void spread(const Radon &, const Reals &, Reals &);
template Reals spikes(const Radon &);
template Reals spikes(const Kirchhoff &);
template Reals spikes(const Azimuth &);

}  // namespace bench
