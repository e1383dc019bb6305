#pragma once

// Low rank + FFT: a periodic kernel as a few FFTs, each between two factors.

#include "lowrank/product_terms.h"
#include "methods/method.h"

namespace mbfio {

// Separates a * exp(2 pi i (Phi - x.xi)) of a periodic problem, and applies one FFT per term. A
// phase that is far from x.xi is refused on a small sample, whatever the problem's size.
Outcome make_lowrank_fft(const Problem &problem, const Request &request, Team &team);

// Its times, from the rank of a small sample. Gives nothing if the problem is not periodic, or if
// the rank is clearly too high for the request.
std::optional<Forecast> forecast_lowrank_fft(const Problem &problem, const Request &request,
                                             Team &team);

// The same two for a kernel whose phase is x.xi plus one product, and that has no amplitude. Its
// terms take far less planning and memory, but may be a few more.
std::optional<PhaseProduct> find_phase_product(const Problem &problem, const Request &request);
Outcome make_lowrank_fft(const Problem &problem, const PhaseProduct &product,
                         const Request &request, Team &team);
std::optional<Forecast> forecast_lowrank_fft(const Problem &problem, const PhaseProduct &product,
                                             const Request &request, Team &team);

}  // namespace mbfio
