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
// method alone. Group g is compared at every `stride`-th output from g % stride on.
struct Sample {
  Direction direction;
  std::function<Draw(Index group)> inputs;
  Index groups = 1;
  Index stride = 1;
  Index combinations = 1;  // of each group
  std::uint64_t seed = 0;
  Buffer<Complex> exact_sums{};  // if they are kept for later methods

  // How many independent sums each output gets.
  Index sums_per_output() const { return groups / stride * combinations; }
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
