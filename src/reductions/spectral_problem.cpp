#include "reductions/spectral_problem.h"

#include <cmath>
#include <limits>
#include <utility>

#include "methods/trace_method.h"
#include "problem/trace_sum.h"
#include "simd/stack_dispatch.h"
#include "support/error.h"
#include "support/line_fft.h"

namespace mbfio {
namespace {

// The period covers the sampled delays and this share of their span more at each end. It stops at
// some times the least period, since later delays only meet zeros.
constexpr double kSpanMargin = 0.05;
constexpr double kMostPeriods = 4;
constexpr double kLeastToleranceShare = 0.1;
constexpr double kWeakWeight = 0.125;  // of the largest
constexpr Index kLevelBlock = 128;

// Whether the traces and their frequencies together make a tensor grid.
bool has_axes(const PointSet &traces) {
  return traces.dim() == 1 || (traces.is_tensor() && traces.dim() < kMaxDim);
}

}  // namespace

class SpectralProblem::Sum final : public RealMethodOf<Sum>, public TraceMethod {
 public:
  Sum(std::shared_ptr<const SpectralProblem> spectral, MethodPtr method, int threads,
      std::shared_ptr<const Record> record)
      : spectral_(std::move(spectral)),
        shared_record_(std::move(record)),
        record_(*shared_record_),
        method_(std::move(method)),
        threads_(threads) {
    for (Index k = spectral_->bins_.first; k < spectral_->bins_.last; ++k) {
      gains_.push_back(record_.gain(k, spectral_->period_));
    }
  }

  template <class T>
  void run(Direction direction, Index count, const T *in, T *out, Team &team) const {
    const Index traces = count * spectral_->delays_.sources().size();
    const Index targets = count * spectral_->delays_.targets().size();
    Buffer<std::complex<T>> spectra(traces * std::ssize(spectral_->frequencies_));
    auto *parts = reinterpret_cast<T *>(spectra.data());
    // Only a real image needs a complex copy.
    Buffer<std::complex<T>> image(record_.is_real() ? targets : 0);
    auto *copy = reinterpret_cast<T *>(image.data());
    if (direction == Direction::forward) {
      transform<T>(direction, traces, in, spectra.data(), nullptr, team);
      method_->apply(direction, count, parts, record_.is_real() ? copy : out, team);
      narrow(image.data(), image.size(), out);
    } else {
      widen(in, image.size(), image.data());
      method_->apply(direction, count, record_.is_real() ? copy : in, parts, team);
      transform<T>(direction, traces, nullptr, spectra.data(), out, team);
    }
  }

  MethodPtr reading(const MethodPtr & /*self*/,
                    std::shared_ptr<const Record> record) const override {
    return std::make_shared<const Sum>(spectral_, method_, threads_, std::move(record));
  }

  int id() const override { return method_->id(); }
  Cost cost() const override {
    Cost cost = method_->cost();
    // The frequencies with their gains, the traces' levels, and the coordinates of both.
    const std::size_t frequencies = spectral_->frequencies_.size();
    cost.plan_bytes += static_cast<double>(
        (3 * frequencies + 2 * spectral_->delays_.sources().size()) * sizeof(double));
    cost.work_bytes += spectral_->work_bytes(threads_);
    cost.direct_pairs /= static_cast<double>(frequencies);
    return cost;
  }
  std::string describe() const override {
    return text(spectral_->frequencies_.size(), " frequencies of each trace by ",
                method_->describe());
  }

 private:
  // From the record's values to complex ones, and back.
  template <class T>
  void widen(const T *from, Index n, std::complex<T> *to) const {
    record_.is_real() ? void(std::copy_n(from, n, to))
                      : void(std::copy_n(from, 2 * n, reinterpret_cast<T *>(to)));
  }
  template <class T>
  void narrow(const std::complex<T> *from, Index n, T *to) const {
    if (record_.is_real()) {
      std::transform(from, from + n, to, [](std::complex<T> value) { return value.real(); });
    } else {
      std::copy_n(reinterpret_cast<const T *>(from), 2 * n, to);
    }
  }

  // From `in` to the spectra, or by the transpose from the spectra to `out`.
  template <class T>
  void transform(Direction direction, Index traces, const T *in, std::complex<T> *spectra, T *out,
                 Team &team) const {
    const bool forward = direction == Direction::forward;
    const Index values = record_.values();
    const Index bins = std::ssize(spectral_->frequencies_);
    const Index length = record_.is_sampled() ? spectral_->period_ : values;
    std::optional<LineFft<T>> fft;
    if (record_.is_sampled()) fft.emplace(length, forward ? -1 : 1, team);
    Buffer<std::complex<T>> gains(bins, 1);
    for (Index k = 0; k < std::ssize(gains_); ++k)
      gains[k] = std::complex<T>(forward ? gains_[k] : std::conj(gains_[k]));
    const simd::StackLoops<T> &loops = simd::stack_loops<T>(spectral_->delays_.isa());
    const auto add_products = [&](Index n, const std::complex<T> *factors,
                                  const std::complex<T> *from, std::complex<T> *to) {
      loops.add_products(n, reinterpret_cast<const T *>(factors), reinterpret_cast<const T *>(from),
                         false, reinterpret_cast<T *>(to));
    };
    run_ranges(team, traces, ceil_div(16 * kGrain, length), [&](Range lines) {
      typename LineFft<T>::Worker worker;
      Buffer<std::complex<T>> given(length, 0);
      Buffer<std::complex<T>> transformed(fft ? length : 0);
      Buffer<std::complex<T>> &whole = fft ? transformed : given;
      for (Index line = lines.first; line < lines.last; ++line) {
        const Index trace = line % spectral_->delays_.sources().size();
        // A time counts from the trace's start, and the carrier's phase from 0.
        const std::complex<T> factor(spectral_->level(trace) *
                                     phasor_of(record_.carrier() * record_.start(trace)));
        const auto turn = [&, by = forward ? factor : std::conj(factor)] {
          for (Index k = 0; k < values; ++k) given[k] = times(given[k], by);
        };
        std::complex<T> *spectrum = spectra + line * bins;
        if (forward) {
          widen(in + line * values * record_.parts(), values, given.data());
          turn();
          if (fft) fft->apply(given, transformed, worker);
        }
        std::fill_n(forward ? spectrum : whole.data(), forward ? bins : length, 0);
        for (Index k = 0, bin = (spectral_->bins_.first % length + length) % length; k < bins;
             bin = 0) {
          const Index n = std::min(bins - k, length - bin);
          forward ? add_products(n, &gains[k], &whole[bin], spectrum + k)
                  : add_products(n, &gains[k], spectrum + k, &whole[bin]);
          k += n;
        }
        if (forward) continue;
        if (fft) fft->apply(transformed, given, worker);
        turn();
        narrow(given.data(), values, out + line * values * record_.parts());
      }
    });
  }

  std::shared_ptr<const SpectralProblem> spectral_;
  std::shared_ptr<const Record> shared_record_;
  const Record &record_;
  MethodPtr method_;
  int threads_;
  std::vector<Complex> gains_;
};

SpectralProblem::SpectralProblem(const Problem &delays, const stack::PairSample &sample,
                                 double tolerance)
    : delays_(delays),
      record_(*delays.record()),
      frequencies_(record_.frequencies().begin(), record_.frequencies().end()),
      earliest_(std::numeric_limits<double>::lowest()),
      latest_(std::numeric_limits<double>::max()),
      tolerance_(tolerance) {
  const PointSet &traces = delays.sources();
  // The frequency is the fastest axis, which in Fortran's layout is the first.
  if (has_axes(traces)) {
    frequency_axis_ = traces.stride(0) < traces.stride(traces.dim() - 1) ? 0 : traces.dim();
  }
  if (!record_.is_sampled()) return;

  // A delay may lie anywhere between two periods of the record and its tails.
  const double dt = record_.dt();
  const auto samples = static_cast<double>(record_.values());
  const double least = record_.least_period(tolerance);
  const double end = (least + samples) / 2;
  const double start = end - least;
  const double first = std::max(sample.earliest / dt, -kMostPeriods * least);
  const double last = std::min(sample.latest / dt, kMostPeriods * least);
  const double margin = kSpanMargin * std::max(last - first, 0.0);
  const double period = std::clamp(std::max(last + margin - start, end - first + margin), least,
                                   kMostPeriods * least);
  period_ = fast_length(static_cast<Index>(period) + 1);
  const auto length = static_cast<double>(period_);
  earliest_ = (end - length) * dt;
  latest_ = (start + length) * dt;
  bins_ = record_.bins(period_, tolerance);
  for (Index k = bins_.first; k < bins_.last; ++k) {
    frequencies_.push_back(record_.carrier() + static_cast<double>(k) / length / dt);
  }
  // The error of an entry spreads over the whole period, and also reaches the pairs whose delay
  // misses the record.
  const double share = sample.recorded_share * length / samples;
  tolerance_ = std::max(tolerance * std::clamp(std::sqrt(share), kLeastToleranceShare, 1.0),
                        std::min(tolerance, 1e-12));
}

// Most traces show a large weight among a few targets. Only the others are read on, up to all.
bool SpectralProblem::level_weights(Team &team) {
  if (!delays_.has_amplitude()) return false;
  const Index targets = delays_.targets().size();
  std::vector<double> largest(delays_.sources().size());
  Indices weak = all_indices(std::ssize(largest));
  Buffer<Complex> weights(kLevelBlock * kLevelBlock);
  const Index blocks = ceil_div(targets, kLevelBlock);
  double top = 0;
  for (Index block = 0; block < blocks && !weak.empty(); ++block) {
    Indices rows;
    for (Index i = block; i < targets; i += blocks) rows.push_back(i);
    const Sites x = delays_.targets().sites(rows);
    for (Index first = 0; first < std::ssize(weak); first += kLevelBlock) {
      team.advance();
      const auto some =
          std::span(weak).subspan(first, std::min(kLevelBlock, std::ssize(weak) - first));
      top = std::max(top, delays_.amplitude(x, delays_.sources().sites(some), weights.data()));
      for (Index at = 0; at < x.count * std::ssize(some);) {
        for (const Index trace : some) {
          const Complex weight = weights[at++];
          largest[trace] =
              std::max({largest[trace], std::abs(weight.real()), std::abs(weight.imag())});
        }
      }
    }
    std::erase_if(weak, [&](Index trace) { return largest[trace] > kWeakWeight * top; });
  }
  if (weak.empty()) return false;
  levels_.assign(largest.size(), 1);
  for (const Index trace : weak)
    levels_[trace] = top > 0 ? largest[trace] / (kWeakWeight * top) : 0;
  return true;
}

double SpectralProblem::work_bytes(int threads) const {
  const auto traces = static_cast<double>(delays_.sources().size());
  const double lines = 2 * static_cast<double>(std::max(period_, record_.values())) * threads;
  return (traces * static_cast<double>(frequencies_.size()) +
          static_cast<double>(delays_.targets().size()) + lines) *
             sizeof(Complex) +
         (period_ > 0 ? fft_cost(1, period_, 1).bytes * threads : 0);
}

Problem SpectralProblem::problem() const {
  // Traces that leave no room for another axis are known by their numbers.
  const PointSet &traces = delays_.sources();
  const int dim = has_axes(traces) ? traces.dim() + 1 : 2;
  MultiIndex shape{};
  std::vector<double> coordinates;
  for (int axis = 0, k = 0; axis < dim; ++axis) {
    if (axis == frequency_axis_) {
      shape[axis] = std::ssize(frequencies_);
      coordinates.insert(coordinates.end(), frequencies_.begin(), frequencies_.end());
      continue;
    }
    shape[axis] = has_axes(traces) ? traces.extent(k) : traces.size();
    for (Index i = 0; i < shape[axis]; ++i) {
      coordinates.push_back(has_axes(traces) ? traces.axis_coordinate(k, i)
                                             : static_cast<double>(i));
    }
    ++k;
  }
  Kernel kernel{.phase = {.values = shared_from_this()},
                .thread_safe = delays_.thread_safe(),
                .cost = delays_.callback_cost()};
  if (delays_.has_amplitude()) kernel.amplitude = kernel.phase;
  return {delays_.targets(),
          PointSet::axes(std::span(shape).first(dim), coordinates.data())
              .with_layout(frequency_axis_ == 0 ? Layout::fortran : Layout::c),
          kernel, delays_.isa()};
}

// Only the multiscale method asks between the sources, and it takes no axes.
void SpectralProblem::fill(const Sites &x, const Sites &xi, int width, double *out) const {
  // Each long run of sources on one trace is read once. Callbacks are quicker on whole vectors of
  // traces than on a few less, so short runs are read as they are.
  constexpr Index kLongRun = 4;
  const Index bins = std::ssize(frequencies_);
  Indices traces;
  Indices ends;
  for (Index j = 0; j < xi.count; ++j) {
    const Index source = xi.indices[j];
    if (j > 0 && source >= traces.back() * bins && source < (traces.back() + 1) * bins) {
      ++ends.back();
    } else {
      traces.push_back(source / bins);
      ends.push_back(j + 1);
    }
  }
  if (delays_.callback_cost() <= 2 && std::ssize(traces) * kLongRun > xi.count) {
    traces = xi.indices;
    for (Index &trace : traces) trace /= bins;
    ends = stack::indices_in({1, xi.count + 1});
  }
  const Sites s = delays_.sources().sites(traces);
  if (width == 1) {
    Buffer<double> own(s.count < xi.count ? x.count * s.count : 0);
    double *delays = own.size() > 0 ? own.data() : out;
    delays_.phase(x, s, delays);
    std::vector<double> starts(s.count);
    std::ranges::transform(traces, starts.begin(),
                           [&](Index trace) { return record_.start(trace); });
    const simd::DelayRuns runs{s.count,       ends.data(),
                               starts.data(), &xi.coordinates[frequency_axis_ * xi.count],
                               earliest_,     latest_};
    return delays_.isa().stack->delay_phases(runs, x.count, delays, out);
  }
  Buffer<Complex> weights(x.count * s.count);
  const double largest = delays_.amplitude(x, s, weights.data());
  if (record_.is_real()) require_real_weights(x, s, weights.data(), largest);
  auto *amplitudes = reinterpret_cast<Complex *>(out);
  for (Index i = 0; i < x.count; ++i, amplitudes += xi.count) {
    for (Index j = 0, first = 0; j < s.count; first = ends[j++]) {
      Complex weight = weights[i * s.count + j];
      if (record_.is_real()) weight.imag(0);
      if (level(traces[j]) > 0) weight /= level(traces[j]);
      std::fill(amplitudes + first, amplitudes + ends[j], weight);
    }
  }
}

MethodPtr SpectralProblem::sum(MethodPtr method, int threads) const {
  return std::make_shared<const Sum>(shared_from_this(), std::move(method), threads,
                                     delays_.shared_record());
}

}  // namespace mbfio
