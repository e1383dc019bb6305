#pragma once

// A probe sends random combinations of some inputs through a method, and compares the outputs with
// exact sums. All of it is collective.

#include <functional>
#include <vector>

#include "methods/task.h"
#include "support/buffer.h"

namespace mbfio {

// Some inputs, ascending, and the size of each in a combination.
struct Draw {
  Indices points{};
  std::vector<double> sizes{};
};

// The entries that a probe compares. The inputs come in groups, each of which goes through the
// method alone. Group g is compared at every `stride`-th output from g % stride on. If the groups
// are too few to meet all outputs, each meets a random one in every run of `stride`.
struct Sample {
  Direction direction;
  std::function<Draw(Index group)> inputs;
  Index groups = 1;
  Index stride = 1;
  Index combinations = 1;  // of each group
  std::uint64_t seed = 0;
  // What one bad cell of a table adds to the relative error of a sum, if the sample looks for such.
  double bad_cell = kUnlimited;
  Buffer<Complex> exact_sums{};  // if they are kept for later methods

  bool meets_all_outputs() const { return groups >= stride; }
  // How many independent sums an output gets, if any.
  Index sums_per_output() const { return ceil_div(groups, stride) * combinations; }
};

// For each of this process's outputs, squared sizes in units of the largest amplitude. If the
// inputs' sizes undo their chances, these estimate the whole row's or column's.
struct Probe {
  Direction direction;
  Buffer<double> errors{};
  Buffer<float> peaks{};   // the errors if all groups were like the worst; empty for one group
  Buffer<double> norms{};  // empty without an amplitude, when all are alike
  double error = 0;        // their sums over all outputs and processes
  double norm = 0;
  double weight = 1;             // each output that was met counts for so many
  double bad_cell = kUnlimited;  // as in the sample
};

// Without a method it gives the norms alone. `spare_bytes` bounds the vectors that go through the
// method together.
Probe probe(const Task &task, const Method *method, const Sample &sample, double spare_bytes);

// What a sample's exact sums take if they are kept, on the fullest process.
double exact_sums_bytes(const Problem &problem, const Sample &sample);
void keep_exact_sums(const Task &task, Sample &sample);

// The model's time for exact sums over some entries.
double exact_sums_time(const Problem &problem, double entries, Index combinations);

}  // namespace mbfio
