#pragma once

// What a stack sums. A delay and sum declares it, and an operator whose kernel is found to be
// frequency x delay ends in the same form, with a spectrum for each trace.

#include <memory>
#include <vector>

#include "methods/stack/structure.h"
#include "methods/task.h"
#include "problem/delay_form.h"
#include "problem/record.h"

namespace mbfio::stack {

struct Leg : DelayForm::Leg {
  DelayModel model;  // how its problem's phase and amplitude give the delay and the weight
  PairSample sample{};
  std::vector<double> negligible{};  // the size of such weights for each station; empty for 0

  Index stations() const { return model.layout.traces; }
  double negligible_at(Index station) const { return negligible.empty() ? 0 : negligible[station]; }
};

struct Job {
  // For a problem with a record. It looks at a few thousand pairs, once for each task.
  static const Job &declared(const Task &task);
  // For a problem with this structure. Uneven frequencies need the whole range of its delays.
  static Job found(const Problem &problem, const Structure &structure);
  // Finds the range of the times from every pair.
  void read_times(double tolerance, Team &team);

  Problem problem;
  std::shared_ptr<const Record> record;
  TraceLayout layout;  // of the traces in an input
  std::vector<Leg> legs{};
  PairSample sample{};  // of whole traces, with times in place of delays

  // For spectra.
  Lattice lattice{};
  std::vector<Complex> profile{};  // a factor for each frequency, or none
  // Whether the traces depend on the range of the times, of which the sample is only a guess.
  bool needs_times = false;

  Index traces() const { return layout.traces; }
  const Support *support() const {
    return problem.form() != nullptr ? problem.form()->support() : nullptr;
  }
};

// The same job, with each leg's negligible weights found.
Job with_negligible(Job job, double tolerance, Team &team);

}  // namespace mbfio::stack
