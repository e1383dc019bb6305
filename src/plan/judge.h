#pragma once

// The judge: whether a method keeps the promise, by exact sums that it was not fitted to.

#include <optional>
#include <vector>

#include "plan/line_errors.h"
#include "plan/samples.h"
#include "support/random.h"

namespace mbfio {

struct Verdict {
  Measurement measurement{};
  // The one rule of acceptance is that this is at most 1: the larger of the whole's error and the
  // worst column's, each over what it is allowed.
  double excess = 0;
  LineErrors targets{};
  LineErrors sources{};
  // Lines with entries that are far wrong. The rule can be met in spite of them, but a wrong entry
  // is a wrong pixel, so the method is accepted only with these summed directly. So are suspects
  // that would cost more to try.
  Lines bad_lines{};
  // The trials follow only the worst few lines, so where they have found a table's bad cells,
  // others may rank behind these.
  bool may_hide_bad_cells = false;

  bool passed() const { return excess <= 1; }
};

// Judges the methods of one search. A refit could pass a fresh sample by luck, so it must also pass
// wherever earlier methods failed, and its own sample is larger.
class Judge {
 public:
  explicit Judge(const Task &task) : task_(task) {}
  Judge(const Judge &) = delete;
  Judge &operator=(const Judge &) = delete;

  // It measures the method, unless the outcome holds a measurement. A kernel whose `planning` has
  // taken long is a hard one, and may be read in full.
  Verdict check(const Outcome &built, double planning = 0);

  // The model's time to measure a method whose apply takes `apply`.
  double time(double apply) const;
  // What it keeps for later methods.
  double bytes() const;
  // The coverage's, which grows with each small flaw that it finds.
  double effort() const { return task_.coverage.effort; }

 private:
  class Hearing;

  bool reads() const;
  bool needs_mesh() const;
  std::optional<Mesh> mesh_of_traces() const;
  double line_entries() const;  // in the first method's random lines
  Index line_count() const;

  Task task_;
  Random random_{1};
  std::optional<Sample> reading_;
  std::vector<Sample> failed_samples_;  // the random lines of the earlier methods
  Lines suspects_;                      // where those methods were worst
};

}  // namespace mbfio
