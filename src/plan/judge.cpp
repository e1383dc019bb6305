#include "plan/judge.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <utility>

#include "methods/direct.h"
#include "plan/samples.h"
#include "problem/sampling.h"
#include "support/error.h"
#include "support/timers.h"

namespace mbfio {
namespace {

// The promises are 1 and 5 tolerances. These leave a margin for what random combinations blur.
constexpr double kAllowedWhole = 0.8;
constexpr double kAllowedColumn = 4;

constexpr Index kLines = 24;  // random ones of each side, for the first method
constexpr Index kMostDoublings = 3;
// A column that shows less than this in several sums, or than kAllowedColumn in one, is no suspect.
constexpr double kClearedColumn = 2.5;
// The columns near a flaw are tried worst first, until this many have passed.
constexpr Index kPassedSuspects = 3;
constexpr Index kFollowedLines = 12;
constexpr Index kColumnsInGroup = 6;
constexpr double kLandmarkError = 5;    // as a rule at most, times the whole's
constexpr double kBadEntry = 0.1;       // the least relative error of one
constexpr double kShareOfMemory = 0.3;  // that the reading's exact sums may keep
constexpr Index kMostKeptSums = 32;     // of each output, so that they take O(M) memory
// A flaw is small if the sample meets it less often than this. Where one has shown there are likely
// to be more, as along an edge, so a full reading is then worth this many times the effort.
constexpr double kSureMeetings = 8;
constexpr double kSmallFlawEffort = 10;

}  // namespace

// The measuring of one method: the reading, random lines, the mesh, and then suspect columns one by
// one.
class Judge::Hearing {
 public:
  Hearing(Judge &judge, const Method &method)
      : judge_(judge),
        task_(judge.task_),
        method_(method),
        tolerance_(task_.request.tolerance),
        mesh_of_traces_(judge.mesh_of_traces()) {}

  Verdict run(Lines suspects) && {
    std::optional<Probe> guide = read();
    for (const Sample &sample : judge_.failed_samples_) {
      if (whole_passes()) look_at(sample);
    }
    std::vector<Sample> fresh;
    if (whole_passes() || judge_.failed_samples_.empty())
      fresh = look_at_random_lines(std::move(guide));
    if (whole_passes() && (mesh_of_traces_ || judge_.needs_mesh())) {
      const bool by_traces = mesh_of_traces_.has_value();
      Probe met = look_at(
          crossings(task_, mesh_of_traces_.value_or(even_mesh(task_.problem)), judge_.random_));
      // Only whole lines show the extent of what the mesh has met.
      if (by_traces ? !traces_suffice() : !whole_passes())
        fresh = look_at_random_lines(std::move(met));
    }
    if (whole_passes()) try_columns(std::move(suspects));
    if (task_.coverage.share < 1 && fails_at_a_small_flaw())
      judge_.task_.coverage.effort *= kSmallFlawEffort;
    verdict_.measurement.evidence = evidence();
    verdict_.measurement.complete = task_.coverage.complete();
    verdict_.bad_lines.targets = bad_targets();
    unite(verdict_.bad_lines.sources, verdict_.sources.grossly_flawed);

    if (!task_.coverage.every_entry())
      std::ranges::move(fresh, std::back_inserter(judge_.failed_samples_));
    // The next method may be this one with some lines mended, and what is left lies beside them.
    unite(judge_.suspects_.targets, verdict_.targets.worst_above(kFlawError, kFollowedLines));
    unite(judge_.suspects_.sources, verdict_.sources.worst_above(kFlawError, kFollowedLines));
    return std::move(verdict_);
  }

 private:
  // Columns to try alone, in turn, and how many of them must pass to clear the rest.
  struct Trials {
    Indices columns;
    Index enough;
    bool looked_bad = false;  // all of them, with this very method
  };

  bool whole_passes() const {
    return task_.order == 0 && verdict_.measurement.error <= kAllowedWhole * tolerance_;
  }
  bool fails() const {
    return !whole_passes() || verdict_.measurement.worst_column > kAllowedColumn * tolerance_;
  }
  // The mesh of the traces stands in for whole rows and for landmarks, until any flaw shows.
  bool traces_suffice() {
    if (!whole_passes() || !verdict_.targets.flawed.empty() || !verdict_.sources.flawed.empty())
      mesh_of_traces_.reset();
    return mesh_of_traces_.has_value();
  }
  // More than a few flawed lines are the tail of an error that the promise allows, unless gross.
  const Indices &bad_targets() const {
    const LineErrors &targets = verdict_.targets;
    return std::ssize(targets.flawed) <= kFewLines ? targets.flawed : targets.grossly_flawed;
  }

  // Beyond one apply of the method.
  double spare_bytes() const {
    const Cost cost = method_.cost();
    return task_.request.memory_limit - cost.plan_bytes - cost.work_bytes -
           task_.problem.most_values() * sizeof(Complex) - judge_.bytes();
  }

  Probe probe_of(const Sample &sample) const {
    return probe(task_, &method_, sample, spare_bytes());
  }
  Probe probe_of(Direction direction, Indices lines) const {
    unite(lines);
    return probe_of(chosen_lines(task_, direction, std::move(lines), judge_.random_));
  }
  LineErrors &outputs_of(Direction direction) {
    return direction == Direction::forward ? verdict_.targets : verdict_.sources;
  }

  // Takes in a sample that stands for the whole matrix. Nothing outweighs a reading of every entry.
  Probe look_at(const Sample &sample) {
    Probe found = probe_of(sample);
    if (estimates_ == 0 || !task_.coverage.every_entry()) {
      norm_ += (found.norm - norm_) / ++estimates_;
      verdict_.measurement.error =
          std::max(verdict_.measurement.error, relative_error(found.error, norm_));
    }
    const LineErrors lines = LineErrors::of(task_, found, norm_);
    outputs_of(sample.direction).add(lines);
    if (sample.direction == Direction::adjoint) {
      const Index sums = sample.sums_per_output();
      add_trials(lines, sums > 1 ? kClearedColumn : kAllowedColumn, sums > 1 ? 5 * sums : 1);
    }
    return found;
  }

  void add_trials(const LineErrors &columns, double least, Index enough) {
    trials_.push_back({columns.worst_above(least, std::ssize(columns.worst)), enough,
                       least > 0 && enough > kPassedSuspects});
  }

  // Returns the probe if it can guide the draw of columns.
  std::optional<Probe> read() {
    if (!judge_.reads()) return std::nullopt;
    if (!judge_.reading_) {
      Sample sample = reading(task_, method_.cost().time, spare_bytes());
      if (sample.sums_per_output() <= kMostKeptSums &&
          exact_sums_bytes(task_.problem, sample) <=
              std::min(kShareOfMemory * task_.request.memory_limit, spare_bytes())) {
        keep_exact_sums(task_, sample);
      }
      judge_.reading_ = std::move(sample);
    }
    const Sample &sample = *judge_.reading_;
    const bool by_traces = task_.coverage.frequencies.has_value();
    Probe found = by_traces ? probe_of(sample) : look_at(sample);
    // The strong frequencies do not stand for the others, so they only show where flaws lie.
    if (by_traces) {
      const LineErrors lines = LineErrors::of(task_, found, found.norm);
      outputs_of(sample.direction).add({{}, lines.flawed, lines.grossly_flawed, {}});
      if (sample.direction == Direction::adjoint)
        add_trials(lines, kClearedColumn, kPassedSuspects);
    }
    if (sample.direction == Direction::forward || task_.coverage.table) {
      const LineErrors lines =
          LineErrors::of(task_, found, found.norm, LineErrors::Order::by_worst_group);
      if (sample.direction == Direction::adjoint) {
        add_trials(lines, 0, kPassedSuspects);
      } else {
        worst_rows_read_ = lines.worst_above(0, std::ssize(lines.worst));
      }
    }
    return by_traces ? std::nullopt : std::optional(std::move(found));
  }

  // Whole columns touch every target, and whole rows every source. Each side is drawn where the
  // other has shown errors, or where an amplitude makes its lines large.
  std::vector<Sample> look_at_random_lines(std::optional<Probe> guide) {
    std::vector<Sample> samples;
    Random &random = judge_.random_;
    const Index count = judge_.line_count();
    if (!guide && task_.problem.has_amplitude()) {
      guide = probe(task_, nullptr,
                    random_lines(task_, Direction::adjoint, kLines, nullptr, random), 0);
    }
    for (const Direction direction : {Direction::forward, Direction::adjoint}) {
      if (direction == Direction::adjoint && (task_.coverage.every_entry() || traces_suffice()))
        break;
      samples.push_back(random_lines(task_, direction, count, guide ? &*guide : nullptr, random));
      guide.reset();
      guide = look_at(samples.back());
    }
    return samples;
  }

  void try_columns(Lines near_flaws) {
    unite(near_flaws.targets, task_.request.hard_targets);
    unite(near_flaws.sources, task_.request.hard_sources);
    unite(near_flaws.targets, judge_.suspects_.targets);
    unite(near_flaws.sources, judge_.suspects_.sources);
    // A reading of every entry shows which of the earlier suspects have been cured.
    Indices earlier = judge_.suspects_.sources;
    std::erase_if(earlier, [&](Index j) {
      return task_.coverage.every_entry() &&
             std::ranges::count(verdict_.sources.worst, j, &LineErrors::Line::index) == 0;
    });
    trials_.push_back({earlier, std::ssize(earlier)});
    trials_.push_back({verdict_.sources.flawed, kFewLines, true});
    // A bad cell can make its column the worst without making it fail.
    if (task_.coverage.every_entry()) add_trials(verdict_.sources, 0, kPassedSuspects);
    if (!task_.coverage.every_entry()) follow(std::move(near_flaws));
    for (const Trials &trials : trials_) try_in_turn(trials);
    if (task_.coverage.every_entry() || traces_suffice()) return;
    // Kernels are hardest at the landmarks. Neighbours, whose errors are alike, are kept apart.
    Indices likely = landmarks(task_.problem.sources());
    unite(likely, verdict_.sources.worst_above(0, kColumnsInGroup - 1));
    std::erase_if(likely, [&](Index j) { return tried_.contains(j); });
    // Where the errors are small, one apply may clear them all. Like errors can cancel in it, so
    // its bar is lower.
    const double expected = kLandmarkError * verdict_.measurement.error * std::sqrt(likely.size());
    if (std::ssize(likely) > kColumnsInGroup && expected < kClearedColumn * tolerance_ &&
        error_together(likely) < kClearedColumn * tolerance_) {
      return;
    }
    try_in_groups(likely, ceil_div(std::ssize(likely), kColumnsInGroup));
  }

  // Like errors can cancel in a group, so each is tried alone.
  void try_in_turn(const Trials &trials) {
    const Cost cost = method_.cost();
    const auto height = static_cast<double>(task_.problem.targets().size());
    const bool dear = cost.time > task_.total({0, direct_time(task_.problem, height)});
    Index passed = 0;
    Index failed = 0;
    for (const Index column : trials.columns) {
      if (passed >= trials.enough || failed >= kFewLines) return;
      // Where an apply calls back anyway, it can cost less to sum a column than to try it.
      if (trials.looked_bad && dear && passed + failed >= kPassedSuspects &&
          (cost.calls_kernel || fails()) && !tried_.contains(column)) {
        unite(verdict_.bad_lines.sources, std::span(&column, 1));
        ++passed;
      } else {
        ++(try_alone(column) ? passed : failed);
      }
    }
  }

  // The worst column gives the flaw's height, and the worst row in that column its width.
  bool fails_at_a_small_flaw() {
    if (task_.order > 0 || !fails() || verdict_.sources.flawed.empty()) return false;
    const Problem &problem = task_.problem;
    const Probe column = probe_of(Direction::forward, verdict_.sources.worst_above(0, 1));
    const Indices worst_row = LineErrors::of(task_, column, norm_).worst_above(0, 1);
    if (worst_row.empty()) return false;
    const double entries =
        breadth(task_, column) * breadth(task_, probe_of(Direction::adjoint, worst_row));
    return entries * std::max(task_.coverage.share, judge_.line_entries() / problem.pairs()) <
           kSureMeetings;
  }

  // A sample may meet only the edge of a flaw. A column through it shows the rows that it spoils,
  // and these show its worst columns.
  void follow(Lines lines) {
    const auto some = [](const Indices &all) {
      return std::span(all).first(std::min<Index>(kFollowedLines, std::ssize(all)));
    };
    unite(lines.sources, some(verdict_.sources.flawed));
    if (task_.coverage.share < 1) unite(lines.targets, some(verdict_.targets.flawed));
    // A flaw that is faint in each row can still spoil the columns of its trace. Bad rows cannot,
    // since they are summed directly.
    std::erase_if(worst_rows_read_,
                  [&](Index i) { return std::ranges::binary_search(bad_targets(), i); });
    unite(lines.targets, some(worst_rows_read_));
    const auto errors_along = [&](Direction direction, const Indices &inputs) {
      return LineErrors::of(task_, probe_of(direction, inputs), norm_);
    };
    if (!lines.sources.empty()) {
      unite(lines.targets,
            errors_along(Direction::forward, lines.sources).worst_above(0, kFollowedLines));
    }
    if (lines.targets.empty()) return;
    const LineErrors columns = errors_along(Direction::adjoint, lines.targets);
    add_trials(columns, 0, kPassedSuspects);
    followed_targets_ = std::move(lines.targets);
  }

  // The errors of a group add in squares, so one apply clears them all.
  double error_together(const Indices &columns) const {
    const auto height = static_cast<double>(task_.problem.targets().size());
    const double typical = typical_square(task_, norm_);
    const Sample sample = levelled_columns(
        task_, columns, std::sqrt(typical) * task_.scale.amplitude, judge_.random_);
    return relative_error(probe_of(sample).error, height * typical);
  }

  void try_in_groups(const Indices &columns, Index groups) {
    for (Index g = 0; g < groups; ++g) {
      Indices group;
      for (Index i = g; i < std::ssize(columns); i += groups) group.push_back(columns[i]);
      if (group.size() == 1) {
        try_alone(group[0]);
      } else if (error_together(group) > kAllowedColumn * tolerance_) {
        try_in_groups(group, 2);
      }
    }
  }

  // The rows of a column's bad entries, which are lost in a long column's norm but not in its
  // user's image, and the error that they hold. It stops at more than a few.
  std::pair<Indices, double> bad_entries(const Probe &column, double typical) const {
    const double least = std::pow(std::clamp(kGrossError * tolerance_, kBadEntry, kBadCell), 2);
    Indices rows;
    double error = 0;
    for (Index i = 0; i < column.errors.size() && std::ssize(rows) <= kFewLines; ++i) {
      const double size = column.norms.size() > 0 ? std::max(column.norms[i], typical) : 1;
      if (!(column.errors[i] > least * size)) continue;
      rows.push_back(task_.problem.own_outputs(Direction::forward).first + i);
      error += column.errors[i];
    }
    const Processes &processes = task_.problem.processes();
    return {processes.joined(std::move(rows)), processes.total(error)};
  }

  // Returns whether nothing is wrong with it.
  bool try_alone(Index column) {
    if (const auto known = tried_.find(column); known != tried_.end()) return known->second;
    const Probe entries = probe_of(Direction::forward, {column});
    const double typical = typical_square(task_, norm_);
    const auto [rows, in_rows] = bad_entries(entries, typical);
    if (task_.coverage.table && !rows.empty()) verdict_.may_hide_bad_cells = true;
    // A bad delay spoils all columns of its trace, and only one row, which is then summed directly.
    const std::optional<FrequencyAxis> &axis = task_.coverage.frequencies;
    const bool bad_delays =
        axis && axis->direction == Direction::forward && std::ssize(rows) <= kFewLines;
    if (bad_delays) verdict_.targets.add({{}, rows, rows, {}});

    const auto height = static_cast<double>(task_.problem.targets().size());
    const double left = entries.error - (bad_delays && task_.coverage.table ? in_rows : 0);
    const double error =
        relative_error(std::max(left, 0.0), std::max(entries.norm, height * typical));
    verdict_.measurement.worst_column = std::max(verdict_.measurement.worst_column, error);
    if (error > kAllowedColumn * tolerance_) {
      verdict_.sources.add({{{column, error / tolerance_}}, {column}, {}, {}});
      unite(judge_.suspects_.sources, std::span(&column, 1));
      unite(judge_.suspects_.targets, followed_targets_);
      return tried_[column] = false;
    }
    if (!bad_delays && !rows.empty()) unite(verdict_.bad_lines.sources, std::span(&column, 1));
    return tried_[column] = rows.empty();
  }

  std::string evidence() const {
    const Coverage &coverage = task_.coverage;
    const Problem &problem = task_.problem;
    const std::string lines =
        mesh_of_traces_ ? text(judge_.line_count(), " whole columns and a mesh of all traces")
                        : text(judge_.line_count(), " whole rows and columns");
    const std::string seen =
        coverage.every_entry() ? "every entry"
        : coverage.share >= 1  ? "every pair of a target and a trace, and " + lines
        : judge_.reads()
            ? text("a sample of ", number_text(coverage.values(problem), 2), " values, and ", lines)
            : "a sample of " + lines;
    return task_.order == 0 ? "checked on " + seen
                            : text("measured on ", seen, ", for the given order");
  }

  Judge &judge_;
  const Task &task_;
  const Method &method_;
  double tolerance_;
  std::optional<Mesh> mesh_of_traces_;
  Verdict verdict_;
  double norm_ = 0;  // the squared one of the matrix, as the mean of so many estimates
  int estimates_ = 0;
  std::vector<Trials> trials_;
  Indices worst_rows_read_;  // at the strong frequencies, worst first
  Indices followed_targets_;
  std::map<Index, bool> tried_;  // what try_alone() has said of each column
};

Verdict Judge::check(const Outcome &built, double planning) {
  const TimedStep timed("check");
  const auto widen_coverage = [&] {
    if (!task_.widen_coverage(planning)) return;
    reading_.reset();
    failed_samples_.clear();
  };
  widen_coverage();
  task_.problem.processes().require_same_plan(built.method->describe());
  Verdict verdict = built.measurement ? Verdict{*built.measurement}
                                      : Hearing(*this, *built.method).run(built.suspects);
  // A small flaw may have raised the effort, and the next check's price must show that.
  widen_coverage();
  // With an order, the error is whatever that gives.
  if (task_.order > 0) return {verdict.measurement};
  verdict.excess = std::max(verdict.measurement.error / kAllowedWhole,
                            verdict.measurement.worst_column / kAllowedColumn) /
                   task_.request.tolerance;
  return verdict;
}

Index Judge::line_count() const {
  return kLines << std::min(ceil_div(std::ssize(failed_samples_), 2), kMostDoublings);
}

double Judge::line_entries() const {
  return kLines *
         static_cast<double>(task_.problem.targets().size() + task_.problem.sources().size());
}

// On a large matrix the random lines alone have as many entries as a formula needs.
bool Judge::reads() const {
  return task_.coverage.share >= 1 || task_.coverage.values(task_.problem) > line_entries();
}

// A reading that meets each column in as many rows as the mesh would is a finer mesh itself.
bool Judge::needs_mesh() const {
  const auto height = static_cast<double>(task_.problem.targets().size());
  const auto side = static_cast<double>(even_mesh(task_.problem).rows);
  return task_.order == 0 && !(reads() && task_.coverage.share * height >= std::min(side, height));
}

// A method that follows a failure gets the whole of the check.
std::optional<Mesh> Judge::mesh_of_traces() const {
  return failed_samples_.empty() ? mbfio::mesh_of_traces(task_, kLines) : std::nullopt;
}

double Judge::bytes() const {
  return reading_ && reading_->exact_sums.size() > 0 ? exact_sums_bytes(task_.problem, *reading_)
                                                     : 0;
}

double Judge::time(double apply) const {
  const Problem &problem = task_.problem;
  // The suspects add a quarter to the lines, and sparse inputs skip part of an apply.
  double time =
      (exact_sums_time(problem, 1.3 * line_entries(), 1) + 2.5 * apply) *
      (task_.coverage.every_entry() ? 0.5 : 1 + static_cast<double>(failed_samples_.size()));
  if (needs_mesh() && !mesh_of_traces())
    time += exact_sums_time(problem, std::pow(even_mesh(problem).rows, 2), 1) + 0.75 * apply;
  if (!reads()) return time;
  const Sample sample = reading(task_, apply, kUnlimited);
  if (bytes() == 0) time += exact_sums_time(problem, reading_entries(task_), sample.combinations);
  return time + apply * static_cast<double>(sample.groups) *
                    (0.25 + 0.5 * static_cast<double>(sample.combinations));
}

}  // namespace mbfio
