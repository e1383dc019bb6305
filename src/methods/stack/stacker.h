#pragma once

// The sum over sampled traces at each target's delays, and its transpose. It takes the traces a
// round at a time, so that they stay in the cache and their memory is bounded.

#include <functional>
#include <string>
#include <vector>

#include "methods/stack/lookups.h"

namespace mbfio::stack {

class Stacker {
 public:
  // Makes, or takes, the samples of some traces of one vector. They lie design().pitch apart.
  template <class T>
  using Traces = std::function<void(Index vector, Range traces, T *samples)>;

  // Builds the tables for this process's targets. It is collective.
  Stacker(Problem problem, const DelayModel &model, const Design &design, const TimeAxis &axis,
          Team &team);

  // The values are those of this process's targets, for `count` vectors.
  template <class T>
  void stack(Index count, const Traces<T> &make, T *values, Team &team) const;
  template <class T>
  void spread(Index count, const T *values, const Traces<T> &take, Team &team) const;

  // Adds the sums over at most a group of traces, at any targets.
  void stack_at(const Sites &targets, Range traces, const double *samples, double *values) const;

  const Problem &problem() const { return problem_; }
  const DelayModel &model() const { return model_; }
  const Design &design() const { return design_; }
  double own_evaluations() const;
  std::string describe() const;

 private:
  template <class T>
  class Pass;
  // One for each block of targets and each group, unless there was no room for it.
  template <class T>
  using Tables = std::vector<std::optional<LookupTable<T>>>;
  template <class T>
  void tabulate(Tables<T> &tables, Team &team);
  Range targets_of(Index block) const { return piece(own_, block, design_.rows); }
  Range traces_of(Index group) const {
    return piece({0, model_.layout.traces}, group, design_.group);
  }

  Problem problem_;
  DelayModel model_;
  Design design_;
  TimeAxis axis_;
  Range own_;
  Index blocks_;  // in a group
  Index groups_;
  std::vector<double> coefficients_;
  Tables<float> f32_;
  Tables<double> f64_;
};

}  // namespace mbfio::stack
