// Radar and seismic jobs against the methods that their fields use.

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "harness/table.h"
#include "tables/race.h"

namespace bench {
namespace {

constexpr double kTolerance = 1e-3;
// Linear interpolation of upsampled data is far better than this, so a baseline that is not has a
// fault.
constexpr double kBaselineBound = 0.1;

const Spec kRadar{"radar", 512, kTolerance};
const Spec kRadon{"radon", 1000, kTolerance};
const Spec kKirchhoff{"kirchhoff", 500, kTolerance};
const Spec kAzimuth{"azimuth", 64, kTolerance};

std::string pixel(Index index, Index n) {
  return "[" + std::to_string(index / n) + ", " + std::to_string(index % n) + "]";
}

void promise_table(Session &session) {
  const Table table(
      "The workloads' plans, on white noise",
      {"Case", "Method", "Planning, s", "In applies", "Error", "Adjoint's error", "Dot test"});
  for (const Spec &spec : {kRadar, kRadon, kKirchhoff, kAzimuth}) {
    table.row(session.label(spec), [&]() -> Cells {
      Subject &subject = session.subject(spec);
      const Timing &timing = subject.timing(Precision::kFloat);
      const double planning = subject.plan().planning_seconds();
      return {subject.plan().method(),
              figure(planning),
              figure(planning / timing.seconds),
              kept(timing.error, kTolerance),
              kept(subject.timing(Precision::kFloat, MBFIO_ADJOINT).error, kTolerance),
              kept(subject.dot_test(Precision::kFloat), 1e-6)};
    });
  }
}

// The size at which the speed-up is 1, on the power law through the two nearest measurements.
std::string crossing(const std::vector<double> &sizes, const std::vector<double> &gains) {
  std::size_t k = 1;
  while (k + 1 < sizes.size() && gains[k] < 1) ++k;
  if (gains[k - 1] >= 1) return "below " + figure(sizes.front());
  if (gains[k] <= gains[k - 1]) return "none in sight";
  const double power = std::log(gains[k] / gains[k - 1]) / std::log(sizes[k] / sizes[k - 1]);
  return figure(sizes[k] * std::pow(gains[k], -1 / power)) + (gains[k] < 1 ? ", extrapolated" : "");
}

}  // namespace

void workload_tables(Session &session) {
  struct Row {
    Spec spec;
    int direction;
  };
  const Row rows[] = {{kRadar, MBFIO_FORWARD},
                      {kRadon, MBFIO_FORWARD},
                      {kRadon, MBFIO_ADJOINT},
                      {kKirchhoff, MBFIO_FORWARD},
                      {kAzimuth, MBFIO_FORWARD}};
  const Table table(
      "Workloads against their baselines, float",
      {"Case", "First result, s", "Apply, s", "Baseline, s", "Its step, ns",
       "First result, in baselines", "Apply, in baselines", "mbfio's error", "Baseline's error"});
  std::string note;
  for (const Row &row : rows) {
    table.row(session.label(row.spec) + (row.direction == MBFIO_ADJOINT ? ", adjoint" : ""),
              [&]() -> Cells {
                const Race r = race(session, row.spec, row.direction, 512);
                const Race first = race_to_first_result(session, row.spec, row.direction, 512);
                if (row.spec.name == kRadar.name) {
                  const Index n = session.size(kRadar.size);
                  note = "The brightest pixel is " + pixel(r.our_brightest, n) +
                         ", and the baseline's " + pixel(r.baseline_brightest, n) + ".";
                }
                return {figure(first.ours),
                        figure(r.ours),
                        figure(r.baseline),
                        figure(1e9 * r.baseline / r.steps),
                        figure(first.ours / r.baseline),
                        figure(r.ours / r.baseline),
                        kept(std::max(r.our_error, first.our_error), 5 * kTolerance),
                        kept(r.baseline_error, kBaselineBound)};
              });
  }
  std::printf("\nThe radar data is %s. %s\n",
              session.radar_file().empty() ? "simulated" : "recorded", note.c_str());
  promise_table(session);
}

void crossover_table(Session &session) {
  const Table table("The apply over the baseline, by size",
                    {"Case", "Sizes", "Ratios", "The size at which mbfio draws level"});
  for (const Spec &usual : {kRadon, kKirchhoff, kAzimuth}) {
    table.row(usual.name, [&] {
      // Kirchhoff's baseline is the hardest to catch, so it goes on to a table of 2.4 GB.
      const Index largest = usual.name == kKirchhoff.name ? 2 * usual.size : usual.size;
      std::vector<double> sizes, gains;
      Cells cells(2);
      for (Index size = largest / 4; size <= largest; size *= 2) {
        const Spec spec{usual.name, size, kTolerance};
        const Race r = race(session, spec, MBFIO_FORWARD, 0);
        if (size != usual.size) session.drop(spec);
        const std::string comma = sizes.empty() ? "" : ", ";
        sizes.push_back(static_cast<double>(session.size(size)));
        gains.push_back(r.baseline / r.ours);
        cells[0] += comma + std::to_string(session.size(size));
        cells[1] += comma + figure(1 / gains.back());
      }
      cells.push_back(crossing(sizes, gains));
      return cells;
    });
  }
}

}  // namespace bench
