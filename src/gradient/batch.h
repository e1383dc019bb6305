#pragma once

// The vectors whose gradients are added up in one go.

#include "problem/record.h"
#include "support/buffer.h"

namespace mbfio::gradient {

// Each value is real or a pair of reals, as the problem's are. The cotangents are at most of order
// 1, and the inputs are far from overflow.
template <class T>
struct Batch {
  Index count = 0;
  const T *inputs = nullptr;
  const T *cotangents = nullptr;
  double scale = 1;  // of the gradient
  // What a record of slopes is given. Samples stay as they are, and only spectra differ.
  const T *for_slopes = inputs;
};

// The spectra of the slopes of some traces, in the record's slope_unit(). Empty for samples.
template <class T>
Buffer<T> slopes_of_spectra(const Record *record, Index traces, const T *spectra) {
  if (record == nullptr || record->is_sampled()) return {};
  Buffer<T> slopes(2 * traces * record->values());
  const double unit = kTwoPi / record->slope_unit();
  for (Index i = 0; i < slopes.size();) {
    for (const double frequency : record->frequencies()) {
      slopes[i] = static_cast<T>(-unit * frequency * spectra[i + 1]);
      slopes[i + 1] = static_cast<T>(unit * frequency * spectra[i]);
      i += 2;
    }
  }
  return slopes;
}

}  // namespace mbfio::gradient
