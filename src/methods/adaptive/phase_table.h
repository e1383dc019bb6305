#pragma once

#include <cmath>
#include <vector>

#include "support/buffer.h"
#include "support/ranges.h"

namespace mbfio::adaptive {

// One side of a factored phase: the leading terms in double, and the rest in float. It is a list
// of blocks, each with `stride` values for every term.
struct PhaseTable {
  Index wide_terms = 0;
  Index narrow_terms = 0;
  Index stride = 0;
  Buffer<double> wide{};
  Buffer<float> narrow{};

  Index terms() const { return wide_terms + narrow_terms; }
  double bytes(Index values) const {
    return static_cast<double>(values * (8 * wide_terms + 4 * narrow_terms));
  }
  void allocate(Index blocks, Index values, Team &team) {
    stride = values;
    wide = Buffer<double>(blocks * stride * wide_terms);
    narrow = Buffer<float>(blocks * stride * narrow_terms);
    clear_values(team, wide.data(), wide.size());
    clear_values(team, narrow.data(), narrow.size());
  }

  const double *wide_block(Index block) const { return wide.data() + block * wide_terms * stride; }
  const float *narrow_block(Index block) const {
    return narrow.data() + block * narrow_terms * stride;
  }
  double at(Index block, Index term, Index i) const {
    return term < wide_terms ? wide_block(block)[term * stride + i]
                             : narrow_block(block)[(term - wide_terms) * stride + i];
  }
  // Sets n values of a term, from place `first` on.
  void set(Index block, Index term, Index first, Index n, const double *values) {
    if (term < wide_terms) {
      std::copy_n(values, n, &wide[(block * wide_terms + term) * stride + first]);
    } else {
      std::copy_n(values, n, &narrow[(block * narrow_terms + term - wide_terms) * stride + first]);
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
