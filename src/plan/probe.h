#pragma once

// A probe sends random combinations of some inputs through a method, and compares every output
// with the exact sum.

#include <optional>
#include <span>
#include <vector>

#include "methods/method.h"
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
  Buffer<double> errors;
  Buffer<double> norms;
  double error = 0;  // their sums over all processes
  double norm = 0;
};

// All of it is collective.
class Prober {
 public:
  // `problem` and `team` must outlive it.
  Prober(const Problem &problem, const ProbeSettings &settings, Team &team)
      : problem_(problem), settings_(settings), team_(team) {}

  // About `count` inputs, sized so that a probe's sums estimate those over the whole matrix. Half
  // of the draws follow `importance` of this process's inputs, if given, so that a few large
  // entries or errors count.
  Draw draw(Direction direction, Index count, std::span<const double> importance = {});

  // A probe's norms alone, which need no method.
  std::vector<double> norms(const Draw &inputs);
  Probe probe(const Method &method, const Draw &inputs);
  // The adjoint of combinations of all rows, which every entry enters. The exact sums are made
  // once, and serve every later method.
  Probe probe_every_entry(const Method &method);

  // The model's time for those sums.
  static double every_entry_time(const Problem &problem);
  // What they keep, on the process with the most sources.
  double bytes() const {
    return whole_sums_
               ? most_sources() * static_cast<double>(every_entry_vectors() * sizeof(Complex))
               : 0;
  }

 private:
  double most_sources() const {
    return static_cast<double>(problem_.input_owners(Direction::forward).most());
  }
  Index every_entry_vectors() const;
  std::vector<Complex> combinations(const Draw &inputs, Index count);
  Buffer<Complex> exact(Direction direction, std::span<const Index> inputs,
                        std::span<const Complex> values);
  Buffer<Complex> whole_sums();
  template <class Input>
  Probe compare(const Method &method, Direction direction, Index count, const Input &input,
                const Buffer<Complex> &sums);
  double sum(std::span<const double> own) const;

  const Problem &problem_;
  ProbeSettings settings_;
  Team &team_;
  Random random_{1};
  std::optional<Buffer<Complex>> whole_sums_;
};

}  // namespace mbfio
