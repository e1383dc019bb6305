// The paper's operators under the default method.

#include <algorithm>
#include <utility>

#include "harness/table.h"
#include "tables/session.h"

namespace bench {
namespace {

using enum Precision;

const Spec kEllipse{"ellipse", 1024, 1e-4};

void fft_table(Session &session) {
  struct Row {
    Spec spec;
    Precision precision;
  };
  const Row rows[] = {{{"ellipse", 1024, 1e-2}, kFloat},
                      {kEllipse, kFloat},
                      {kEllipse, kDouble},
                      {{"ellipse", 1024, 1e-8}, kDouble},
                      {{"hankel", 1024, 1e-4}, kFloat},
                      {{"sphere", 128, 1e-2}, kFloat},
                      {{"wave", 512, 1e-4}, kDouble}};
  const Table table("Speed", {"Case", "Precision", "Method", "Planning, s", "First result, s",
                              "Apply, s", "FFT, ms", "FFTs", "Error"});
  for (const Row &row : rows) {
    table.row(session.label(row.spec), [&]() -> Cells {
      Subject &subject = session.subject(row.spec);
      const Timing &timing = subject.timing(row.precision);
      const Timing first = subject.first_result(row.precision);
      const double unit = fft_seconds(subject.problem().shape);
      return {row.precision == kFloat ? "float" : "double",
              subject.plan().method(),
              figure(subject.plan().planning_seconds()),
              figure(first.seconds),
              figure(timing.seconds),
              figure(1e3 * unit),
              figure(timing.seconds / unit),
              kept(std::max(timing.error, first.error), row.spec.tolerance)};
    });
  }
}

void ratio_table(Session &session) {
  const Table table("Ratios for " + session.label(kEllipse), {"What", "Value"});
  const auto seconds = [&](Precision precision, int direction = MBFIO_FORWARD, int batch = 1) {
    return session.subject(kEllipse).timing(precision, direction, batch).seconds;
  };
  table.row("hankel over ellipse, float", [&] {
    const Spec hankel{"hankel", kEllipse.size, kEllipse.tolerance};
    return Cells{figure(session.subject(hankel).timing(kFloat).seconds / seconds(kFloat))};
  });
  table.row("Planning, in double applies", [&] {
    return Cells{figure(session.subject(kEllipse).plan().planning_seconds() / seconds(kDouble))};
  });
  table.row("Adjoint over forward, float",
            [&] { return Cells{figure(seconds(kFloat, MBFIO_ADJOINT) / seconds(kFloat))}; });
  table.row("Adjoint over forward, double",
            [&] { return Cells{figure(seconds(kDouble, MBFIO_ADJOINT) / seconds(kDouble))}; });
  table.row("A batch of 8, per vector, over a single one, float",
            [&] { return Cells{figure(seconds(kFloat, MBFIO_FORWARD, 8) / seconds(kFloat))}; });
  table.row("Speed of two threads over one, float", [&]() -> Cells {
    const Spec threaded{kEllipse.name, kEllipse.size, kEllipse.tolerance, 2};
    const double gain = seconds(kFloat) / session.subject(threaded).timing(kFloat).seconds;
    session.drop(threaded);
    return {figure(gain)};
  });
  table.row("Dot test, float",
            [&]() -> Cells { return {kept(session.subject(kEllipse).dot_test(kFloat), 1e-6)}; });
  table.row("Dot test, double",
            [&]() -> Cells { return {kept(session.subject(kEllipse).dot_test(kDouble), 1e-13)}; });
}

}  // namespace

void speed_tables(Session &session) {
  fft_table(session);
  ratio_table(session);
}

void scaling_table(Session &session) {
  const Table table("Growth with size, float",
                    {"Case", "Planning, s", "Apply, s", "Growth", "Peak bytes per point", "Error"});
  double previous = 0;
  for (Index size = 256; size <= 4096; size *= 2) {
    const Spec spec{kEllipse.name, size, kEllipse.tolerance};
    table.row(session.label(spec), [&]() -> Cells {
      const double before = std::exchange(previous, 0);
      Subject &subject = session.subject(spec);
      const Timing &timing = subject.timing(kFloat);
      previous = timing.seconds;
      return {figure(subject.plan().planning_seconds()), figure(timing.seconds),
              before > 0 ? figure(timing.seconds / before) : "", figure(timing.bytes_per_point),
              kept(timing.error, spec.tolerance)};
    });
    if (size > kEllipse.size) session.drop(spec);
  }
}

void memory_table(Session &session) {
  const Table table("Memory in three dimensions, float, two threads",
                    {"Case", "Planning, s", "Apply, s", "Peak bytes per point", "Error"});
  const Spec spec{"sphere", 256, 1e-2, 2};
  table.row(session.label(spec), [&]() -> Cells {
    Subject &subject = session.subject(spec);
    const Timing &timing = subject.timing(kFloat);
    return {figure(subject.plan().planning_seconds()), figure(timing.seconds),
            figure(timing.bytes_per_point), kept(timing.error, spec.tolerance)};
  });
  session.drop(spec);
}

void scattered_table(Session &session) {
  const Table table("Scattered points, float",
                    {"Case", "Method", "Planning, s", "Apply, s", "Over the row above", "Error",
                     "Adjoint's error", "Dot test"});
  // Each spec, and whether it is compared with the one before.
  const std::pair<Spec, bool> rows[] = {{{"ellipse-grid", 1024, 1e-4}, false},
                                        {{"ellipse-scattered", 1024, 1e-4}, true},
                                        {{"ellipse-cloud", 316, 1e-4}, false},
                                        {{"ellipse-cloud", 1000, 1e-4}, true}};
  double previous = 0;
  for (const auto &row : rows) {
    const Spec &spec = row.first;
    table.row(session.label(spec), [&]() -> Cells {
      const double before = std::exchange(previous, 0);
      Subject &subject = session.subject(spec);
      const Timing &timing = subject.timing(kFloat);
      previous = timing.seconds;
      return {subject.plan().method(),
              figure(subject.plan().planning_seconds()),
              figure(timing.seconds),
              row.second && before > 0 ? figure(timing.seconds / before) : "",
              kept(timing.error, spec.tolerance),
              kept(subject.timing(kFloat, MBFIO_ADJOINT).error, spec.tolerance),
              kept(subject.dot_test(kFloat), 1e-6)};
    });
    session.drop(spec);
  }
}

}  // namespace bench
