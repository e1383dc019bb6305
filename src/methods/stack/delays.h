#pragma once

// The delay and the weight of each pair of a target and a trace, read from the callbacks.

#include <optional>
#include <span>

#include "problem/problem.h"
#include "support/buffer.h"

namespace mbfio::stack {

// The sources as traces, each a line of frequencies.
struct TraceLayout {
  Index traces = 0;
  Index frequencies = 1;
  Index stride = 1;  // between a trace's frequencies

  Index source(Index trace, Index frequency) const {
    return (trace / stride * frequencies + frequency) * stride + trace % stride;
  }
  Index trace_of(Index source) const {
    return source / (stride * frequencies) * stride + source % stride;
  }
  Index frequency_of(Index source) const { return source / stride % frequencies; }
};

// A pair's phase at frequency f is base + (f - base_frequency) * delay. Its rise is the phase at
// one frequency less the base, and its weight is the amplitude at one frequency.
struct DelayModel {
  TraceLayout layout;
  Index rise_at = 0;
  std::optional<Index> base_at{};  // without it, the base is 0
  double base_frequency = 0;
  double delay_per_rise = 1;
  Index weight_at = 0;
  Complex turn = 1;      // of modulus 1; it makes the weights real if any factor does
  double imaginary = 0;  // a block is real if its imaginary parts are this share of it at most
};

// The pairs of some targets and some traces, a row for each target.
class DelayBlock {
 public:
  // The most bytes that a pair takes here and in the callbacks' transposes.
  static constexpr double kPairBytes = 48;

  DelayBlock(const Problem &problem, const DelayModel &model) : problem_(problem), model_(model) {}

  // The sources at which the rises are read.
  const Sites &list_sources(std::span<const Index> traces);
  // Reads the weights, if there is an amplitude, and returns the largest part of one.
  double read_weights(const Sites &targets, std::span<const Index> traces);
  void read_phases(const Sites &targets, std::span<const Index> traces);

  const double *rises() const { return rises_.data(); }
  const double *bases() const { return bases_.data(); }
  const Complex *weights() const { return weights_.data(); }

 private:
  Sites sources_at(Index frequency) const;

  const Problem &problem_;
  const DelayModel &model_;
  // The sources of the latest traces, which the next block is likely to share.
  Indices traces_;
  Sites rise_sources_;
  Sites base_sources_;
  Sites weight_sources_;
  Buffer<double> rises_;
  Buffer<double> bases_;
  Buffer<Complex> weights_;
};

inline Indices indices_in(Range range) {
  Indices indices(range.size());
  std::iota(indices.begin(), indices.end(), range.first);
  return indices;
}

}  // namespace mbfio::stack
