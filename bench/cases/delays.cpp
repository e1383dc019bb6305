#include "cases/delays.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace bench {
namespace {

using Axis = std::vector<double>;
using Place = std::array<double, 2>;
using std::numbers::pi;

// A count that is `usual` at the job's usual size.
struct Scale {
  double factor;
  Index operator()(Index usual) const {
    return std::max<Index>(2, std::lround(factor * static_cast<double>(usual)));
  }
};

Axis line(double first, double last, Index n) {
  Axis axis(n);
  for (Index i = 0; i < n; ++i) {
    axis[i] = std::lerp(first, last, static_cast<double>(i) / static_cast<double>(n - 1));
  }
  return axis;
}

std::vector<Place> places(const DelayJob::Axes &axes) {
  std::vector<Place> all;
  for (const double first : axes[0]) {
    for (const double second : axes.size() > 1 ? axes[1] : Axis{0}) all.push_back({first, second});
  }
  return all;
}

// Traces last `duration`, and hold the frequencies of `lowest` to `highest` cycles in that time.
DelayJob make_job(DelayJob::Axes targets, DelayJob::Axes traces, double duration, Index lowest,
                  Index highest) {
  const Index samples = (highest * 26 / 10 / 32 + 1) * 32;
  const Record record{std::ssize(places(traces)), samples, highest - lowest + 1,
                      duration / static_cast<double>(samples), lowest};
  const Index points = std::ssize(places(targets));
  return {std::move(targets), std::move(traces), record, points};
}

template <class Formula>
std::vector<float> tabulate(const DelayJob &job, Formula formula) {
  std::vector<float> table;
  table.reserve(job.points * job.record.traces);
  const std::vector<Place> traces = places(job.traces);
  for (const Place &target : places(job.targets)) {
    for (const Place &trace : traces) table.push_back(static_cast<float>(formula(target, trace)));
  }
  return table;
}

// 1 up to 45 degrees from the vertical, and 0 from 60 degrees on.
double taper(double offset, double depth) {
  if (std::abs(offset) <= depth) return 1;
  if (std::abs(offset) >= std::numbers::sqrt3 * depth) return 0;
  return std::pow(std::cos(6 * std::atan(std::abs(offset) / depth) - 1.5 * pi), 2);
}

DelayJob depth_section(Index size) {
  const Scale scale{static_cast<double>(size) / 267};
  const Axis x = line(0, 3.192, size);
  return make_job({x, line(0, 2.196, scale(184))}, {x}, 3.6, scale(11), scale(162));
}

// Gauss-Seidel sweeps of the upwind eikonal equation, from the top of column `shot`. `crossing` is
// the time that a wave takes through each cell.
Axis first_arrivals(const Axis &crossing, Index columns, Index shot) {
  constexpr double kLate = 1e3;
  const Index rows = std::ssize(crossing) / columns;
  Axis times(crossing.size(), kLate);
  times[shot * rows] = 0;
  const auto at = [&](Index i, Index k) {
    return i < 0 || i >= columns || k < 0 || k >= rows ? kLate : times[i * rows + k];
  };
  for (int sweep = 0; sweep < 8; ++sweep) {
    for (Index column = 0; column < columns; ++column) {
      const Index i = sweep % 2 == 0 ? column : columns - 1 - column;
      for (Index row = 0; row < rows; ++row) {
        const Index k = sweep % 4 < 2 ? row : rows - 1 - row;
        const double across = std::min(at(i - 1, k), at(i + 1, k));
        const double down = std::min(at(i, k - 1), at(i, k + 1));
        const double step = crossing[i * rows + k], gap = std::abs(across - down);
        const double delay = gap < step ? (gap + std::sqrt(2 * step * step - gap * gap)) / 2 : step;
        times[i * rows + k] = std::min(at(i, k), std::min(across, down) + delay);
      }
    }
  }
  return times;
}

enum class Entry { phase, delay, weight };

// With `bins` frequencies in each trace.
template <Entry Wanted>
int read_table(const DelayJob &job, Index bins, Index nx, const Index *targets, Index nxi,
               const Index *sources, double *__restrict values) {
  const Record &record = job.record;
  std::vector<Index> traces(nxi);
  Axis factors(nxi, 1);
  for (Index j = 0; j < nxi; ++j) {
    traces[j] = sources[j] / bins;
    if (Wanted == Entry::phase)
      factors[j] = record.df() * static_cast<double>(record.lowest + sources[j] % bins);
  }
  for (Index i = 0; i < nx; ++i) {
    const float *row =
        &(Wanted == Entry::weight ? job.weights : job.delays)[targets[i] * record.traces];
    for (Index j = 0; j < nxi; ++j) {
      if constexpr (Wanted == Entry::weight) {
        *values++ = row[traces[j]];
        *values++ = 0;
      } else {
        *values++ = factors[j] * row[traces[j]];
      }
    }
  }
  return 0;
}

template <Entry Wanted, bool Spectral>
int callback(void *user, Index nx, const Index *targets, Index nxi, const Index *sources,
             double *values) {
  const DelayJob &job = *static_cast<const DelayJob *>(user);
  return read_table<Wanted>(job, Spectral ? job.record.bins : 1, nx, targets, nxi, sources, values);
}

Shape shape_of(const DelayJob::Axes &all) {
  Shape shape;
  for (const Axis &axis : all) shape.push_back(std::ssize(axis));
  return shape;
}

Points points_of(const DelayJob::Axes &all) {
  Axis coordinates;
  for (const Axis &axis : all) coordinates.insert(coordinates.end(), axis.begin(), axis.end());
  return axes(shape_of(all), coordinates);
}

template <bool Spectral>
Case case_of(const std::shared_ptr<DelayJob> &job, const DelayJob::Axes &sources) {
  return {.shape = shape_of(job->targets),
          .targets = points_of(job->targets),
          .sources = points_of(sources),
          .indexed_phase = callback<(Spectral ? Entry::phase : Entry::delay), Spectral>,
          .indexed_amplitude = job->weights.empty() ? nullptr : callback<Entry::weight, Spectral>,
          .user = job};
}

}  // namespace

DelayJob time_migration(Index size) {
  const Scale scale{static_cast<double>(size) / 400};
  const Axis x = line(0, 3.2, size);
  DelayJob job = make_job({x, line(0, 1.396, scale(350))}, {x}, 4.096, scale(13), scale(245));
  job.delays = tabulate(job, [](Place target, Place trace) {
    const double speed = (1.8 + 0.8 * target[1]) * (1 + 0.1 * std::sin(pi * target[0]));
    return std::hypot(target[1], 2 * (target[0] - trace[0]) / speed);
  });
  return job;
}

DelayJob depth_migration(Index size) {
  DelayJob job = depth_section(size);
  job.delays = tabulate(job, [](Place target, Place trace) {
    const double square = std::pow(target[0] - trace[0], 2) + target[1] * target[1];
    return 2.5 * std::acosh(1 + 0.16 * square / (2 + 0.8 * target[1]));
  });
  job.weights = tabulate(
      job, [](Place target, Place trace) { return taper(target[0] - trace[0], target[1]); });
  return job;
}

DelayJob eikonal_migration(Index size) {
  DelayJob job = depth_section(size);
  Axis crossing;
  for (const auto &[x, z] : places(job.targets)) {
    const double speed = (2 + 0.8 * z) * (1 + 0.2 * std::sin(9 * x) * std::sin(11 * z + 3 * x));
    crossing.push_back(job.targets[0][1] / speed);
  }
  job.delays.resize(job.points * size);
  for (Index shot = 0; shot < size; ++shot) {
    const Axis times = first_arrivals(crossing, size, shot);
    for (Index i = 0; i < job.points; ++i)
      job.delays[i * size + shot] = static_cast<float>(2 * times[i]);
  }
  return job;
}

DelayJob prestack_migration(Index size) {
  const Scale scale{static_cast<double>(size) / 134};
  const Axis x = line(0, 3.192, size);
  DelayJob job = make_job({x, line(0.192, 2.184, scale(84))}, {line(0, 3.168, scale(34)), x}, 3.2,
                          scale(10), scale(96));
  job.delays = tabulate(job, [](Place target, Place ends) {
    return (std::hypot(target[0] - ends[0], target[1]) +
            std::hypot(target[0] - ends[1], target[1])) /
           2.5;
  });
  job.weights = tabulate(job, [](Place target, Place ends) {
    return taper(target[0] - ends[0], target[1]) * taper(target[0] - ends[1], target[1]);
  });
  return job;
}

DelayJob ultrasound(Index size) {
  const Scale scale{static_cast<double>(size) / 251};
  DelayJob job = make_job({line(-0.0125, 0.0125, size), line(0.01, 0.035, size)},
                          {line(-0.0189, 0.0189, scale(128))}, 64e-6, scale(224), scale(416));
  job.delays = tabulate(job, [](Place target, Place element) {
    return (target[1] + std::hypot(target[0] - element[0], target[1])) / 1480;
  });
  // A Hann window, for an f-number of 1.5.
  job.weights = tabulate(job, [](Place target, Place element) {
    return (1 + std::cos(pi * std::min(1.0, 3 * std::abs(target[0] - element[0]) / target[1]))) / 2;
  });
  return job;
}

DelayJob velocity_scan(Index size) {
  const Scale scale{static_cast<double>(size) / 1100};
  Axis offsets = line(0.2, 1.95, 24);
  for (double &offset : offsets) offset += 0.03 * std::sin(1000 * offset);
  DelayJob job = make_job({line(0.2, 0.7, scale(120)), line(0, 2.198, size)}, {offsets}, 3,
                          scale(15), scale(239));
  job.delays = tabulate(
      job, [](Place target, Place trace) { return std::hypot(target[1], target[0] * trace[0]); });
  return job;
}

Case describe(const std::shared_ptr<DelayJob> &job) {
  const Record &record = job->record;
  DelayJob::Axes sources = job->traces;
  sources.push_back(line(record.df() * static_cast<double>(record.lowest),
                         record.df() * static_cast<double>(record.highest()), record.bins));
  return case_of<true>(job, sources);
}

Case describe_delays(const std::shared_ptr<DelayJob> &job) {
  return case_of<false>(job, job->traces);
}

}  // namespace bench
