#pragma once

// Plans and timings that several tables need are made once.

#include <map>
#include <tuple>

#include "harness/measure.h"
#include "harness/plan.h"

namespace bench {

enum class Precision { kFloat, kDouble };

struct Spec {
  std::string name;
  Index size;
  double tolerance;
  int threads = 1;
};

// One apply to white noise.
struct Timing {
  double seconds;              // per vector
  std::complex<double> inner;  // <y, Ax>, for an x and a y that both directions share
  double scale;                // |Ax| |y| in the forward direction
  double bytes_per_point;      // the peak beyond input and output; only a plan's first has it all
  double error;                // not taken for a batch
};

class Subject {
 public:
  Subject(Case problem, const Settings &settings, double budget);

  const Case &problem() const { return problem_; }
  const Plan &plan() const { return plan_; }
  const Timing &timing(Precision precision, int direction = MBFIO_FORWARD, int batch = 1);
  // Another plan of the problem, made for one apply.
  Subject for_one_apply() const;
  // That plan's forward apply, with the planning in its seconds.
  Timing first_result(Precision precision) const;
  // How far the adjoint is from the conjugate transpose.
  double dot_test(Precision precision);

 private:
  template <class T>
  Timing measure(int direction, int batch) const;

  Case problem_;
  Settings settings_;
  double budget_;
  PeakMemory memory_;
  Plan plan_;
  std::map<std::tuple<Precision, int, int>, Timing> timings_;
};

class Session {
 public:
  // `shrink` divides every size, and `budget` is best_time()'s.
  Session(int shrink, double budget, std::string radar_file)
      : shrink_(shrink), budget_(budget), radar_file_(std::move(radar_file)) {}

  Index size(Index usual) const { return std::max<Index>(usual / shrink_, 8); }
  double budget() const { return budget_; }
  const std::string &radar_file() const { return radar_file_; }

  // As in "ellipse 1024, 1e-4".
  std::string label(const Spec &spec) const;
  Subject &subject(const Spec &spec);
  // Frees a plan that is large and not needed again.
  void drop(const Spec &spec) { subjects_.erase(key(spec)); }

 private:
  std::string key(const Spec &spec) const { return label(spec) + std::to_string(spec.threads); }

  int shrink_;
  double budget_;
  std::string radar_file_;
  std::map<std::string, Subject> subjects_;
};

// The groups of tables.
void speed_tables(Session &session);
void scaling_table(Session &session);
void memory_table(Session &session);
void scattered_table(Session &session);
void workload_tables(Session &session);
void delay_table(Session &session);
void transducer_table(Session &session);
void migration_table(Session &session);
void crossover_table(Session &session);

}  // namespace bench
