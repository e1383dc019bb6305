#include "baselines/stack.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <random>

namespace bench {
namespace {

// An image as `rows` runs of `length` points along time or depth, so that a run reads a trace
// nearly in order. curve(row, trace)(k) is the time of the run's point k, at `rate` samples
// a second.
template <class Curve>
struct Runs {
  Index rows;
  int length;
  bool time_first;  // whether time is the image's slowest axis
  Curve curve;
  const float *weights = nullptr;  // [trace][row][k]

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

auto runs_of(const Radon &radon, double rate) {
  return make_runs(radon.n, radon.n, true, [&radon, rate](Index row, Index trace) {
    const double delay = radon.dp * radon.dh * rate * static_cast<double>(row * trace);
    return hyperbola(0, radon.record.dt * rate, delay * delay);
  });
}

auto runs_of(const Azimuth &a, double rate) {
  std::vector<std::pair<double, double>> offsets, moveouts;
  for (double i = 0; i < static_cast<double>(a.offsets); ++i) {
    for (double j = 0; j < static_cast<double>(a.offsets); ++j) {
      const double h1 = (Azimuth::kFirstOffset + i * a.dh) * rate;
      const double h2 = (Azimuth::kFirstOffset + j * a.dh) * rate;
      offsets.emplace_back(h1 * h1 - h2 * h2, 2 * h1 * h2);
      if (std::max(i, j) >= static_cast<double>(a.moveouts)) continue;
      moveouts.emplace_back(Azimuth::kFirstMoveout + i * a.dp, Azimuth::kFirstMoveout + j * a.dp);
    }
  }
  const double first = Azimuth::kFirstTime * rate, step = a.dtau * rate;
  return make_runs(a.moveouts * a.moveouts, a.times, true, [=](Index row, Index trace) {
    const auto [p, q] = moveouts[row];
    return hyperbola(first, step, p * offsets[trace].first + q * offsets[trace].second);
  });
}

auto runs_of(const Kirchhoff &survey, double rate) {
  const auto scale = static_cast<float>(2 * rate);
  return make_runs(
      survey.positions, survey.depths, false, [&survey, scale](Index row, Index trace) {
        const float *times = &survey.traveltime[(trace * survey.positions + row) * survey.depths];
        return [times, scale](int k) { return scale * times[k]; };
      });
}

auto runs_of(const DelayTables &job, double rate) {
  auto runs = make_runs(job.rows, job.length, false,
                        [&job, scale = static_cast<float>(rate)](Index row, Index trace) {
                          const float *times = &job.delays[(trace * job.rows + row) * job.length];
                          return [times, scale](int k) { return scale * times[k]; };
                        });
  runs.weights = job.weights.empty() ? nullptr : job.weights.data();
  return runs;
}

Reals transposed(const Reals &table, Index rows) {
  constexpr Index kTile = 64;
  const Index columns = std::ssize(table) / rows;
  Reals result(table.size());
  for (Index first = 0; first < rows; first += kTile) {
    for (Index j = 0; j < columns; ++j) {
      for (Index i = first; i < std::min(first + kTile, rows); ++i)
        result[j * rows + i] = table[i * columns + j];
    }
  }
  return result;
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
void add_run(int n, Time time, const float *weights, const float *trace, int *__restrict sample,
             float *__restrict fraction, float *__restrict pairs, float *__restrict sums) {
  for (int k = 0; k < n; ++k) {
    const float t = time(k);
    sample[k] = static_cast<int>(t);
    fraction[k] = t - static_cast<float>(sample[k]);
  }
#pragma GCC unroll 8
  for (Index k = 0; k < n; ++k) std::memcpy(pairs + 2 * k, trace + sample[k], sizeof(Pair));
  for (Index k = 0; k < n; ++k) {
    const float value = pairs[2 * k] + fraction[k] * (pairs[2 * k + 1] - pairs[2 * k]);
    sums[k] += weights != nullptr ? weights[k] * value : value;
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

DelayTables::DelayTables(const DelayJob &job)
    : record(job.record),
      rows(std::ssize(job.targets[0])),
      length(job.points / rows),
      delays(transposed(job.delays, job.points)),
      weights(transposed(job.weights, job.points)) {}

template <class Geometry>
void stack(const Geometry &geometry, Upsampler &upsampler, const Reals &traces, Reals &image) {
  constexpr Index kRows = 32;  // rows that use a trace while it is in the first-level cache
  const Record &record = geometry.record;
  const auto runs = runs_of(geometry, upsampler.rate());
  Scratch scratch(runs.length);
  const Reals &fine = upsampler.up(traces);
  image.resize(runs.rows * runs.length);
  for (Index first = 0; first < runs.rows; first += kRows) {
    const Index rows = std::min(kRows, runs.rows - first);
    Reals sums(rows * runs.length);
    for (Index trace = 0; trace < record.traces; ++trace) {
      for (Index r = 0; r < rows; ++r) {
        const Index run = (trace * runs.rows + first + r) * runs.length;
        add_run(runs.length, runs.curve(first + r, trace),
                runs.weights != nullptr ? runs.weights + run : nullptr,
                &fine[trace * upsampler.samples()], scratch.sample.data(), scratch.fraction.data(),
                scratch.pairs.data(), &sums[r * runs.length]);
      }
    }
    for (Index k = 0; k < runs.length; ++k) {
      for (Index r = 0; r < rows; ++r) image[runs.place(first + r, k)] = sums[r * runs.length + k];
    }
  }
}

template <class Geometry>
void spread(const Geometry &geometry, Upsampler &upsampler, const Reals &image, Reals &traces) {
  const Record &record = geometry.record;
  const auto runs = runs_of(geometry, upsampler.rate());
  Scratch scratch(runs.length);
  Reals by_row(image.size());
  for (Index k = 0; k < runs.length; ++k) {
    for (Index r = 0; r < runs.rows; ++r) by_row[r * runs.length + k] = image[runs.place(r, k)];
  }
  traces.resize(record.traces * record.samples);
  Reals fine(upsampler.samples());
  for (Index trace = 0; trace < record.traces; ++trace) {
    std::vector<Pair> sums(upsampler.samples() + 1);  // the first stands before the trace
    for (Index r = 0; r < runs.rows; ++r) {
      spread_run(runs.length, runs.curve(r, trace), &by_row[r * runs.length], scratch.sample.data(),
                 scratch.pairs.data(), &sums[1]);
    }
    for (Index s = 0; s < upsampler.samples(); ++s) fine[s] = sums[s][1] + sums[s + 1][0];
    upsampler.down(fine.data(), &traces[trace * record.samples]);
  }
}

template <class Geometry>
Reals spikes(const Geometry &geometry) {
  constexpr int kEvents = 24;
  const Record &record = geometry.record;
  const auto runs = runs_of(geometry, 1 / record.dt);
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

template void stack(const Radon &, Upsampler &, const Reals &, Reals &);
template void stack(const Kirchhoff &, Upsampler &, const Reals &, Reals &);
template void stack(const Azimuth &, Upsampler &, const Reals &, Reals &);
template void stack(const DelayTables &, Upsampler &, const Reals &, Reals &);
template void spread(const Radon &, Upsampler &, const Reals &, Reals &);
template Reals spikes(const Radon &);
template Reals spikes(const Kirchhoff &);
template Reals spikes(const Azimuth &);
template Reals spikes(const DelayTables &);

}  // namespace bench
