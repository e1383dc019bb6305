#include "plan/scaling.h"

#include <algorithm>
#include <cmath>

#include "support/error.h"

namespace mbfio {

template <class U>
double finite_size(const simd::InstructionSet &isa, const U *values, Index n, const char *name,
                   Index first) {
  const U top = simd::loops<U>(isa).max_abs(2 * n, values);
  if (std::isfinite(top)) return top;
  const U *bad = std::find_if_not(values, values + 2 * n, [](U v) { return std::isfinite(v); });
  fail(MBFIO_ERROR_NOT_FINITE, name, "[", first + (bad - values) / 2, "] is ",
       std::isnan(*bad) ? "NaN" : "Inf", "; replace it with a finite value, such as 0");
}

template <class From, class To>
void rescale(const From *in, Index n, int exponent, To *out) {
  // Two factors, because 2^1074 itself is not a double.
  const double first = std::ldexp(1.0, exponent / 2);
  const double second = std::ldexp(1.0, exponent - exponent / 2);
  for (Index i = 0; i < 2 * n; ++i) out[i] = static_cast<To>(in[i] * first * second);
}

template <class U>
void require_representable(const simd::InstructionSet &isa, const U *values, Index n) {
  if (std::isfinite(simd::loops<U>(isa).max_abs(2 * n, values))) return;
  fail(MBFIO_ERROR_NOT_FINITE, "the output overflows ", sizeof(U) == 4 ? "float" : "double",
       "; scale the input or the amplitude down");
}

template double finite_size(const simd::InstructionSet &, const float *, Index, const char *,
                            Index);
template double finite_size(const simd::InstructionSet &, const double *, Index, const char *,
                            Index);
template void rescale(const float *, Index, int, float *);
template void rescale(const float *, Index, int, double *);
template void rescale(const double *, Index, int, float *);
template void rescale(const double *, Index, int, double *);
template void require_representable(const simd::InstructionSet &, const float *, Index);
template void require_representable(const simd::InstructionSet &, const double *, Index);

}  // namespace mbfio
