#pragma once

// A probe sends random combinations of some inputs through a method, and compares every output
// with the exact sum.

#include <functional>
#include <span>
#include <vector>

#include "methods/method.h"
#include "problem/direct_sum.h"
#include "support/buffer.h"
#include "support/random.h"

namespace mbfio {

struct ProbeSettings {
  double exact_error;  // that the exact sums' phasors may have
  double amplitude;    // its rough size, which keeps squares in range
  bool in_float;       // as the _f32 calls will run
  double memory_limit;
};

// Inputs, ascending, and the size of each in a combination.
struct Draw {
  Direction direction;
  Indices points;
  std::vector<double> sizes;
};

// Squared sizes at each of this process's outputs.
struct Probe {
  Direction direction;
  Buffer<double> errors{};
  Buffer<double> norms{};  // empty without an amplitude, when all are alike
  double error = 0;        // their sums over all processes
  double norm = 0;
};

// Columns that go through a method together, each with a random phase.
struct ColumnGroup {
  Indices columns;
  std::vector<Complex> weights;          // [combination][column]
  Buffer<std::complex<float>> misses{};  // [combination][output], on this process
  double error = 0;                      // as in a Probe
  double norm = 0;
};

// All of it is collective.
class Prober {
 public:
  // `problem` and `team` must outlive it.
  Prober(const Problem &problem, const ProbeSettings &settings, Team &team)
      : problem_(problem), settings_(settings), team_(team) {}

  // About `count` inputs, sized so that a probe's sums estimate those over the whole matrix. Half
  // of the draws follow the errors and norms of `guide`, a probe in the other direction, so that a
  // few large entries or errors count.
  Draw draw(Direction direction, Index count, const Probe *guide = nullptr);

  // A probe's norms alone, which need no method.
  Probe norms(const Draw &inputs);
  Probe probe(const Method &method, const Draw &inputs);
  ColumnGroup probe_columns(const Method &method, std::span<const Index> columns);
  // Takes the last `count` columns out of a group, and returns their error. A method is linear, so
  // the same apply gives the error of the rest.
  double split_off(const Method &method, ColumnGroup &group, Index count);
  // The adjoint of combinations of all rows, which every entry enters. The exact sums serve
  // every later method too, if they fit beside this one.
  Probe probe_every_entry(const Method &method);

  // The model's time for those sums.
  static double every_entry_time(const Problem &problem);
  // What they keep, on the process with the most sources.
  double bytes() const { return keeps_sums_ ? whole_sums_bytes() : 0; }

 private:
  // Fills sums[vector][output] for some combinations at some of this process's outputs.
  using Sums = std::function<void(Range vectors, Range outputs, Complex *sums)>;
  // What a comparison's caller keeps of it.
  struct Keeper {
    // Runs after the first apply, so it can take the room that the input and workspace have left.
    std::function<void()> allocate;
    // Gets scaled values of one combination, for different outputs on different threads.
    std::function<void(Index combination, Range outputs, const Complex *misses,
                       const Complex *sums)>
        keep;
  };
  // Of the misses and the exact sums, over all processes.
  struct Squares {
    double error = 0;
    double norm = 0;
  };

  double most_sources() const {
    return static_cast<double>(problem_.input_owners(Direction::forward).most());
  }
  double whole_sums_bytes() const;
  double spare_bytes(const Method &method) const;
  std::vector<Complex> combinations(const Draw &inputs, Index count);
  void add_exact(Direction direction, const Selection &inputs, std::span<const Complex> values,
                 Range outputs, Complex *sums);
  Sums sampled_sums(Direction direction, const Indices &inputs, const std::vector<Complex> &values);
  void sum_all_rows(Range vectors, Range outputs, Complex *sums);
  void keep_whole_sums();
  Index combinations_for(Direction direction, Index inputs) const;
  double squares(Index n, const Complex *values) const;
  template <class Input>
  Squares compare(const Method &method, Direction direction, Index count, const Input &input,
                  const Sums &exact, const Keeper &keeper);
  Squares compare_sample(const Method &method, Direction direction, const Indices &inputs,
                         const std::vector<Complex> &values, const Keeper &keeper);
  template <class Compare>
  Probe collect(Direction direction, const Compare &run);
  Buffer<double> zeros(Index count);

  const Problem &problem_;
  ProbeSettings settings_;
  Team &team_;
  Random random_{1};
  bool keeps_sums_ = false;
  Buffer<Complex> whole_sums_;  // [vector][source]
};

}  // namespace mbfio
