#include "methods/stack/synthesis.h"

#include <cmath>

#include "support/error.h"
#include "support/ranges.h"

namespace mbfio::stack {
namespace {

// The shares of the tolerance for spreading the frequencies, and for the carrier's exponentials.
constexpr double kSpreadingShare = 0.15;
constexpr double kCarrierShare = 0.05;

Index modulo(Index i, Index n) { return (i % n + n) % n; }

}  // namespace

Synthesis::Synthesis(const Structure &structure, const Design &design,
                     std::optional<double> carrier, double tolerance)
    : positions_(structure.frequencies.size()), re_(positions_.size()), im_(positions_.size()) {
  axis_.last = design.intervals;
  axis_.carrier = carrier;
  axis_.carrier_error = kCarrierShare * tolerance;
  first_sample_ = -design.intervals / 2 - design.interpolation.lead();
  axis_.periodic = structure.step > 0;
  if (axis_.periodic) {
    place_on_lattice(structure, design);
  } else {
    spread_onto_lattice(structure, design, tolerance);
  }
  // The factors so far undo the windows. The weights were turned, which these undo as well.
  for (std::size_t k = 0; k < re_.size(); ++k) {
    const Complex factor =
        times(times({re_[k], im_[k]}, structure.profile[k]), std::conj(structure.model.turn));
    re_[k] = factor.real();
    im_[k] = -factor.imag();
  }
}

void Synthesis::place_on_lattice(const Structure &structure, const Design &design) {
  const auto length = static_cast<double>(design.length);
  axis_.rate = length * structure.step;
  for (std::size_t k = 0; k < re_.size(); ++k) {
    const double bin =
        std::rint((structure.frequencies[k] - axis_.carrier.value_or(0)) / structure.step);
    positions_[k] = modulo(static_cast<Index>(bin), design.length);
    re_[k] = 1 / design.interpolation.gain(bin / length);
  }
}

void Synthesis::spread_onto_lattice(const Structure &structure, const Design &design,
                                    double tolerance) {
  // The samples fill half of the FFT's period, so they are a signal up to a quarter of the rate.
  for (int taps = 4; !spreading_ && taps <= 16; taps *= 2) {
    spreading_ = Interpolation::design(taps, 2, 0.25, kSpreadingShare * tolerance, design.length);
  }
  if (!spreading_) fail(MBFIO_ERROR_ACCURACY, "no stack reaches the tolerance ", tolerance);
  coefficients_ = spreading_->coefficients();
  const auto length = static_cast<double>(design.length);
  axis_.origin = structure.sample.earliest;
  axis_.rate = static_cast<double>(design.intervals) / (structure.sample.latest - axis_.origin);
  const Index half = design.intervals / 2;
  const double middle = axis_.origin + static_cast<double>(half) / axis_.rate;
  const auto bins = static_cast<double>(spreading_->bins());
  residuals_.resize(re_.size());
  for (std::size_t k = 0; k < re_.size(); ++k) {
    const double frequency = structure.frequencies[k] - axis_.carrier.value_or(0);
    // Frequency 0 lies in the middle of the lattice, which turns the sign of every other sample.
    const double at = frequency / axis_.rate * length * bins;
    const double bin = std::floor(at);
    positions_[k] = static_cast<std::uint32_t>(bin + (length / 2 - spreading_->lead()) * bins);
    residuals_[k] = at - bin - 0.5;
    const double cycles = frequency * middle;
    const Complex factor = std::polar(1 / design.interpolation.gain(frequency / axis_.rate),
                                      kTwoPi * (cycles - std::rint(cycles)));
    re_[k] = factor.real();
    im_[k] = factor.imag();
  }
  corrections_.resize(design.intervals + design.interpolation.taps());
  for (Index j = 0; j < std::ssize(corrections_); ++j) {
    const Index sample = first_sample_ + j;
    corrections_[j] =
        (sample % 2 == 0 ? 1 : -1) / spreading_->gain(static_cast<double>(sample) / length);
  }
}

template <class T>
Synthesis::Transform<T>::Transform(const Synthesis &tables, const Design &design,
                                   const simd::Loops<T> &loops, Direction direction,
                                   Index most_traces, Team &team)
    : tables_(tables),
      design_(design),
      loops_(loops),
      team_(team),
      frequencies_(std::ssize(tables.re_)),
      strip_(std::min(design.strip(), most_traces)),
      re_(converted<T>(tables.re_)),
      im_(converted<T>(tables.im_)),
      coefficients_(converted<T>(tables.coefficients_)),
      residuals_(converted<T>(tables.residuals_)),
      corrections_(converted<T>(tables.corrections_)),
      lattice_(strip_ * design.length),
      fft_(strip_, design.length, direction == Direction::forward ? 1 : -1, team) {}

template <class T>
template <class Body>
void Synthesis::Transform<T>::each_trace(Index traces, const Body &body) {
  run_ranges(team_, traces, ceil_div(kGrain, design_.length), [&](Range some) {
    for (Index i = some.first; i < some.last; ++i) body(i, &lattice_[i * design_.length]);
  });
}

// Calls body(sample, output of the FFT, count) for the runs in which both are consecutive.
template <class T>
template <class Body>
void Synthesis::Transform<T>::each_run(const Body &body) const {
  const Index samples = design_.intervals + design_.interpolation.taps();
  for (Index sample = 0; sample < samples;) {
    const Index output = modulo(tables_.first_sample_ + sample, design_.length);
    const Index count = std::min({samples - sample, design_.length - output, kGrain});
    body(sample, output, count);
    sample += count;
    team_.advance();
  }
}

template <class T>
simd::Lookups<T> Synthesis::Transform<T>::lookups(Range frequencies) const {
  const Index k = frequencies.first;
  return {frequencies.size(), 1, nullptr, &tables_.positions_[k], &residuals_[k], &re_[k], &im_[k]};
}

template <class T>
void Synthesis::Transform<T>::to_samples(Index traces, const std::complex<T> *spectra,
                                         std::complex<T> *samples) {
  for (Index first = 0; first < traces; first += strip_) {
    const Index count = std::min(strip_, traces - first);
    each_trace(strip_, [&](Index i, std::complex<T> *lattice) {
      clear_values(team_, lattice, design_.length);
      for (Index part = 0; i < count && part * kGrain < frequencies_; ++part) {
        const std::complex<T> *spectrum = spectra + (first + i) * frequencies_;
        const Range some = piece({0, frequencies_}, part, kGrain);
        team_.advance();
        if (tables_.spreading_) {
          loops_.anterpolate(tables_.spreading_->with(coefficients_.data()), lookups(some),
                             reinterpret_cast<const T *>(spectrum + some.first),
                             reinterpret_cast<T *>(lattice));
          continue;
        }
        for (Index k = some.first; k < some.last; ++k) {
          lattice[tables_.positions_[k]] += times(spectrum[k], {re_[k], -im_[k]});
        }
      }
    });
    fft_.apply(lattice_.data());
    each_trace(count, [&](Index i, const std::complex<T> *lattice) {
      std::complex<T> *trace = samples + (first + i) * design_.pitch;
      each_run([&](Index sample, Index output, Index n) {
        std::copy_n(lattice + output, n, trace + sample);
        for (Index j = sample; tables_.spreading_ && j < sample + n; ++j)
          trace[j] *= corrections_[j];
      });
    });
  }
}

template <class T>
void Synthesis::Transform<T>::to_spectra(Index traces, const std::complex<T> *samples,
                                         std::complex<T> *spectra) {
  for (Index first = 0; first < traces; first += strip_) {
    const Index count = std::min(strip_, traces - first);
    each_trace(strip_, [&](Index i, std::complex<T> *lattice) {
      clear_values(team_, lattice, design_.length);
      if (i >= count) return;
      const std::complex<T> *trace = samples + (first + i) * design_.pitch;
      each_run([&](Index sample, Index output, Index n) {
        for (Index j = 0; j < n; ++j) {
          lattice[output + j] +=
              tables_.spreading_ ? trace[sample + j] * corrections_[sample + j] : trace[sample + j];
        }
      });
    });
    fft_.apply(lattice_.data());
    each_trace(count, [&](Index i, const std::complex<T> *lattice) {
      std::complex<T> *spectrum = spectra + (first + i) * frequencies_;
      for (Index part = 0; part * kGrain < frequencies_; ++part) {
        const Range some = piece({0, frequencies_}, part, kGrain);
        if (tables_.spreading_) {
          clear_values(team_, spectrum + some.first, some.size());
          loops_.interpolate(tables_.spreading_->with(coefficients_.data()), lookups(some),
                             reinterpret_cast<const T *>(lattice),
                             reinterpret_cast<T *>(spectrum + some.first));
          continue;
        }
        team_.advance();
        for (Index k = some.first; k < some.last; ++k) {
          spectrum[k] = times(lattice[tables_.positions_[k]], {re_[k], im_[k]});
        }
      }
    });
  }
}

template class Synthesis::Transform<float>;
template class Synthesis::Transform<double>;

}  // namespace mbfio::stack
