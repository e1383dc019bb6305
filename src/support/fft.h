#pragma once

#include <complex>
#include <memory>
#include <span>
#include <vector>

#include "support/dense_dft.h"
#include "support/team.h"
#include "support/types.h"

namespace mbfio {

// The unnormalised DFT of a C-order array, in place, with exponent sign `sign`. FFTW only sees
// short lines in our own buffers: it allocates next to nothing, the team shares the lines out, and
// a cancellation is noticed between them. The bits do not depend on the number of threads.
//
// An Fft holds FFTW plans and scratch space, so it belongs to one C call and its team.
template <class T>
class Fft {
 public:
  // The transform along one axis.
  class Pass {
   public:
    Pass() = default;
    Pass(const Pass &) = delete;
    Pass &operator=(const Pass &) = delete;
    virtual ~Pass() = default;
    virtual void apply(std::complex<T> *data) = 0;
  };

  Fft(std::span<const Index> shape, int sign, MatrixProduct<T> product, Team &team);

  // A separate transform of each of `lines` consecutive lines of length n, by FFTW alone.
  Fft(Index lines, Index n, int sign, Team &team);

  void apply(std::complex<T> *data) {
    for (const auto &pass : passes_) pass->apply(data);
  }

 private:
  std::vector<std::unique_ptr<Pass>> passes_;
};

struct FftCost {
  double nanoseconds = 0;  // a model of one 3 GHz AVX2 core
  double bytes = 0;        // of scratch space
};

// For one transform in double.
FftCost fft_cost(std::span<const Index> shape, int threads);
FftCost fft_cost(Index lines, Index n, int threads);

// The least length from n on that is 4 to 7 times a power of two, where FFTW is fastest.
Index fast_length(Index n);

}  // namespace mbfio
