#pragma once

// Low rank + FFT: a periodic kernel as a few FFTs, each between two factors.

#include "methods/method.h"

namespace mbfio {

// Separates a * exp(2 pi i (Phi - x.xi)) of a periodic problem, and applies one FFT per term. A
// phase that is far from x.xi is refused on a small sample, whatever the problem's size.
Outcome make_lowrank_fft(const Problem &problem, const Request &request, Team &team);

// Its times, from the rank of a small sample. Gives nothing if the problem is not periodic, or if
// the rank is clearly too high for the request.
std::optional<Forecast> forecast_lowrank_fft(const Problem &problem, const Request &request,
                                             Team &team);

}  // namespace mbfio
