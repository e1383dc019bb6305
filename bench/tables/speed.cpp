// The paper's operators under the default method.

#include <utility>

#include "harness/table.h"
#include "tables/session.h"

namespace bench {
namespace {

using enum Precision;

const Spec kEllipse{"ellipse", 1024, 1e-4};
constexpr double kBytesPerPoint = 256;

// Goals in FFTs are set for AVX-512. Narrower vectors are allowed twice as many.
double fft_allowance() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx512f") ? 1 : 2;
#else
  return 2;
#endif
}

void fft_table(Session &session) {
  struct Row {
    Spec spec;
    Precision precision;
    double goal;
  };
  const Row rows[] = {{{"ellipse", 1024, 1e-2}, kFloat, 120},
                      {kEllipse, kFloat, 200},
                      {kEllipse, kDouble, 400},
                      {{"ellipse", 1024, 1e-8}, kDouble, 1200},
                      {{"hankel", 1024, 1e-4}, kFloat, 0},
                      {{"sphere", 128, 1e-2}, kFloat, 400},
                      {{"wave", 512, 1e-4}, kDouble, 16}};
  const Table table("Speed", {"Case", "Precision", "Method", "Planning, s", "Apply, s", "FFT, ms",
                              "FFTs", "Goal", "Error"});
  for (const Row &row : rows) {
    table.row(session.label(row.spec), [&]() -> Cells {
      Subject &subject = session.subject(row.spec);
      const Timing &timing = subject.timing(row.precision);
      const double unit = fft_seconds(subject.problem().shape), ffts = timing.seconds / unit;
      return {row.precision == kFloat ? "float" : "double",
              subject.plan().method(),
              figure(subject.plan().planning_seconds()),
              figure(timing.seconds),
              figure(1e3 * unit),
              figure(ffts),
              row.goal > 0 ? at_most(ffts, row.goal * fft_allowance()) : "",
              kept(timing.error, row.spec.tolerance)};
    });
  }
}

void ratio_table(Session &session) {
  const Table table("Ratios for " + session.label(kEllipse), {"What", "Value", "Goal"});
  const auto seconds = [&](Precision precision, int direction = MBFIO_FORWARD, int batch = 1) {
    return session.subject(kEllipse).timing(precision, direction, batch).seconds;
  };
  const auto limited = [](double value, double goal) {
    return Cells{figure(value), at_most(value, goal)};
  };
  table.row("hankel over ellipse, float", [&] {
    const Spec hankel{"hankel", kEllipse.size, kEllipse.tolerance};
    return limited(session.subject(hankel).timing(kFloat).seconds / seconds(kFloat), 1.5);
  });
  table.row("Planning, in double applies", [&] {
    return limited(session.subject(kEllipse).plan().planning_seconds() / seconds(kDouble), 2);
  });
  table.row("Adjoint over forward, float",
            [&] { return limited(seconds(kFloat, MBFIO_ADJOINT) / seconds(kFloat), 1.3); });
  table.row("Adjoint over forward, double",
            [&] { return limited(seconds(kDouble, MBFIO_ADJOINT) / seconds(kDouble), 1.3); });
  table.row("A batch of 8, per vector, over a single one, float",
            [&] { return limited(seconds(kFloat, MBFIO_FORWARD, 8) / seconds(kFloat), 0.75); });
  table.row("Speed of two threads over one, float", [&]() -> Cells {
    const Spec threaded{kEllipse.name, kEllipse.size, kEllipse.tolerance, 2};
    const double gain = seconds(kFloat) / session.subject(threaded).timing(kFloat).seconds;
    session.drop(threaded);
    return {figure(gain), at_least(gain, 1.8)};
  });
  table.row("Dot test, float", [&]() -> Cells {
    return {kept(session.subject(kEllipse).dot_test(kFloat), 1e-6), "≤ 1e-6"};
  });
  table.row("Dot test, double", [&]() -> Cells {
    return {kept(session.subject(kEllipse).dot_test(kDouble), 1e-13), "≤ 1e-13"};
  });
}

}  // namespace

void speed_tables(Session &session) {
  fft_table(session);
  ratio_table(session);
}

void scaling_table(Session &session) {
  const Table table("Growth with size, float", {"Case", "Planning, s", "Apply, s", "Growth", "Goal",
                                                "Peak bytes per point", "Goal", "Error"});
  double previous = 0;
  for (Index size = 256; size <= 4096; size *= 2) {
    const Spec spec{kEllipse.name, size, kEllipse.tolerance};
    table.row(session.label(spec), [&]() -> Cells {
      const double before = std::exchange(previous, 0);
      Subject &subject = session.subject(spec);
      const Timing &timing = subject.timing(kFloat);
      previous = timing.seconds;
      return {figure(subject.plan().planning_seconds()),
              figure(timing.seconds),
              before > 0 ? figure(timing.seconds / before) : "",
              before > 0 ? at_most(timing.seconds / before, 4.8) : "",
              figure(timing.bytes_per_point),
              size == 4096 ? at_most(timing.bytes_per_point, kBytesPerPoint) : "",
              kept(timing.error, spec.tolerance)};
    });
    if (size > kEllipse.size) session.drop(spec);
  }
}

void memory_table(Session &session) {
  const Table table("Memory in three dimensions, float, two threads",
                    {"Case", "Planning, s", "Apply, s", "Peak bytes per point", "Goal", "Error"});
  const Spec spec{"sphere", 256, 1e-2, 2};
  table.row(session.label(spec), [&]() -> Cells {
    Subject &subject = session.subject(spec);
    const Timing &timing = subject.timing(kFloat);
    return {figure(subject.plan().planning_seconds()), figure(timing.seconds),
            figure(timing.bytes_per_point), at_most(timing.bytes_per_point, kBytesPerPoint),
            kept(timing.error, spec.tolerance)};
  });
  session.drop(spec);
}

void scattered_table(Session &session) {
  const Table table("Scattered points, float",
                    {"Case", "Method", "Planning, s", "Apply, s", "Over the row above", "Goal",
                     "Error", "Adjoint's error", "Dot test"});
  const std::pair<Spec, double> rows[] = {{{"ellipse-grid", 1024, 1e-4}, 0},
                                          {{"ellipse-scattered", 1024, 1e-4}, 2},
                                          {{"ellipse-cloud", 316, 1e-4}, 0},
                                          {{"ellipse-cloud", 1000, 1e-4}, 14}};
  double previous = 0;
  for (const auto &row : rows) {
    const Spec &spec = row.first;
    table.row(session.label(spec), [&]() -> Cells {
      const double before = std::exchange(previous, 0), goal = row.second;
      Subject &subject = session.subject(spec);
      const Timing &timing = subject.timing(kFloat);
      previous = timing.seconds;
      return {subject.plan().method(),
              figure(subject.plan().planning_seconds()),
              figure(timing.seconds),
              goal > 0 ? figure(timing.seconds / before) : "",
              goal > 0 ? at_most(timing.seconds / before, goal) : "",
              kept(timing.error, spec.tolerance),
              kept(subject.timing(kFloat, MBFIO_ADJOINT).error, spec.tolerance),
              kept(subject.dot_test(kFloat), 1e-6)};
    });
    session.drop(spec);
  }
}

}  // namespace bench
