#pragma once

// The oscillatory Chebyshev interpolation of the multiscale butterfly. Its recursion in xi is the
// adjoint of its recursion in x with the sides swapped, and so are initialisation and termination.
// One pair of functions therefore serves both halves of the algorithm and of its adjoint:
//
//                    on the problem                   on problem.swapped()
//   to_points        space transfers, termination     adjoint of the frequency half
//   from_points      adjoint of the space half        initialisation, frequency transfers

#include <complex>
#include <span>

#include "methods/multiscale/interpolation.h"
#include "methods/multiscale/phasor_block.h"

namespace mbfio {

// The pairs of one box at the switch, and of its descendants, with boxes of the other side.
struct Column {
  const Problem &problem;  // the box is one of its targets'
  const Interpolation &interpolation;
  const Box &box;
  // The other side's boxes, from their roots to the switch: a generation for each step.
  std::span<const Generation> others;
};

// Coefficients lie in rows with one entry for each box of the other side, so that loops run along
// those boxes: [node][vector of the batch][real, imaginary][box].
template <class T>
class ChebyshevTransfer {
 public:
  ChebyshevTransfer(Index batch, PhasorBlock<T> &phasors) : batch_(batch), phasors_(phasors) {}

  // Adds to the box's points in `batch` whole vectors. The coefficients are used up.
  void to_points(const Column &column, T *coefficients, std::complex<T> *values);
  // Its adjoint. The coefficients are valid until the next call.
  const T *from_points(const Column &column, const std::complex<T> *values);

 private:
  void step_down(const Column &column, Index index, T *coarse, T *fine, std::complex<T> *values);
  T *step_up(const Column &column, Index index, const T *fine, const std::complex<T> *values);

  simd::Phasors<T> phasors(const Column &column, const Offsets &nodes, const Generation &others);
  // Applies the step along every axis but the first.
  T *contract_trailing(const Column &column, const Step &step, Index row, T *in, bool down);
  // The flat indices of a slab of the box's points.
  const Indices &points(const Column &column, Range slab);

  Index batch_;
  PhasorBlock<T> &phasors_;
  Sites sites_;
  Indices points_;
  std::array<Buffer<T>, 2> levels_;
  std::array<Buffer<T>, kMaxDim> stages_;
  Buffer<T> slab_;
};

}  // namespace mbfio
