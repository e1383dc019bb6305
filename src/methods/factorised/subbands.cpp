#include "methods/factorised/subbands.h"

#include <bit>
#include <cmath>

#include "methods/cost_model.h"
#include "support/fft.h"

namespace mbfio::factorised {
namespace {

using simd::kNodeValues;
using simd::kSubbands;

constexpr int kMostTaps = 10;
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
  for (int taps = 4; taps <= kMostTaps; taps += 2) {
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
  return static_cast<double>(3 * samples() * kNodeValues) * sizeof(double);
}

double Subbands::bytes() const {
  return static_cast<double>(bins_ * kSubbands * groups_) * sizeof(Place);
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
  places_.assign(groups_, {});
  const double lowest = std::ranges::min(structure.frequencies);
  for (Index k = 0; k < std::ssize(structure.frequencies); ++k) {
    const Index bin = std::llround((structure.frequencies[k] - lowest) / step_);
    const Index subband = bin / bins_;
    const Index offset = bin % bins_ - bins_ / 2;
    const double gain =
        interpolation_.gain(static_cast<double>(offset) / static_cast<double>(length_));
    places_[subband / kSubbands].push_back(
        {k * structure.model.layout.stride,
         subband % kSubbands * length_ + (offset + length_) % length_,
         scale * structure.profile[k] / gain});
  }
}

template <class T>
Subbands::Transform<T>::Transform(const Subbands &subbands, const simd::Loops<T> &loops,
                                  Direction direction)
    : subbands_(subbands),
      loops_(loops),
      spectra_(kSubbands * subbands.length_),
      lines_(spectra_.size()),
      samples_(subbands.samples() * kNodeValues),
      fft_(subbands.length_, kSubbands, subbands.length_, direction == Direction::forward ? 1 : -1,
           spectra_.data(), lines_.data()) {}

template <class T>
bool Subbands::Transform<T>::to_samples(int group, const std::complex<T> *trace) {
  const std::vector<Place> &places = subbands_.places_[group];
  if (std::ranges::all_of(places, [=](const Place &p) { return trace[p.source] == T{0}; }))
    return false;
  std::ranges::fill(spectra_, T{0});
  for (const Place &p : places) spectra_[p.bin] += times(trace[p.source], std::complex<T>(p.factor));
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
  loops_.axpy(samples_.size() - length * kNodeValues, 1, &samples_[length * kNodeValues], samples());
  loops_.transpose(2 * length, kSubbands, {samples(), kSubbands},
                   {reinterpret_cast<T *>(lines_.data()), 2 * length});
  fft_.execute(lines_.data(), spectra_.data());
  for (const Place &p : subbands_.places_[group]) {
    trace[p.source] = times(spectra_[p.bin], std::complex<T>(std::conj(p.factor)));
  }
}

template class Subbands::Transform<float>;
template class Subbands::Transform<double>;

}  // namespace mbfio::factorised
