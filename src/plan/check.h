#pragma once

// The check: whether a method keeps the tolerance, judged by exact sums that it was not fitted to.

#include <string>
#include <vector>

#include "plan/probe.h"

namespace mbfio {

// What the check found out about one side's points.
struct Suspects {
  Indices hard;      // the worst few, worst first
  double worst = 0;  // the largest relative error at one point
  Indices outliers;  // all that are far beyond the tolerance, ascending
  // The fewest without whose errors the whole would pass, ascending; none if it does, or if they
  // are most of the side.
  Indices culprits;
};

struct Verdict {
  bool passed = false;  // once the few outlying targets, if any, are summed directly
  double error = 0;     // relative, in the Frobenius norm
  double excess = 0;    // the worst ratio of an error to what the check allows
  Suspects targets;
  Suspects sources;
  std::string evidence;
};

// The model's times for the first check of a method whose apply takes `apply`.
double full_check_time(const Problem &problem, double apply);
double sampled_check_time(const Problem &problem, double apply);

// Checks the methods of one search, and remembers where they failed. A retry could pass a fresh
// sample by luck, so it must also pass those that failed before, and its own sample is larger.
class Checker {
 public:
  // `problem` and `team` must outlive it.
  // A column's error counts against its own norm or the typical one, whichever is larger. For a
  // block, `most_typical` is the whole matrix's typical entry, relative to settings.amplitude.
  Checker(const Problem &problem, double tolerance, double most_typical,
          const ProbeSettings &settings, Team &team)
      : problem_(problem),
        tolerance_(tolerance),
        most_typical_(most_typical),
        prober_(problem, settings, team),
        team_(team) {}

  // With `full`, every entry of the matrix enters. Otherwise it takes whole rows, which touch every
  // source, and whole columns, which touch every target. Then come the hardest columns one by one,
  // with the worst ones near `features` and near earlier failures.
  Verdict check(const Method &method, bool full, Lines features = {});
  // The error alone, for a method that is not held to the tolerance.
  Verdict measure(const Method &method, bool full);

  // The model's time for check(), if one apply takes `apply`.
  double time(double apply, bool full) const;
  double bytes() const { return prober_.bytes(); }

 private:
  // What a judgement rests on besides its verdict.
  struct Findings {
    Verdict verdict;
    double norm = 0;       // the squared one of the matrix
    Indices columns;       // that are likely to pass, and may be cleared as a group
    Indices doubtful{};    // columns that are each tried alone, since like errors can cancel
    Indices near_flaws{};  // more columns, worst first, which may be neighbours
  };

  Findings judge_every_entry(const Method &method);
  Findings judge_sample(const Method &method, Lines leads);
  Indices worst_columns_near(const Method &method, Lines leads, double whole_norm);
  Findings judge_lines(const Method &method, const Draw &columns, Draw &rows);
  void conclude(Findings &findings, double error, double norm) const;
  Indices culprits(const Probe &probe, double whole_norm) const;
  Suspects suspects(Probe &probe, double whole_norm) const;
  double check_columns(const Method &method, std::span<const Index> columns, double whole_norm,
                       Suspects &found);
  double check_alone(const Method &method, std::span<const Index> columns, Index enough,
                     double whole_norm, Suspects &found);
  double typical_norm(Direction direction, double whole_norm) const;
  Index lines() const;
  Draw first_columns();

  const Problem &problem_;
  double tolerance_;
  double most_typical_;
  Prober prober_;
  Team &team_;
  std::vector<std::pair<Draw, Draw>> failed_samples_;  // their columns and rows
  Indices failed_columns_;
};

}  // namespace mbfio
