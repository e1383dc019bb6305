#pragma once

#include <complex>
#include <span>

#include "support/team.h"
#include "support/types.h"

namespace mbfio {

// The unnormalised DFT of a C-order array, in place, with exponent sign `sign`. No FFTW plan
// outlives the call, so the host's fftw_cleanup cannot hurt us.
template <class T>
void fft(std::span<const Index> shape, int sign, std::complex<T> *data, Team &team);

}  // namespace mbfio
