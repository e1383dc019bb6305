#pragma once

#include <complex>
#include <span>

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// The problem of a periodic plan: targets n/shape, and ascending integer frequencies.
Problem periodic_problem(std::span<const Index> shape, Layout layout, const Kernel &kernel,
                         const simd::InstructionSet &isa);

// The shape of a grid's values as a C-order array, whichever its layout, padded with leading ones.
MultiIndex stored_shape(const PointSet &grid);

// Forward: values = DFT(values)/M, ordered like the problem's sources. Adjoint: its conjugate
// transpose. `scratch` holds as many values.
template <class T>
void spectrum(const Problem &periodic, Direction direction, std::complex<T> *values,
              std::complex<T> *scratch, Team &team);

}  // namespace mbfio
