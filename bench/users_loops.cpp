// The loops that users of delay and sum write by hand, for the Python benchmarks: in float,
// vectorised and blocked for the cache, with linear interpolation in traces that are upsampled
// already.

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace {

using Index = std::int64_t;

constexpr Index kBlock = 2048;  // targets whose sums and tables stay in the cache

// Part `Part` of a trace whose samples have `Parts`, between two of them.
template <int Parts, int Part>
float between(const float *trace, float position) {
  const int below = static_cast<int>(position);
  const float early = trace[Parts * below + Part];
  return early +
         (position - static_cast<float>(below)) * (trace[Parts * (below + 1) + Part] - early);
}

// sin(2 pi cycles) to 1e-4.
float sine(float cycles) {
  const float t = cycles - std::rint(cycles);
  const float square = t * t;
  return t *
         (6.283054F +
          square * (-41.33106F + square * (81.3717F + square * (-74.47275F + square * 32.78137F))));
}

template <int Parts>
void add_trace(Index n, const float *__restrict out_time, const float *__restrict back_time,
               const float *__restrict weight, const float *__restrict trace, float rate,
               float carrier, float *__restrict re, float *__restrict im) {
  for (Index i = 0; i < n; ++i) {
    const float time = out_time[i] + back_time[i];
    const float a = weight[i] * between<Parts, 0>(trace, rate * time);
    if constexpr (Parts == 1) {
      re[i] += a;
    } else {
      const float b = weight[i] * between<Parts, 1>(trace, rate * time);
      const float c = sine(carrier * time + 0.25F);
      const float s = sine(carrier * time);
      re[i] += a * c - b * s;
      im[i] += a * s + b * c;
    }
  }
}

}  // namespace

// Tables are [station][target], and the weights are the second leg's. The image has its real parts
// first. A carrier of 0 means real traces.
extern "C" void sum_two_legs(Index traces, const Index *pairs, Index targets, const float *first,
                             const float *second, const float *weights, const float *data,
                             Index samples, double rate, double carrier, float *image) {
  const Index parts = carrier == 0 ? 1 : 2;
  for (Index at = 0; at < targets; at += kBlock) {
    for (Index s = 0; s < traces; ++s) {
      const Index back = pairs[2 * s + 1] * targets + at;
      (parts == 1 ? add_trace<1> : add_trace<2>)(std::min(kBlock, targets - at),
                                                 first + pairs[2 * s] * targets + at, second + back,
                                                 weights + back, data + s * samples * parts,
                                                 static_cast<float>(rate),
                                                 static_cast<float>(carrier), image + at,
                                                 image + targets + at);
    }
  }
}

// A velocity panel[slowness][time], with the moveout inside the loop.
extern "C" void sum_hyperbolas(Index traces, const float *offsets, Index slownesses,
                               const float *slowness, Index times, const float *__restrict time,
                               const float *__restrict data, Index samples, double rate,
                               float *__restrict panel) {
  for (Index s = 0; s < traces; ++s) {
    for (Index j = 0; j < slownesses; ++j) {
      const float moveout = slowness[j] * offsets[s];
      for (Index i = 0; i < times; ++i) {
        panel[j * times + i] +=
            between<1, 0>(data + s * samples, static_cast<float>(rate) *
                                                  std::sqrt(time[i] * time[i] + moveout * moveout));
      }
    }
  }
}

// Ranges are in double, and the rest in float. `ground` has all x, then all y, then all z.
extern "C" void backproject(Index pulses, const double *track, const double *starts, Index pixels,
                            const double *__restrict ground, const float *__restrict data,
                            Index samples, double rate, double carrier, float *__restrict re,
                            float *__restrict im) {
  for (Index at = 0; at < pixels; at += kBlock) {
    for (Index p = 0; p < pulses; ++p) {
      const float *pulse = data + 2 * p * samples;
      const double *antenna = track + 3 * p;
      const double start = starts[p];
      const Index end = std::min(at + kBlock, pixels);
      for (Index i = at; i < end; ++i) {
        const double x = ground[i] - antenna[0];
        const double y = ground[pixels + i] - antenna[1];
        const double z = ground[2 * pixels + i] - antenna[2];
        const double range = std::sqrt(x * x + y * y + z * z);
        const auto position = static_cast<float>((range - start) * rate);
        const auto cycles = static_cast<float>(range * carrier - std::rint(range * carrier));
        const float a = between<2, 0>(pulse, position);
        const float b = between<2, 1>(pulse, position);
        re[i] += a * sine(cycles + 0.25F) - b * sine(cycles);
        im[i] += a * sine(cycles) + b * sine(cycles + 0.25F);
      }
    }
  }
}
