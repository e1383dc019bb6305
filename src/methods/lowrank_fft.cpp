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

// The phase less that of an FFT, x.(xi - lowest). Counting from the lowest frequency leaves the
// rank as it is, and saves reordering the spectrum for every term.
void remainder(const Problem &problem, const Sites &x, const Sites &xi, double *cycles) {
  problem.phase(x, xi, cycles);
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
}

PhaseFunction remainder_blocks(const Problem &problem) {
  return
      [&problem](const Sites &x, const Sites &xi, double *out) { remainder(problem, x, xi, out); };
}

// The matrix divided by that of an FFT.
void quotient(const Problem &problem, int polynomial_terms, const Sites &x, const Sites &xi,
              Complex *out) {
  const Index n = x.count * xi.count;
  Buffer<double> cycles(n);
  remainder(problem, x, xi, cycles.data());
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

// Reading a factor from a table takes about twice as long as reading it in turn. The phasors that
// the terms share are one more factor.
double product_time(const Problem &problem, const Request &request, Index rank) {
  const double factors = 2 * static_cast<double>(problem.sources().size()) * kFactorCost;
  return (cost_of_term(problem, request).time + factors) * static_cast<double>(rank) + factors;
}

SeparationGoal goal_for(const Problem &problem, const Request &request) {
  return separation_goal(request, kShare,
                         affordable_terms(cost_of_term(problem, request), request));
}

template <class Terms>
class LowRankFft final : public MethodOf<LowRankFft<Terms>> {
 public:
  LowRankFft(const Problem &problem, Terms terms, const Cost &cost)
      : shape_(stored_shape(problem.sources())),
        isa_(problem.isa()),
        terms_(std::move(terms)),
        cost_(cost) {
    cost_.plan_bytes = terms_.bytes();
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Index n = shape_[0] * shape_[1] * shape_[2];
    Fft<T> fft(shape_, direction == Direction::forward ? 1 : -1, simd::loops<T>(isa_).combine,
               team);
    Buffer<std::complex<T>> values(n);
    Buffer<std::complex<T>> turned(kTurns ? n : 0);
    for (Index v = 0; v < count; ++v, in += n, out += n) {
      if constexpr (kTurns) terms_.turn(direction, true, in, turned.data(), team);
      for (Index term = 0; term < terms_.rank(); ++term) {
        terms_.scale_input(direction, term, kTurns ? turned.data() : in, values.data(), team);
        fft.apply(values.data());
        terms_.collect(direction, term, values.data(), out, team);
        // With no exponentials to count, the whole apply is one unit of work.
        team.advance(1 / static_cast<double>(count * terms_.rank()));
      }
      if constexpr (kTurns) terms_.turn(direction, false, out, out, team);
    }
  }

  int id() const override { return MBFIO_METHOD_LOWRANK_FFT; }
  Cost cost() const override { return cost_; }
  std::string describe() const override { return text("low rank + FFT, rank ", terms_.rank()); }

 private:
  static constexpr bool kTurns = std::is_same_v<Terms, ProductTerms>;

  MultiIndex shape_;
  const simd::InstructionSet &isa_;
  Terms terms_;
  Cost cost_;
};

}  // namespace

std::optional<Forecast> forecast_lowrank_fft(const Problem &problem, const Request &request,
                                             Team &team) {
  if (!problem.periodic()) return std::nullopt;
  const Cost one_term = cost_of_term(problem, request);
  const std::optional<Index> rank =
      estimate_rank(problem, quotient_blocks(problem, request), goal_for(problem, request), team);
  if (!rank) return std::nullopt;
  const double entry =
      kPhasorCost + kCallbackCost * problem.callback_cost() * (problem.has_amplitude() ? 3 : 1);
  const auto points = static_cast<double>(problem.targets().size() + problem.sources().size());
  return Forecast{separation_time(points, static_cast<double>(*rank), entry),
                  one_term.time * static_cast<double>(*rank)};
}

Outcome make_lowrank_fft(const Problem &problem, const Request &request, Team &team) {
  if (!problem.periodic()) return {nullptr, "low rank + FFT serves periodic plans only"};
  const SeparationGoal goal = goal_for(problem, request);
  if (goal.max_rank < 1) return {nullptr, "even one FFT would cost too much"};
  std::optional<Separation> terms =
      Separation::find(problem, quotient_blocks(problem, request), goal, team);
  if (!terms) {
    return {nullptr,
            text("the kernel divided by exp(2 pi i x.xi) has a rank above ", goal.max_rank)};
  }
  Cost cost = cost_of_term(problem, request);
  cost.time *= static_cast<double>(terms->rank());
  return {std::make_unique<LowRankFft<Separation>>(problem, *std::move(terms), cost)};
}

std::optional<PhaseProduct> find_phase_product(const Problem &problem, const Request &request) {
  constexpr double kMisfitShare = 0.1;
  if (!problem.periodic() || problem.has_amplitude()) return std::nullopt;
  return PhaseProduct::find(problem, remainder_blocks(problem),
                            kMisfitShare * request.tolerance / kTwoPi);
}

std::optional<Forecast> forecast_lowrank_fft(const Problem &problem, const PhaseProduct &product,
                                             const Request &request, Team &team) {
  const auto terms = ProductTerms::estimate(problem, product, goal_for(problem, request), team);
  if (!terms) return std::nullopt;
  const auto size = static_cast<double>(problem.sources().size());
  return Forecast{terms->time + 4 * size * kCallbackCost * problem.callback_cost(),
                  product_time(problem, request, terms->rank), terms->bytes};
}

Outcome make_lowrank_fft(const Problem &problem, const PhaseProduct &product,
                         const Request &request, Team &team) {
  std::optional<ProductTerms> terms = ProductTerms::find(problem, remainder_blocks(problem),
                                                         product, goal_for(problem, request), team);
  if (!terms) return {nullptr, "the phase differs from x.xi by too many cycles"};
  Cost cost = cost_of_term(problem, request);
  cost.time = product_time(problem, request, terms->rank());
  cost.work_bytes += static_cast<double>(problem.sources().size()) * sizeof(Complex);
  return {std::make_unique<LowRankFft<ProductTerms>>(problem, *std::move(terms), cost)};
}

}  // namespace mbfio
