#include "methods/stack/real_stack.h"

#include <cmath>
#include <utility>

#include "methods/stack/stacker.h"
#include "methods/stack/trial.h"
#include "problem/sampling.h"
#include "support/error.h"
#include "support/fft.h"
#include "support/ranges.h"

namespace mbfio::stack {
namespace {

// The interpolation is designed up to where this bounds the response, which from there on falls
// faster than the error grows.
constexpr double kFadedResponse = 0.37;
constexpr double kBinCost = 2;  // in the model's units, to filter one frequency of a trace

// Each trace has a transform of its own, so that no other trace's rounding reaches it.
template <class T>
class Resampler {
 public:
  // Coarse bins from 0 on are scaled by `gains`. A trace starts `lead` fine samples before time 0.
  Resampler(Index samples, Index period, const std::vector<double> &gains, Index lead,
            const Design &design, Direction direction, Index most_traces, Team &team)
      : samples_(samples),
        period_(period),
        lead_(lead),
        design_(design),
        team_(team),
        strip_(std::min(design.strip(), most_traces)),
        gains_(converted<T>(gains)),
        coarse_(strip_ * period),
        fine_(strip_ * design.length),
        coarse_fft_(strip_, period, direction == Direction::forward ? -1 : 1, team),
        fine_fft_(strip_, design.length, direction == Direction::forward ? 1 : -1, team) {}

  void to_fine(Index traces, const T *in, T *out) {
    const Index taps = design_.interpolation.taps();
    const Index length = design_.length;
    for (Index first = 0; first < traces; first += strip_) {
      const Range some{first, std::min(first + strip_, traces)};
      each_line([&](Index line) {
        clear_values(team_, &coarse_[line * period_], period_);
        pack(trace_of(some, line), in, samples_, samples_, &coarse_[line * period_]);
      });
      coarse_fft_.apply(coarse_.data());
      each_line([&](Index line) { filter(coarse_, period_, fine_, length, line); });
      fine_fft_.apply(fine_.data());
      each_line([&](Index line) {
        const Range own = trace_of(some, line);
        const std::complex<T> *fine = &fine_[line * length];
        unpack(own, fine + length - lead_, lead_, out + taps, design_.pitch);
        unpack(own, fine, length - lead_, out + taps + lead_, design_.pitch);
        for (Index trace = own.first; trace < own.last; ++trace) {
          std::fill_n(out + trace * design_.pitch, taps, T{0});
          std::fill_n(out + trace * design_.pitch + taps + length, taps, T{0});
        }
      });
    }
  }

  void to_coarse(Index traces, const T *in, T *out) {
    const Index taps = design_.interpolation.taps();
    const Index length = design_.length;
    for (Index first = 0; first < traces; first += strip_) {
      const Range some{first, std::min(first + strip_, traces)};
      each_line([&](Index line) {
        std::complex<T> *fine = &fine_[line * length];
        pack(trace_of(some, line), in + taps, design_.pitch, lead_, fine + length - lead_);
        pack(trace_of(some, line), in + taps + lead_, design_.pitch, length - lead_, fine);
      });
      fine_fft_.apply(fine_.data());
      each_line([&](Index line) { filter(fine_, length, coarse_, period_, line); });
      coarse_fft_.apply(coarse_.data());
      each_line([&](Index line) {
        unpack(trace_of(some, line), &coarse_[line * period_], samples_, out, samples_);
      });
    }
  }

 private:
  template <class Body>
  void each_line(const Body &body) {
    run_ranges(team_, strip_, ceil_div(kGrain, design_.length), [&](Range lines) {
      for (Index line = lines.first; line < lines.last; ++line) body(line);
    });
  }

  // The trace of a line; the last lines may have none.
  static Range trace_of(Range traces, Index line) {
    const Index first = std::min(traces.first + line, traces.last);
    return {first, std::min(first + 1, traces.last)};
  }

  static void pack(Range trace, const T *traces, Index pitch, Index n, std::complex<T> *line) {
    if (trace.size() == 0) return std::fill(line, line + n, T{0});
    std::copy_n(traces + trace.first * pitch, n, line);
  }

  static void unpack(Range trace, const std::complex<T> *line, Index n, T *traces, Index pitch) {
    if (trace.size() == 0) return;
    for (Index k = 0; k < n; ++k) traces[trace.first * pitch + k] = line[k].real();
  }

  // Near the Nyquist frequency the bins of both signs overlap in the coarse spectrum.
  void filter(const Buffer<std::complex<T>> &spectra, Index n, Buffer<std::complex<T>> &results,
              Index m, Index line) {
    const std::complex<T> *from = &spectra[line * n];
    std::complex<T> *to = &results[line * m];
    clear_values(team_, to, m);
    for (Index k = 0; k < gains_.size(); ++k) to[k] = from[k] * gains_[k];
    for (Index k = 1; k < gains_.size(); ++k) to[m - k] += from[n - k] * gains_[k];
  }

  Index samples_;
  Index period_;
  Index lead_;
  const Design &design_;
  Team &team_;
  Index strip_;
  Buffer<T> gains_;
  Buffer<std::complex<T>> coarse_;
  Buffer<std::complex<T>> fine_;
  Fft<T> coarse_fft_;
  Fft<T> fine_fft_;
};

class RealStack final : public RealMethodOf<RealStack> {
 public:
  RealStack(const Problem &problem, const Record &record, const DelayModel &model, Index period,
            const Design &design, double tolerance, Team &team)
      : record_(record),
        period_(period),
        lead_(design.length * (period - record.samples() + 1) / (2 * period)),
        gains_(static_cast<Index>(record.highest(kDroppedResponse * tolerance) *
                                  static_cast<double>(period)) +
               1),
        stacker_(problem, model, design, time_axis(design), team) {
    for (Index k = 0; k < std::ssize(gains_); ++k) {
      const auto bin = static_cast<double>(k);
      gains_[k] = record.response(bin / static_cast<double>(period)) / static_cast<double>(period) /
                  design.interpolation.gain(bin / static_cast<double>(design.length));
    }
  }

  template <class T>
  void run(Direction direction, Index count, const T *in, T *out, Team &team) const {
    const Index all = stacker_.model().layout.traces;
    const Index samples = record_.samples();
    Resampler<T> resampler(samples, period_, gains_, lead_, stacker_.design(), direction,
                           std::min(all, stacker_.design().round()), team);
    if (direction == Direction::forward) {
      const auto make = [&](Index vector, Range traces, T *fine) {
        resampler.to_fine(traces.size(), in + (vector * all + traces.first) * samples, fine);
      };
      return stacker_.stack<T>(count, make, out, team);
    }
    const auto take = [&](Index vector, Range traces, const T *fine) {
      resampler.to_coarse(traces.size(), fine, out + (vector * all + traces.first) * samples);
    };
    stacker_.spread<T>(count, in, take, team);
  }

  int id() const override { return MBFIO_METHOD_STACK; }
  Cost cost() const override { return stacker_.design().cost; }
  std::string describe() const override { return "real " + stacker_.describe(); }

  // For noise on a few traces, relative to the outputs' expected size inside the record.
  double measure_error(const PairSample &sample, Team &team) const {
    constexpr Index kFilterCost = 8;  // in terms of a direct sum
    const Problem &problem = stacker_.problem();
    const Design &design = stacker_.design();
    Random random(1);
    const Trial trial(problem, sample, stacker_.model().layout.traces,
                      kFilterCost * record_.samples(), design, random);
    std::vector<double> noise(trial.traces.size() * record_.samples());
    for (double &value : noise) value = random.below(2) == 0 ? 1 : -1;
    std::vector<double> exact(trial.targets.size());
    exact_delay_and_sum(problem, record_, Direction::forward, trial.traces, noise.data(),
                        trial.targets, exact.data(), team);
    Buffer<double> fine(trial.traces.size() * design.pitch);
    Resampler<double>(record_.samples(), period_, gains_, lead_, design, Direction::forward,
                      trial.traces.size(), team)
        .to_fine(trial.traces.size(), noise.data(), fine.data());
    std::vector<double> fast(exact.size());
    stacker_.stack_at(problem.targets().sites(trial.targets), trial.traces, fine.data(),
                      fast.data());
    double miss = 0;
    for (std::size_t i = 0; i < exact.size(); ++i) miss = std::hypot(miss, fast[i] - exact[i]);
    const double size = trial.weight_norm(problem, stacker_.model()) * std::sqrt(record_.energy());
    return size > 0 ? miss / size : 0;
  }

 private:
  // Delays beyond either end meet the zeros there.
  TimeAxis time_axis(const Design &design) const {
    const Interpolation &interpolation = design.interpolation;
    const double rate = static_cast<double>(design.length) / static_cast<double>(period_);
    return {rate, static_cast<double>(interpolation.lead() - interpolation.taps() - lead_) / rate,
            design.length + interpolation.taps()};
  }

  Record record_;
  Index period_;
  Index lead_;
  std::vector<double> gains_;
  Stacker stacker_;
};

}  // namespace

DelaySurvey::DelaySurvey(const Problem &problem, const Record &record, double tolerance) {
  constexpr Index kPoints = 64;
  model.layout.traces = problem.sources().size();
  model.fixed_base = record.t0();
  model.delay_per_rise = 1 / record.dt();
  model.imaginary = kRealToRounding;
  Random random(2);
  const Sites x = problem.targets().sites(sample_points(problem.targets(), kPoints, random));
  const Sites s = problem.sources().sites(sample_points(problem.sources(), kPoints, random));
  std::vector<double> times(x.count * s.count);
  std::vector<Complex> weights(times.size(), 1);
  problem.phase(x, s, times.data());
  for (double &time : times) time = record.time_of(time);
  if (problem.has_amplitude()) {
    require_real_weights(x, s, weights.data(), problem.amplitude(x, s, weights.data()));
  }
  sample = sample_pairs(x.indices, s.indices, times, weights, model);
  double recorded = 0;
  double all = 0;
  double busy = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    const double square = std::pow(weights[i].real() / sample.largest_weight, 2);
    all += square;
    if (times[i] >= 0 && times[i] <= static_cast<double>(record.samples())) recorded += square;
    const double outside = std::max(-times[i], times[i] - static_cast<double>(record.samples()));
    if (weights[i] != 0.0 && outside < record.reach(tolerance)) ++busy;
  }
  sample.busy_share = busy / static_cast<double>(times.size());
  recorded_share = all > 0 ? recorded / all : 1;
}

RealStackBuilder::RealStackBuilder(const Problem &problem, const Record &record,
                                   const DelaySurvey &survey, const Request &request)
    : problem_(problem), record_(record), survey_(survey), request_(request) {
  period_ = fast_length(static_cast<Index>(record.least_period(request.tolerance)) + 1);
  const auto period = static_cast<double>(period_);
  Workload work{problem.sources().size(), 1, record.highest(kFadedResponse) * period};
  work.weight_parts = problem.has_amplitude() ? 1 : 0;
  work.busy_share = survey.sample.busy_share;
  work.largest_weight = survey.sample.largest_weight;
  work.trace_time = fft_cost(1, period_, 1).nanoseconds + kBinCost * period;
  work.strip_bytes = period * sizeof(Complex) + fft_cost(1, period_, 1).bytes;
  work.plan_bytes = period * sizeof(double);
  design_ = choose_design(problem, work, request);
}

std::optional<Forecast> RealStackBuilder::forecast() const {
  if (!design_) return std::nullopt;
  const Cost &cost = design_->cost;
  return Forecast{design_->table_time, cost.time, cost.plan_bytes + cost.work_bytes};
}

RealStackBuilder::Result RealStackBuilder::build(Team &team) const {
  if (!design_) {
    fail(MBFIO_ERROR_ACCURACY, "no stack reaches the tolerance ", request_.tolerance,
         " on traces of ", period_, " padded samples; raise the tolerance, or shorten the record");
  }
  require_fit(problem_, *design_, request_);
  const auto method = std::make_shared<const RealStack>(problem_, record_, survey_.model, period_,
                                                        *design_, request_.tolerance, team);
  return {method, method->measure_error(survey_.sample, team)};
}

}  // namespace mbfio::stack
