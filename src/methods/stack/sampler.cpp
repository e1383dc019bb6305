#include "methods/stack/sampler.h"

#include <cmath>
#include <cstring>

#include "support/error.h"
#include "support/ranges.h"

namespace mbfio::stack {
namespace {

using simd::kTile;

// The share of the tolerance for spreading the frequencies.
constexpr double kSpreadingShare = 0.15;

Index modulo(Index i, Index n) { return (i % n + n) % n; }

Complex profile_at(const Job &job, Index k) { return job.profile.empty() ? 1 : job.profile[k]; }

// A short line is not worth a task.
template <class Value>
void clear_line(Team &team, Value *values, Index count) {
  if (count > 4 * kGrain) return clear_values(team, values, count);
  std::memset(static_cast<void *>(values), 0, count * sizeof *values);
}

}  // namespace

Sampler::Sampler(const Job &job, const Design &design, double tolerance)
    : record_(job.record), design_(design) {
  const Record &record = *record_;
  const Interpolation &interpolation = design.interpolation;
  const auto length = static_cast<double>(design.length);
  if (record.is_sampled()) {
    // The padding lies half before the record, and half after it.
    first_sample_ = -(design.length * (design.period - record.values() + 1) / (2 * design.period));
    placement_.scale = length / static_cast<double>(design.period) / record.dt();
    record.is_real() ? link_real_bins(tolerance) : link_complex_bins(tolerance);
  } else {
    first_sample_ = -design.intervals / 2 - interpolation.lead() - 1;
    job.lattice.step > 0 ? place_on_lattice(job) : spread_onto_lattice(job, tolerance);
  }
  placement_.shift +=
      static_cast<double>(interpolation.taps() - first_sample_ - interpolation.lead());
  placement_.last = static_cast<std::int32_t>(design.samples() + interpolation.taps());
  placement_.pitch = static_cast<std::int32_t>(design.pitch);
  placement_.sample_bits = record.parts() - 1;
  placement_.carrier = design.carrier;
  // The weights get the carrier's phase at the delay. Only the record's own carrier starts there.
  const double added = design.carrier - record.carrier();
  if (added == 0 || std::ranges::count(record.starts(), 0) == std::ssize(record.starts())) return;
  for (const double start : record.starts()) turns_.push_back(phasor_of(-added * start));
}

void Sampler::link(Index from, Index to, bool mirrored, Complex factor) {
  factors_.push_back(factor);
  if (!links_.empty()) {
    Link &last = links_.back();
    if (last.mirrored == mirrored && to == last.to + last.count && last.count < kGrain &&
        from == last.from + (mirrored ? -last.count : last.count)) {
      ++last.count;
      return;
    }
  }
  links_.push_back({from, to, 1, mirrored, std::ssize(factors_) - 1});
}

// Both FFTs take two neighbouring real samples as one complex value. So a bin comes from its own
// place and from its mirror image, and goes to both.
void Sampler::link_real_bins(double tolerance) {
  const Range bins = record_->bins(design_.period, tolerance);
  const Index coarse = design_.period / 2;
  const Index fine = design_.length / 2;
  struct Bin {
    Complex from_own, from_image, to_own, to_image;
  };
  std::vector<Bin> parts;
  for (Index k = bins.first; k < bins.last; ++k) {
    const double frequency = static_cast<double>(k) / static_cast<double>(design_.length);
    const Complex gain =
        record_->gain(k, design_.period) / design_.interpolation.gain(frequency) / 4.0;
    const Complex early =
        phasor_of(0.25 - static_cast<double>(k) / static_cast<double>(design_.period));
    const Complex late = phasor_of(0.25 + frequency);
    parts.push_back(
        {gain * (1.0 - early), gain * (1.0 + early), 1.0 + late, 1.0 - std::conj(late)});
  }
  factors_.reserve(4 * parts.size());
  for (const bool image : {false, true}) {
    const auto source = [&](Index k) { return modulo(image ? -k : k, coarse); };
    const auto factor = [&](Index k) {
      return image ? parts[k - bins.first].from_image : parts[k - bins.first].from_own;
    };
    for (Index k = bins.first; k < bins.last; ++k) {
      link(source(k), modulo(k, fine), image, times(factor(k), parts[k - bins.first].to_own));
    }
    for (Index k = bins.last - 1; k >= bins.first; --k) {
      link(source(k), modulo(-k, fine), !image,
           times(std::conj(factor(k)), parts[k - bins.first].to_image));
    }
  }
}

void Sampler::link_complex_bins(double tolerance) {
  const Index period = design_.period;
  const Range bins = record_->bins(period, tolerance);
  const Index middle = std::llround((design_.carrier - record_->carrier()) * record_->dt() *
                                    static_cast<double>(period));
  for (Index k = bins.first; k < bins.last; ++k) {
    const double frequency = static_cast<double>(k - middle) / static_cast<double>(design_.length);
    link(modulo(k, period), modulo(k - middle, design_.length), false,
         record_->gain(k, period) / design_.interpolation.gain(frequency));
  }
}

void Sampler::place_on_lattice(const Job &job) {
  const auto length = static_cast<double>(design_.length);
  placement_.scale = job.lattice.step;
  placement_.period = length;
  for (Index k = 0; k < record_->values(); ++k) {
    const double bin = std::rint((record_->frequencies()[k] - design_.carrier) / job.lattice.step);
    link(k, modulo(static_cast<Index>(bin), design_.length), false,
         profile_at(job, k) / design_.interpolation.gain(bin / length));
  }
}

void Sampler::spread_onto_lattice(const Job &job, double tolerance) {
  // The samples fill half of the FFT's period, so they are a signal up to a quarter of the rate.
  for (int taps = 4; !spreading_ && taps <= simd::kMostTaps; taps += 4) {
    spreading_ = Interpolation::design(taps, 0.25, kSpreadingShare * tolerance);
  }
  if (!spreading_) fail(MBFIO_ERROR_ACCURACY, "no stack reaches the tolerance ", tolerance);
  coefficients_ = spreading_->coefficients();
  const auto length = static_cast<double>(design_.length);
  const double rate =
      static_cast<double>(design_.intervals) / (job.sample.latest - job.sample.earliest);
  const double middle = std::midpoint(job.sample.earliest, job.sample.latest);
  placement_.scale = rate;
  placement_.shift = -middle * rate;
  offsets_.resize(round_up(record_->values(), kTile));
  fractions_.resize(offsets_.size());
  for (Index k = 0; k < record_->values(); ++k) {
    const double frequency = record_->frequencies()[k] - design_.carrier;
    // Frequency 0 lies in the middle of the lattice, which turns the sign of every other sample.
    const double at = frequency / rate * length;
    offsets_[k] = 2 * static_cast<std::uint32_t>(std::floor(at) + length / 2 - spreading_->lead());
    fractions_[k] = at - std::floor(at) - 0.5;
    link(k, k, false,
         times(profile_at(job, k), phasor_of(frequency * middle)) /
             design_.interpolation.gain(frequency / rate));
  }
  for (Index sample = first_sample_; sample < first_sample_ + design_.samples(); ++sample) {
    corrections_.push_back((sample % 2 == 0 ? 1 : -1) /
                           spreading_->gain(static_cast<double>(sample) / length));
  }
}

template <class T>
Sampler::Transform<T>::Transform(const Sampler &sampler, const simd::StackLoops<T> &loops,
                                 Direction direction, Team &team)
    : sampler_(sampler),
      loops_(loops),
      direction_(direction),
      team_(team),
      channels_(sampler.record_->parts()),
      coarse_length_(sampler.design_.period > 0 ? sampler.design_.period * channels_ / 2
                                                : round_up(sampler.record_->values(), kTile)),
      fine_length_(sampler.design_.length * channels_ / 2),
      links_(sampler.links_),
      factors_(converted<Value>(sampler.factors_)),
      coefficients_(converted<T>(sampler.coefficients_)),
      fractions_(converted<T>(sampler.fractions_)),
      corrections_(converted<T>(sampler.corrections_)),
      fine_fft_(fine_length_, direction == Direction::forward ? 1 : -1, team),
      scratch_(sampler.design_.threads) {
  if (sampler.design_.period > 0)
    coarse_fft_.emplace(coarse_length_, direction == Direction::forward ? -1 : 1, team);
  if (direction == Direction::forward) return;
  for (Link &link : links_) {
    Value *factors = &factors_[link.factors];
    std::swap(link.from, link.to);
    if (link.mirrored) {
      link.from += link.count - 1;
      link.to -= link.count - 1;
      std::reverse(factors, factors + link.count);
    } else {
      std::transform(factors, factors + link.count, factors, [](Value f) { return std::conj(f); });
    }
  }
}

template <class T>
typename Sampler::Transform<T>::Scratch &Sampler::Transform<T>::scratch(int worker) {
  Scratch &mine = scratch_[worker];
  if (mine.given.size() == 0) {
    // The padding stays zero in every forward transform.
    mine.given = Buffer<Value>(coarse_length_);
    clear_values(team_, mine.given.data(), coarse_length_);
    mine.spectrum = Buffer<Value>(coarse_fft_ || sampler_.spreading_ ? coarse_length_ : 0);
    mine.lattice = Buffer<Value>(fine_length_);
    mine.fine = Buffer<Value>(fine_length_);
  }
  return mine;
}

template <class T>
void Sampler::Transform<T>::follow_links(const Buffer<Value> &from, Buffer<Value> &to) {
  clear_line(team_, to.data(), to.size());
  for (const Link &link : links_) {
    loops_.add_products(link.count, reinterpret_cast<const T *>(&factors_[link.factors]),
                        reinterpret_cast<const T *>(&from[link.from]), link.mirrored,
                        reinterpret_cast<T *>(&to[link.to]));
    if (link.count == kGrain) team_.advance();
  }
}

// Between the spectrum and the lattice. The frequencies are the tile's lanes.
template <class T>
void Sampler::Transform<T>::spread(Scratch &scratch, Direction direction) {
  const simd::Taps<T> taps = sampler_.spreading_->with(coefficients_.data(), 2);
  T *lattice = reinterpret_cast<T *>(scratch.lattice.data());
  if (direction == Direction::forward) clear_line(team_, scratch.lattice.data(), fine_length_);
  for (Index k = 0; k < coarse_length_; k += kTile) {
    const simd::Lookups<T> lookups{
        1, const_cast<std::uint32_t *>(&sampler_.offsets_[k]), &fractions_[k], {}};
    Value *spectrum = &scratch.spectrum[k];
    std::array<T, std::size_t{2} * kTile> parts{};
    if (direction == Direction::forward) {
      for (int i = 0; i < kTile; ++i) {
        parts[i] = spectrum[i].real();
        parts[kTile + i] = spectrum[i].imag();
      }
      loops_.anterpolate(taps, lookups, parts.data(), lattice);
    } else {
      loops_.interpolate(taps, lookups, lattice, parts.data());
      for (int i = 0; i < kTile; ++i) spectrum[i] = {parts[i], parts[kTile + i]};
    }
    team_.poll(k + kTile);
  }
}

template <class T>
void Sampler::Transform<T>::copy_turned(Index trace, const T *from, T *to) const {
  const std::vector<Complex> &turns = sampler_.turns_;
  const Index n = sampler_.record_->values() * channels_;
  if (turns.empty()) {
    std::copy_n(from, n, to);
    return;
  }
  const Value turn(turns[turns.size() > 1 ? trace : 0]);
  const T cosine = turn.real();
  const T sine = direction_ == Direction::forward ? turn.imag() : -turn.imag();
  for (Index i = 0; i < n; i += 2) {
    to[i] = from[i] * cosine - from[i + 1] * sine;
    to[i + 1] = from[i] * sine + from[i + 1] * cosine;
  }
}

// Calls body(sample, output of the FFT, count) for the runs in which both are consecutive.
template <class T>
template <class Body>
void Sampler::Transform<T>::each_run(const Body &body) const {
  const Design &design = sampler_.design_;
  for (Index sample = 0; sample < design.samples();) {
    const Index output = modulo(sampler_.first_sample_ + sample, design.length);
    const Index count = std::min({design.samples() - sample, design.length - output, kGrain});
    body(sample, output, count);
    sample += count;
    if (count == kGrain) team_.advance();
  }
}

template <class T>
void Sampler::Transform<T>::to_samples(Index trace, const T *values, T *samples, int worker) {
  Scratch &mine = scratch(worker);
  copy_turned(trace, values, reinterpret_cast<T *>(mine.given.data()));
  if (coarse_fft_) coarse_fft_->apply(mine.given, mine.spectrum, mine.coarse_fft);
  follow_links(coarse_fft_ ? mine.spectrum : mine.given,
               sampler_.spreading_ ? mine.spectrum : mine.lattice);
  if (sampler_.spreading_) spread(mine, direction_);
  fine_fft_.apply(mine.lattice, mine.fine, mine.fine_fft);

  const Design &design = sampler_.design_;
  const T *fine = reinterpret_cast<const T *>(mine.fine.data());
  T *inner = std::fill_n(samples, design.interpolation.taps() * channels_, T{0});
  std::fill(inner + design.samples() * channels_, samples + design.pitch * channels_, T{0});
  each_run([&](Index sample, Index output, Index n) {
    std::copy_n(fine + output * channels_, n * channels_, inner + sample * channels_);
    for (Index i = 2 * sample; sampler_.spreading_ && i < 2 * (sample + n); ++i)
      inner[i] *= corrections_[i / 2];
  });
}

template <class T>
void Sampler::Transform<T>::to_values(Index trace, const T *samples, T *values, int worker) {
  Scratch &mine = scratch(worker);
  clear_line(team_, mine.fine.data(), fine_length_);
  const T *inner = samples + sampler_.design_.interpolation.taps() * channels_;
  each_run([&](Index sample, Index output, Index n) {
    const T *from = inner + sample * channels_;
    T *to = reinterpret_cast<T *>(mine.fine.data()) + output * channels_;
    if (sampler_.spreading_) {
      for (Index i = 0; i < 2 * n; ++i) to[i] += from[i] * corrections_[sample + i / 2];
    } else {
      for (Index i = 0; i < n * channels_; ++i) to[i] += from[i];
    }
  });

  fine_fft_.apply(mine.fine, mine.lattice, mine.fine_fft);
  if (sampler_.spreading_) spread(mine, direction_);
  follow_links(sampler_.spreading_ ? mine.spectrum : mine.lattice,
               coarse_fft_ ? mine.spectrum : mine.given);
  if (coarse_fft_) coarse_fft_->apply(mine.spectrum, mine.given, mine.coarse_fft);
  copy_turned(trace, reinterpret_cast<const T *>(mine.given.data()), values);
}

template class Sampler::Transform<float>;
template class Sampler::Transform<double>;

}  // namespace mbfio::stack
