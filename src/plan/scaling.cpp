#include "plan/scaling.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "support/buffer.h"
#include "support/error.h"
#include "support/ranges.h"

namespace mbfio {

template <class U>
double Vectors::finite_size(const U *values, Index n,
                            const std::function<std::string(Index)> &name) const {
  const U top = simd::loops<U>(isa).max_abs(parts * n, values);
  if (std::isfinite(top)) return top;
  const U *bad = std::find_if_not(values, values + parts * n, [](U v) { return std::isfinite(v); });
  fail(MBFIO_ERROR_NOT_FINITE, name((bad - values) / parts), " is ",
       std::isnan(*bad) ? "NaN" : "Inf", "; give finite values only");
}

template <class From, class To>
void Vectors::rescale(const From *in, Index n, int exponent, To *out) const {
  // Two factors, because 2^1074 itself is not a double.
  const double first = std::ldexp(1.0, exponent / 2);
  const double second = std::ldexp(1.0, exponent - exponent / 2);
  for (Index i = 0, end = parts * n; i < end; ++i) out[i] = static_cast<To>(in[i] * first * second);
}

template <class U>
void Vectors::require_representable(const U *values, Index n) const {
  if (std::isfinite(simd::loops<U>(isa).max_abs(parts * n, values))) return;
  fail(MBFIO_ERROR_NOT_FINITE, "the output overflows ", sizeof(U) == 4 ? "float" : "double",
       "; scale the input down, and the result up afterwards");
}

template <class T, class U>
void Vectors::apply(Index count, const U *input, U *output, Index batch, double stage_work,
                    const Processes &processes, Team &team,
                    const std::function<void(Index, T *, T *)> &work) const {
  std::vector<int> exponents(count);
  for (Index v = 0; v < count; ++v) {
    const auto name = [&](Index i) { return "input" + input_place(count, v * inputs + i); };
    exponents[v] =
        excess_exponent<T>(processes.most(finite_size(input + parts * v * inputs, inputs, name)));
  }
  batch = std::min(batch, count);
  // The user's arrays serve where they can, since touching fresh memory is a tenth of a fast apply.
  constexpr bool kSame = std::is_same_v<T, U>;
  const bool as_given =
      kSame && !overwrites_input && input != output && std::ranges::count(exponents, 0) == count;
  // One block, because glibc gives several small ones back, and the next apply faults them in
  // again.
  const Index gap = as_given ? 0 : round_up(parts * batch * inputs, 16);
  Buffer<T> both(gap + (kSame ? 0 : parts * batch * outputs));
  // In pieces, since first touching a large array takes long enough to delay a cancellation.
  const auto copy = [&](const auto *from, Index n, int exponent, auto *to) {
    for (Index first = 0; first < n; first += kGrain) {
      team.advance();
      rescale(from + parts * first, std::min(kGrain, n - first), exponent, to + parts * first);
    }
  };
  for (Index first = 0; first < count; first += batch) {
    const Index some = std::min(batch, count - first);
    team.begin_stage(static_cast<double>(first + some) / static_cast<double>(count), stage_work);
    team.advance();
    T *in = both.data();
    T *out = in + gap;
    if constexpr (kSame) {
      if (as_given) in = const_cast<T *>(input) + parts * first * inputs;
      out = output + parts * first * outputs;
    }
    for (Index v = 0; !as_given && v < some; ++v) {
      copy(input + parts * (first + v) * inputs, inputs, -exponents[first + v],
           &in[parts * v * inputs]);
    }
    work(some, in, out);
    for (Index v = 0; v < some; ++v) {
      U *result = output + parts * (first + v) * outputs;
      if (!kSame || exponents[first + v] != 0) {
        copy(&out[parts * v * outputs], outputs, exponents[first + v], result);
      }
      require_representable(result, outputs);
    }
  }
  team.finish();
}

template double Vectors::finite_size(const double *, Index,
                                     const std::function<std::string(Index)> &) const;
template double Vectors::finite_size(const float *, Index,
                                     const std::function<std::string(Index)> &) const;
template void Vectors::rescale(const float *, Index, int, float *) const;
template void Vectors::rescale(const float *, Index, int, double *) const;
template void Vectors::rescale(const double *, Index, int, double *) const;
template void Vectors::require_representable(const double *, Index) const;
template void Vectors::apply(Index, const float *, float *, Index, double, const Processes &,
                             Team &, const std::function<void(Index, float *, float *)> &) const;
template void Vectors::apply(Index, const float *, float *, Index, double, const Processes &,
                             Team &, const std::function<void(Index, double *, double *)> &) const;
template void Vectors::apply(Index, const double *, double *, Index, double, const Processes &,
                             Team &, const std::function<void(Index, double *, double *)> &) const;

Index batch_size(int method, double spare_memory, double bytes) {
  // More share little more, and cost memory. The stack has lanes for 16 frames.
  const double largest = method == MBFIO_METHOD_STACK ? 16 : 8;
  return 1 + static_cast<Index>(std::min(spare_memory / bytes, largest - 1));
}

double relative_size(double miss, double norm) {
  if (norm > 0) return miss / norm;
  return miss > 0 ? std::numeric_limits<double>::infinity() : 0;
}

}  // namespace mbfio
