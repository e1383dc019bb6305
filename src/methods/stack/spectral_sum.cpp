#include "methods/stack/spectral_sum.h"

#include <cmath>
#include <utility>

#include "support/error.h"
#include "support/fft.h"
#include "support/ranges.h"

namespace mbfio::stack {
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

// The arguments of a callback, with each run of sources on one trace listed once.
struct SpectralProblem::Block {
  Sites targets;
  Sites traces;
  Indices trace_of;  // each source's place among them
  std::vector<double> frequencies;
};

class SpectralProblem::Sum final : public RealMethodOf<Sum> {
 public:
  Sum(std::shared_ptr<const SpectralProblem> spectral, MethodPtr method, int threads)
      : spectral_(std::move(spectral)), method_(std::move(method)), threads_(threads) {
    // The real part stands for the negative frequencies.
    for (Index k = spectral_->bins_.first; k < spectral_->bins_.last; ++k) {
      gains_.push_back(spectral_->record_.response(spectral_->frequency(k)) * (k == 0 ? 1 : 2) /
                       static_cast<double>(spectral_->period_));
    }
  }

  template <class T>
  void run(Direction direction, Index count, const T *in, T *out, Team &team) const {
    const Index traces = count * spectral_->delays_.sources().size();
    const Index targets = count * spectral_->delays_.targets().size();
    Buffer<std::complex<T>> spectra(traces * std::ssize(gains_));
    Buffer<std::complex<T>> image(targets);
    if (direction == Direction::forward) {
      transform<T>(direction, traces, in, spectra.data(), nullptr, team);
      method_->apply(direction, count, spectra.data(), image.data(), team);
      for (Index i = 0; i < targets; ++i) out[i] = image[i].real();
    } else {
      std::copy_n(in, targets, image.data());
      method_->apply(direction, count, image.data(), spectra.data(), team);
      transform<T>(direction, traces, nullptr, spectra.data(), out, team);
    }
  }

  int id() const override { return method_->id(); }
  Cost cost() const override {
    Cost cost = method_->cost();
    // The gains, and the coordinates of the method's sources.
    cost.plan_bytes += static_cast<double>(
        (2 * gains_.size() + spectral_->delays_.sources().size()) * sizeof(double));
    cost.work_bytes += spectral_->work_bytes(threads_);
    cost.direct_pairs /= static_cast<double>(gains_.size());
    return cost;
  }
  std::string describe() const override {
    return text(gains_.size(), " frequencies of each trace by ", method_->describe());
  }

 private:
  // From `in` to the spectra, or by the transpose from the spectra to `out`.
  template <class T>
  void transform(Direction direction, Index traces, const T *in, std::complex<T> *spectra, T *out,
                 Team &team) const {
    const bool forward = direction == Direction::forward;
    const Index samples = spectral_->record_.samples();
    const Index period = spectral_->period_;
    const Index first_bin = spectral_->bins_.first;
    const Index bins = std::ssize(gains_);
    const Index strip = spectral_->strip(threads_);
    const auto level_of = [&](Index line) {
      return spectral_->level(line % spectral_->delays_.sources().size());
    };
    Buffer<std::complex<T>> lines(strip * period);
    Fft<T> fft(strip, period, forward ? -1 : 1, team);
    for (Index first = 0; first < traces; first += strip) {
      const Index count = std::min(strip, traces - first);
      clear_values(team, lines.data(), lines.size());
      for (Index i = 0; i < count; ++i) {
        std::complex<T> *line = &lines[i * period];
        const double level = level_of(first + i);
        if (forward) std::copy_n(in + (first + i) * samples, samples, line);
        for (Index k = 0; !forward && k < bins; ++k) {
          line[first_bin + k] = spectra[(first + i) * bins + k] * static_cast<T>(level * gains_[k]);
        }
      }
      fft.apply(lines.data());
      for (Index i = 0; i < count; ++i) {
        const std::complex<T> *line = &lines[i * period];
        const double level = level_of(first + i);
        for (Index k = 0; forward && k < bins; ++k) {
          spectra[(first + i) * bins + k] = line[first_bin + k] * static_cast<T>(level * gains_[k]);
        }
        for (Index k = 0; !forward && k < samples; ++k)
          out[(first + i) * samples + k] = line[k].real();
      }
    }
  }

  std::shared_ptr<const SpectralProblem> spectral_;
  MethodPtr method_;
  int threads_;
  std::vector<double> gains_;
};

SpectralProblem::SpectralProblem(const Problem &delays, const Record &record,
                                 const DelaySurvey &survey, double tolerance)
    : delays_(delays), record_(record) {
  const PointSet &traces = delays.sources();
  // The frequency is the fastest axis, which in Fortran's layout is the first.
  if (has_axes(traces)) {
    frequency_axis_ = traces.stride(0) < traces.stride(traces.dim() - 1) ? 0 : traces.dim();
  }

  // A delay may lie anywhere between two periods of the record and its tails.
  const double least = record.least_period(tolerance);
  const double end = (least + static_cast<double>(record.samples())) / 2;
  const double start = end - least;
  const double margin = kSpanMargin * (survey.sample.latest - survey.sample.earliest);
  const double period = std::clamp(
      std::max(survey.sample.latest + margin - start, end - survey.sample.earliest + margin), least,
      kMostPeriods * least);
  period_ = fast_length(static_cast<Index>(period) + 1);
  const auto length = static_cast<double>(period_);
  earliest_ = end - length;
  latest_ = start + length;
  bins_ = {static_cast<Index>(record.lowest(kDroppedResponse * tolerance) * length),
           static_cast<Index>(record.highest(kDroppedResponse * tolerance) * length) + 1};
  // The error of an entry spreads over the whole period, and also reaches the pairs whose delay
  // misses the record.
  const double share = survey.recorded_share * length / static_cast<double>(record.samples());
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
        for (const Index trace : some)
          largest[trace] = std::max(largest[trace], std::abs(weights[at++].real()));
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

double SpectralProblem::frequency(Index k) const {
  return static_cast<double>(k) / static_cast<double>(period_);
}

Index SpectralProblem::strip(int threads) const {
  return std::min(delays_.sources().size(), ceil_div(4 * kGrain, period_) * threads);
}

double SpectralProblem::work_bytes(int threads) const {
  return (static_cast<double>(delays_.sources().size()) * static_cast<double>(bins_.size()) +
          static_cast<double>(delays_.targets().size() + strip(threads) * period_)) *
             sizeof(Complex) +
         fft_cost(strip(threads), period_, threads).bytes;
}

Problem SpectralProblem::problem() const {
  // Traces that leave no room for another axis are known by their numbers.
  const PointSet &traces = delays_.sources();
  const int dim = has_axes(traces) ? traces.dim() + 1 : 2;
  MultiIndex shape{};
  std::vector<double> coordinates;
  for (int axis = 0, k = 0; axis < dim; ++axis) {
    if (axis == frequency_axis_) {
      shape[axis] = bins_.size();
      for (Index bin = bins_.first; bin < bins_.last; ++bin) coordinates.push_back(frequency(bin));
      continue;
    }
    shape[axis] = has_axes(traces) ? traces.extent(k) : traces.size();
    for (Index i = 0; i < shape[axis]; ++i) {
      coordinates.push_back(has_axes(traces) ? traces.axis_coordinate(k, i)
                                             : static_cast<double>(i));
    }
    ++k;
  }
  auto *self = const_cast<SpectralProblem *>(this);
  Kernel kernel{{nullptr, callback<false, Index>, self},
                {nullptr, callback<true, Index>, self},
                delays_.thread_safe(),
                delays_.callback_cost()};
  // Only its index tells a trace's level, or the user's coordinates of a point that carries some.
  if (has_axes(traces) && !delays_.indexed() && levels_.empty() && traces.users() == nullptr &&
      delays_.targets().users() == nullptr) {
    kernel.phase = {callback<false, double>, nullptr, self};
    kernel.amplitude = {callback<true, double>, nullptr, self};
  }
  if (!delays_.has_amplitude()) kernel.amplitude = {};
  return {delays_.targets(),
          PointSet::axes(std::span(shape).first(dim), coordinates.data())
              .with_layout(frequency_axis_ == 0 ? Layout::fortran : Layout::c),
          kernel, delays_.isa()};
}

SpectralProblem::Block SpectralProblem::split(Index nx, const double *x, Index nxi,
                                              const double *xi) const {
  const int dim = delays_.sources().dim();
  Block block{Sites(delays_.targets().dim(), nx),
              {},
              Indices(nxi),
              {xi + frequency_axis_ * nxi, xi + (frequency_axis_ + 1) * nxi}};
  std::copy_n(x, block.targets.coordinates.size(), block.targets.coordinates.begin());
  Sites all(dim, nxi);
  std::copy_n(xi + (frequency_axis_ == 0 ? nxi : 0), dim * nxi, all.coordinates.begin());
  Indices firsts;
  for (Index j = 0; j < nxi; ++j) {
    if (j == 0 || all.at(0, j) != all.at(0, j - 1) ||
        all.at(dim - 1, j) != all.at(dim - 1, j - 1)) {
      firsts.push_back(j);
    }
    block.trace_of[j] = std::ssize(firsts) - 1;
  }
  block.traces = all.pick(firsts);
  return block;
}

SpectralProblem::Block SpectralProblem::split(Index nx, const Index *x, Index nxi,
                                              const Index *xi) const {
  Block block{
      delays_.targets().sites(std::span(x, nx)), {}, Indices(nxi), std::vector<double>(nxi)};
  Indices traces;
  for (Index j = 0; j < nxi; ++j) {
    if (j == 0 || xi[j] / bins_.size() != traces.back()) traces.push_back(xi[j] / bins_.size());
    block.trace_of[j] = std::ssize(traces) - 1;
    block.frequencies[j] = frequency(bins_.first + xi[j] % bins_.size());
  }
  block.traces = delays_.sources().sites(traces);
  return block;
}

// A failure of the user's callback passes through as the exception that it has become.
template <bool Weights, class Where>
int SpectralProblem::callback(void *user, Index nx, const Where *x, Index nxi, const Where *xi,
                              double *out) {
  const auto &self = *static_cast<const SpectralProblem *>(user);
  const Block block = self.split(nx, x, nxi, xi);
  Buffer<std::conditional_t<Weights, Complex, double>> values(nx * block.traces.count);
  if constexpr (Weights) {
    require_real_weights(block.targets, block.traces, values.data(),
                         self.delays_.amplitude(block.targets, block.traces, values.data()));
    for (Index at = 0; !self.levels_.empty() && at < values.size(); ++at) {
      if (values[at] != 0.0)
        values[at] /= self.level(block.traces.indices[at % block.traces.count]);
    }
  } else {
    self.delays_.phase(block.targets, block.traces, values.data());
    for (double &time : values) {
      time = std::clamp(self.record_.time_of(time), self.earliest_, self.latest_);
    }
  }
  for (Index i = 0; i < nx; ++i) {
    const auto *row = &values[i * block.traces.count];
    for (Index j = 0; j < nxi; ++j) {
      if constexpr (Weights) {
        reinterpret_cast<Complex *>(out)[i * nxi + j] = row[block.trace_of[j]].real();
      } else {
        out[i * nxi + j] = block.frequencies[j] * row[block.trace_of[j]];
      }
    }
  }
  return 0;
}

MethodPtr SpectralProblem::sum(std::shared_ptr<const SpectralProblem> spectral, MethodPtr method,
                               int threads) {
  return std::make_shared<const Sum>(std::move(spectral), std::move(method), threads);
}

}  // namespace mbfio::stack
