#include "methods/factorised/subbands.h"

#include <bit>
#include <cmath>

#include "methods/cost_model.h"
#include "simd/stack_dispatch.h"
#include "support/fft.h"

namespace mbfio::factorised {
namespace {

using simd::kNodeValues;
using simd::kSubbands;

constexpr int kLongestWindow = 10;
static_assert(kLongestWindow <= simd::kMostTaps);
constexpr Index kMostOversampling = 6;
// A position has 31 bits, and its fraction needs most of them.
constexpr Index kLongestPeriod = 4096;

Index bins_of(const stack::Structure &structure, int groups) {
  const double steps = (structure.highest - structure.lowest) / structure.lattice.step;
  return ceil_div(std::llround(steps) + 1, Index{kSubbands} * groups);
}

}  // namespace

Subbands::Subbands(const stack::Structure &structure, int groups, Index length,
                   stack::Interpolation interpolation)
    : groups_(groups),
      step_(structure.lattice.step),
      bins_(bins_of(structure, groups)),
      length_(length),
      interpolation_(interpolation) {
  const Index middle_bin = -first(0) * bins_ + bins_ / 2;
  middle_ = std::ranges::min(structure.frequencies) + static_cast<double>(middle_bin) * step_;
}

std::optional<Subbands> Subbands::design(const stack::Structure &structure, int groups,
                                         double error, double readings) {
  const Index bins = bins_of(structure, groups);
  const auto time = [=](const Subbands &s) {
    return s.transform_time() + readings * s.reading_time();
  };
  std::optional<Subbands> best;
  for (int taps = 4; taps <= kLongestWindow; taps += 2) {
    for (Index length = fast_length(std::max<Index>(bins + bins / 8, taps));
         length <= std::min(kLongestPeriod, kMostOversampling * bins + 16);
         length = fast_length(length + 1)) {
      const double top = 0.5 * static_cast<double>(bins) / static_cast<double>(length);
      const auto interpolation = stack::Interpolation::design(taps, top, error);
      if (!interpolation) continue;
      const Subbands option(structure, groups, length, *interpolation);
      if (!best || time(option) < time(*best)) best = option;
      break;
    }
  }
  return best;
}

double Subbands::transform_time() const {
  constexpr double kSampleCost = 1;  // to place it, and to move it into its node
  return fft_cost(kSubbands, length_, 1).nanoseconds +
         kSampleCost * static_cast<double>(kSubbands * length_);
}

// A tap loads its weight and two vectors.
double Subbands::reading_time() const {
  return 3 * interpolation_.taps() * kSubbands * kVectorOperationCost;
}

double Subbands::work_bytes() const {
  return static_cast<double>((3 * samples() + 2 * bins_ * groups_) * kNodeValues) * sizeof(double);
}

double Subbands::bytes() const {
  std::size_t bytes = factors_.size() * sizeof(Complex);
  for (const std::vector<Run> &runs : runs_) bytes += runs.size() * sizeof(Run);
  return static_cast<double>(bytes);
}

int Subbands::fraction_bits() const {
  return 31 - static_cast<int>(std::bit_width(static_cast<std::uint64_t>(length_ - 1)));
}

void Subbands::locate(const simd::SubbandTable &loops, Index n, const double *rises,
                      double per_rise, std::uint32_t *positions) const {
  const auto length = static_cast<double>(length_);
  loops.positions(n, rises, step_ * per_rise, -interpolation_.lead() / length,
                  std::ldexp(length, fraction_bits()), positions);
}

void Subbands::place(const stack::Structure &structure, Complex scale) {
  stride_ = structure.model.layout.stride;
  runs_.assign(groups_, {});
  const double lowest = std::ranges::min(structure.frequencies);
  for (Index k = 0; k < std::ssize(structure.frequencies); ++k) {
    const Index bin = std::llround((structure.frequencies[k] - lowest) / step_);
    const Index subband = bin / bins_;
    const Index offset = bin % bins_ - bins_ / 2;
    const double gain =
        interpolation_.gain(static_cast<double>(offset) / static_cast<double>(length_));
    factors_.push_back(scale * structure.profile[k] / gain);
    std::vector<Run> &runs = runs_[subband / kSubbands];
    const Index place = subband % kSubbands * length_ + (offset + length_) % length_;
    if (runs.empty() || runs.back().frequency + runs.back().count != k ||
        runs.back().bin + runs.back().count != place) {
      runs.push_back({k, place, 0});
    }
    ++runs.back().count;
  }
}

template <class T>
Subbands::Transform<T>::Transform(const Subbands &subbands, const simd::InstructionSet &isa,
                                  Direction direction)
    : subbands_(subbands),
      loops_(simd::loops<T>(isa)),
      stack_loops_(simd::stack_loops<T>(isa)),
      factors_(stack::converted<std::complex<T>>(subbands.factors_)),
      line_(subbands.stride_ > 1 ? factors_.size() : 0),
      spectra_(kSubbands * subbands.length_),
      lines_(spectra_.size()),
      samples_(subbands.samples() * kNodeValues),
      fft_(subbands.length_, kSubbands, subbands.length_, direction == Direction::forward ? 1 : -1,
           spectra_.data(), lines_.data()) {
  if (direction == Direction::forward) return;
  for (std::complex<T> &factor : factors_) factor = std::conj(factor);
}

template <class T>
void Subbands::Transform<T>::add_products(const Run &run, const std::complex<T> *from,
                                          std::complex<T> *to) const {
  stack_loops_.add_products(run.count, reinterpret_cast<const T *>(&factors_[run.frequency]),
                            reinterpret_cast<const T *>(from), false, reinterpret_cast<T *>(to));
}

template <class T>
bool Subbands::Transform<T>::to_samples(int group, const std::complex<T> *trace) {
  for (Index k = 0; k < line_.size(); ++k) line_[k] = trace[k * subbands_.stride_];
  if (line_.size() > 0) trace = line_.data();
  if (loops_.max_abs(2 * factors_.size(), reinterpret_cast<const T *>(trace)) == 0) return false;
  loops_.fill(2 * spectra_.size(), 0, reinterpret_cast<T *>(spectra_.data()));
  for (const Run &run : subbands_.runs_[group])
    add_products(run, trace + run.frequency, &spectra_[run.bin]);
  fft_.execute(spectra_.data(), lines_.data());
  const Index length = subbands_.length_;
  loops_.transpose(kSubbands, 2 * length, {reinterpret_cast<const T *>(lines_.data()), 2 * length},
                   {samples(), kSubbands});
  std::copy_n(samples(), samples_.size() - length * kNodeValues, &samples_[length * kNodeValues]);
  return true;
}

template <class T>
void Subbands::Transform<T>::to_sources(int group, std::complex<T> *trace) {
  const Index length = subbands_.length_;
  loops_.axpy(samples_.size() - length * kNodeValues, 1, &samples_[length * kNodeValues],
              samples());
  loops_.transpose(2 * length, kSubbands, {samples(), kSubbands},
                   {reinterpret_cast<T *>(lines_.data()), 2 * length});
  fft_.execute(lines_.data(), spectra_.data());
  std::complex<T> *line = line_.size() > 0 ? line_.data() : trace;
  if (group == 0) loops_.fill(2 * factors_.size(), 0, reinterpret_cast<T *>(line));
  for (Index k = 0; group > 0 && k < line_.size(); ++k) line[k] = trace[k * subbands_.stride_];
  for (const Run &run : subbands_.runs_[group])
    add_products(run, &spectra_[run.bin], line + run.frequency);
  for (Index k = 0; k < line_.size(); ++k) trace[k * subbands_.stride_] = line[k];
}

template class Subbands::Transform<float>;
template class Subbands::Transform<double>;

}  // namespace mbfio::factorised
