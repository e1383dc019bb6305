#include "methods/lowrank_fft.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "lowrank/separation.h"
#include "methods/wrappers/separated.h"
#include "problem/spectrum.h"
#include "support/buffer.h"
#include "support/error.h"
#include "support/fft.h"

namespace mbfio {
namespace {

// Beyond this the factors take kilobytes per point, and a butterfly is about as fast.
constexpr Index kMostTerms = 128;
constexpr double kShare = 0.6;  // of the tolerance

// The matrix divided by that of an FFT, exp(2 pi i x.(xi - lowest)). Counting from the lowest
// frequency leaves the rank as it is, and saves reordering the spectrum for every term.
void quotient(const Problem &problem, int polynomial_terms, const Sites &x, const Sites &xi,
              Complex *out) {
  const Index n = x.count * xi.count;
  Buffer<double> cycles(n);
  problem.phase(x, xi, cycles.data());
  for (Index i = 0; i < x.count; ++i) {
    double *row = &cycles[i * xi.count];
    double shift = 0;
    for (int k = 0; k < x.dim; ++k) {
      problem.loops<double>().axpy(xi.count, -x.at(k, i), &xi.coordinates[k * xi.count], row);
      const double turns = x.at(k, i) * problem.sources().origin(k);
      shift += turns - std::trunc(turns);
    }
    for (Index j = 0; j < xi.count; ++j) row[j] += shift;
  }
  Buffer<double> cosine(n);
  Buffer<double> sine(n);
  problem.loops<double>().phasors(polynomial_terms, n, cycles.data(), cosine.data(), sine.data());
  const bool weighted = problem.has_amplitude();
  if (weighted) problem.amplitude(x, xi, out);
  for (Index i = 0; i < n; ++i) {
    const Complex phasor(cosine[i], sine[i]);
    out[i] = weighted ? times(out[i], phasor) : phasor;
  }
}

// `problem` must outlive the result.
BlockFunction quotient_blocks(const Problem &problem, const Request &request) {
  // The polynomials' error would look like noise of high rank, so it is kept far down.
  const int polynomial_terms = simd::phasor_terms(request.tolerance * 1e-3);
  return [&problem, polynomial_terms](const Sites &x, const Sites &xi, Complex *out) {
    quotient(problem, polynomial_terms, x, xi, out);
  };
}

Cost cost_of_term(const Problem &problem, const Request &request) {
  const auto size = static_cast<double>(problem.sources().size());
  const FftCost fft = fft_cost(stored_shape(problem.sources()), request.threads);
  return {.time = fft.nanoseconds + 2 * size * kFactorCost,
          .work_bytes = fft.bytes + size * sizeof(Complex)};
}

Index affordable_terms(const Cost &one_term, const Request &request) {
  return static_cast<Index>(std::min<double>(kMostTerms, request.time_limit / one_term.time));
}

class LowRankFft final : public MethodOf<LowRankFft> {
 public:
  LowRankFft(const Problem &problem, Separation terms, const Cost &one_term)
      : shape_(stored_shape(problem.sources())),
        isa_(problem.isa()),
        terms_(std::move(terms)),
        one_term_(one_term) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Index n = shape_[0] * shape_[1] * shape_[2];
    Fft<T> fft(shape_, direction == Direction::forward ? 1 : -1, simd::loops<T>(isa_).combine,
               team);
    Buffer<std::complex<T>> values(n);
    for (Index v = 0; v < count; ++v) {
      for (Index term = 0; term < terms_.rank(); ++term) {
        terms_.scale_input(direction, term, in + v * n, values.data(), team);
        fft.apply(values.data());
        terms_.collect(direction, term, values.data(), out + v * n, team);
        // With no exponentials to count, the whole apply is one unit of work.
        team.advance(1 / static_cast<double>(count * terms_.rank()));
      }
    }
  }

  int id() const override { return MBFIO_METHOD_LOWRANK_FFT; }
  Cost cost() const override {
    return {one_term_.time * static_cast<double>(terms_.rank()), 0, terms_.bytes(),
            one_term_.work_bytes};
  }
  std::string describe() const override { return text("low rank + FFT, rank ", terms_.rank()); }

 private:
  MultiIndex shape_;
  const simd::InstructionSet &isa_;
  Separation terms_;
  Cost one_term_;
};

}  // namespace

std::optional<Forecast> forecast_lowrank_fft(const Problem &problem, const Request &request,
                                             Team &team) {
  if (!problem.periodic()) return std::nullopt;
  const Cost one_term = cost_of_term(problem, request);
  const std::optional<Index> rank =
      estimate_rank(problem, quotient_blocks(problem, request),
                    separation_goal(request, kShare, affordable_terms(one_term, request)), team);
  if (!rank) return std::nullopt;
  const double entry =
      kPhasorCost + kCallbackCost * problem.callback_cost() * (problem.has_amplitude() ? 3 : 1);
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  return Forecast{separation_time(points, static_cast<double>(*rank), entry),
                  one_term.time * static_cast<double>(*rank)};
}

Outcome make_lowrank_fft(const Problem &problem, const Request &request, Team &team) {
  if (!problem.periodic()) return {nullptr, "low rank + FFT serves periodic plans only"};
  const Cost one_term = cost_of_term(problem, request);
  const Index max_rank = affordable_terms(one_term, request);
  if (max_rank < 1) return {nullptr, "even one FFT would cost too much"};
  std::optional<Separation> terms = Separation::find(
      problem, quotient_blocks(problem, request), separation_goal(request, kShare, max_rank), team);
  if (!terms) {
    return {nullptr, text("the kernel divided by exp(2 pi i x.xi) has a rank above ", max_rank)};
  }
  return {std::make_unique<LowRankFft>(problem, std::move(*terms), one_term), {}};
}

}  // namespace mbfio
