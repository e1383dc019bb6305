#pragma once

#include <complex>

#include "support/buffer.h"

namespace mbfio {

// The signature of simd::Loops::combine: y[rows][n] = or += weights[rows][count] * x[count][n].
template <class T>
using MatrixProduct = void (*)(Index rows, Index n, Index count, const T *weights, const T *x, T *y,
                               bool add);

// Short transforms as products with their matrix, which beat FFTW where a length has a large prime
// factor. The lines are laid out as for an FftwPlan.
template <class T>
class DenseDft {
 public:
  static constexpr Index kLongest = 191;

  DenseDft(Index n, Index count, Index pitch, int sign, MatrixProduct<T> product);

  // Threads may share a transform.
  void execute(const std::complex<T> *in, std::complex<T> *out) const;

  // What one of length n holds.
  static double bytes(Index n);

 private:
  Index n_;
  Index count_;
  Index pitch_;
  MatrixProduct<T> product_;
  // For a line's even and odd part, whose first halves say all.
  Buffer<T> cosines_;
  Buffer<T> sines_;
};

}  // namespace mbfio
