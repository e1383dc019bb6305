// The inner loops' share of the core's peak rate of multiplications, on data in cache.

#include <cstdio>

#include "harness/arguments.h"
#include "harness/measure.h"
#include "harness/table.h"
#include "simd/band_matrix.h"
#include "simd/dispatch.h"

namespace bench {
namespace {

namespace simd = mbfio::simd;

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

// Multiplications per second, fused with an addition or not, of `work` that does `count`.
template <class Work>
double rate(double count, Work work) {
  constexpr int kRuns = 2000;
  const auto runs = [&] {
    for (int run = 0; run < kRuns; ++run) work();
  };
  return count * kRuns / best_time(runs, 0.3);
}

// Enough independent multiply-adds in registers to fill every pipeline.
template <class T>
double peak_rate() {
  using Vector [[gnu::vector_size(kVectorBytes)]] = T;
  constexpr int kChains = 12, kSteps = 1000;
  volatile T opaque = 0.5;
  return rate(double{kChains} * kSteps * kVectorBytes / sizeof(T), [&opaque] {
    const Vector half = opaque - Vector{};
    Vector sums[kChains], total{};
    for (int c = 0; c < kChains; ++c) sums[c] = half + static_cast<T>(c);
    for (int step = 0; step < kSteps; ++step) {
#pragma GCC unroll 12
      for (Vector &sum : sums) sum = sum * half + half;
    }
    for (const Vector &sum : sums) total += sum;
    T lanes = 0;
    for (std::size_t lane = 0; lane < kVectorBytes / sizeof(T); ++lane) lanes += total[lane];
    opaque = lanes > 0 ? 0.5 : 0.25;
  });
}

template <class T>
struct alignas(64) Array {
  T values[1 << 13] = {};
};

constexpr int kTerms = 5;                    // as for a tolerance near 1e-4
constexpr int kPhasorProducts = 2 * kTerms;  // two Horner chains, a square and the sine's factor
constexpr int kRank = 10;
constexpr Index kPoints = 64;
constexpr int kInputs = 60, kRows = 105, kBand = 16;

simd::BandMatrix interpolation() {
  simd::BandMatrix::Rows rows(kRows);
  for (int r = 0; r < kRows; ++r) {
    const int first = r / simd::kBlockRows * simd::kBlockRows * (kInputs - kBand) / kRows;
    for (int k = 0; k < kBand; ++k) rows[r].push_back({first + k, 0.1});
  }
  return simd::BandMatrix(rows);
}

template <class T>
double contract_rate(const simd::Loops<T> &loops) {
  const simd::BandMatrix matrix = interpolation();
  const simd::Band<T> band = matrix.band<T>();
  const Index inner = 4 * Index{loops.lanes};
  Array<T> in, out;
  return rate(static_cast<double>(inner * kRows * kBand), [&] {
    loops.contract(band, inner, {in.values, inner}, {out.values, inner}, false);
  });
}

template <class T>
double phasor_rate(const simd::Loops<T> &loops) {
  constexpr Index kCount = 1024;
  Array<double> cycles;
  Array<T> cosine, sine;
  return rate(double{kCount} * kPhasorProducts,
              [&] { loops.phasors(kTerms, kCount, cycles.values, cosine.values, sine.values); });
}

template <class T>
double factored_rate(const simd::Loops<T> &loops) {
  Array<T> table, factors, cosine, sine;
  simd::Factors<T> phase{};
  phase.stride = kPoints;
  phase.boxes = loops.lanes;
  if constexpr (std::is_same_v<T, float>) {
    phase.f32_table = table.values;
    phase.f32_factors = factors.values;
    phase.f32 = kRank;
  } else {
    phase.f64_table = table.values;
    phase.f64_factors = factors.values;
    phase.f64 = kRank;
  }
  return rate(static_cast<double>(kPoints * loops.lanes * (kRank + kPhasorProducts)),
              [&] { loops.factored_phasors(kTerms, kPoints, phase, cosine.values, sine.values); });
}

template <class T>
double merge_rate(const simd::Loops<T> &loops) {
  const simd::BandMatrix matrix = interpolation();
  const simd::Band<T> band = matrix.band<T>();
  Array<T> cosine, sine, pairs, bundles;
  return rate(4.0 * loops.lanes * kRows * (kBand + 1), [&] {
    loops.contract_merge(band, {cosine.values, sine.values, kRows, loops.lanes}, pairs.values,
                         bundles.values, simd::Write::set);
  });
}

// Complex samples with four taps, as the stack has them at a tolerance of 1e-3.
template <class T>
double lookup_rate(const simd::Loops<T> &loops) {
  constexpr Index kTargets = 64, kTraces = 64, kPitch = 56;
  constexpr int kTaps = 4, kBits = 8;
  Array<std::uint32_t> positions;
  for (Index i = 0; i < kTargets * kTraces; ++i) {
    positions.values[i] = (i % kTraces * kPitch << kBits) + i * 7919 % ((kPitch - kTaps) << kBits);
  }
  Array<T> coefficients, samples, values;
  return rate(2.0 * kTaps * kTargets * kTraces, [&] {
    loops.interpolate({coefficients.values, kTaps, 2, kBits, 0},
                      {kTargets, kTraces, nullptr, positions.values, nullptr, nullptr, nullptr},
                      samples.values, values.values);
  });
}

int program(Arguments &arguments) {
  if (!arguments.rest().empty()) throw std::invalid_argument("there are no arguments");
  use_cpu_time();
  const simd::InstructionSet &isa = simd::choose_instruction_set();
  const double single = peak_rate<float>(), twice = peak_rate<double>();
  const Table table(std::string("Inner loops, ") + isa.name + ", 10⁹ multiplications a second",
                    {"Loop", "Float", "Of peak", "Double", "Of peak"});
  const auto row = [&](const char *label, auto in_float, auto in_double) {
    table.row(label, [&]() -> Cells {
      const double a = in_float(isa.f32), b = in_double(isa.f64);
      return {figure(a / 1e9), figure(100 * a / single) + "%", figure(b / 1e9),
              figure(100 * b / twice) + "%"};
    });
  };
  table.row("The core's peak", [&] {
    return Cells{figure(single / 1e9), "", figure(twice / 1e9), ""};
  });
  row("Contraction, band 16", contract_rate<float>, contract_rate<double>);
  row("The same, fused with a merge", merge_rate<float>, merge_rate<double>);
  row("Exponentials of given phases", phasor_rate<float>, phasor_rate<double>);
  row("Exponentials of phases of rank 10", factored_rate<float>, factored_rate<double>);
  row("Lookups of 4 complex taps", lookup_rate<float>, lookup_rate<double>);
  return Table::faults() > 0 ? 1 : 0;
}

}  // namespace
}  // namespace bench

int main(int count, char **words) { return bench::run_program(count, words, bench::program); }
