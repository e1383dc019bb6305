#pragma once

#include <cmath>
#include <vector>

#include "support/buffer.h"
#include "support/ranges.h"

namespace mbfio::adaptive {

// One side of a factored phase: the leading terms in double, and the rest in float. It is a list
// of blocks, each with `stride` values for every term.
struct PhaseTable {
  Index f64_terms = 0;
  Index f32_terms = 0;
  Index stride = 0;
  Buffer<double> f64{};
  Buffer<float> f32{};

  Index terms() const { return f64_terms + f32_terms; }
  double bytes(Index values) const {
    return static_cast<double>(values * (8 * f64_terms + 4 * f32_terms));
  }
  void allocate(Index blocks, Index values, Team &team) {
    stride = values;
    f64 = Buffer<double>(blocks * stride * f64_terms);
    f32 = Buffer<float>(blocks * stride * f32_terms);
    clear_values(team, f64.data(), f64.size());
    clear_values(team, f32.data(), f32.size());
  }

  const double *f64_block(Index block) const { return f64.data() + block * f64_terms * stride; }
  const float *f32_block(Index block) const { return f32.data() + block * f32_terms * stride; }
  double at(Index block, Index term, Index i) const {
    return term < f64_terms ? f64_block(block)[term * stride + i]
                            : f32_block(block)[(term - f64_terms) * stride + i];
  }
  // Sets n values of a term, from place `first` on.
  void set(Index block, Index term, Index first, Index n, const double *values) {
    if (term < f64_terms) {
      std::copy_n(values, n, &f64[(block * f64_terms + term) * stride + first]);
    } else {
      std::copy_n(values, n, &f32[(block * f32_terms + term - f64_terms) * stride + first]);
    }
  }
};

// How many leading terms leave a tail whose magnitudes, added in squares, are at most `allowed`.
inline Index terms_above(const std::vector<double> &magnitudes, double allowed) {
  Index count = std::ssize(magnitudes);
  for (double tail = 0; count > 0 && (tail = std::hypot(tail, magnitudes[count - 1])) <= allowed;)
    --count;
  return count;
}

}  // namespace mbfio::adaptive
