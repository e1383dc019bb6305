#pragma once

// Calls the phase for a block of pairs and exponentiates it.

#include "problem/problem.h"
#include "support/buffer.h"
#include "support/team.h"

namespace mbfio {

// exp(2 pi i Phi) for one block of pairs at a time, straight from the callback.
template <class T>
class PhasorBlock {
 public:
  // Phasors are accurate to `error`, and each counts as a unit of the team's work.
  PhasorBlock(double error, Team &team) : terms_(simd::phasor_terms(error)), team_(team) {}

  // A row of xi.count values for each x, valid until the next call.
  simd::Phasors<T> evaluate(const Problem &problem, const Sites &x, const Sites &xi) {
    const Index n = x.count * xi.count;
    team_.advance(static_cast<double>(n));
    problem.phase(x, xi, cycles_.reserve(n));
    problem.loops<T>().phasors(terms_, n, cycles_.data(), cosine_.reserve(n), sine_.reserve(n));
    return {cosine_.data(), sine_.data(), x.count};
  }

 private:
  int terms_;
  Team &team_;
  Buffer<double> cycles_;
  Buffer<T> cosine_;
  Buffer<T> sine_;
};

}  // namespace mbfio
