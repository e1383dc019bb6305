#include "problem/record.h"

#include <cmath>
#include <numbers>

#include "support/error.h"

namespace mbfio {
namespace {

using std::numbers::pi;

constexpr double kNyquist = 0.5;
constexpr double kDefaultTop = 0.8;  // of the Nyquist frequency
// The width of an edge, as a share of the band, and the least that the Nyquist frequency leaves it.
constexpr double kEdgeShare = 0.25;
constexpr double kNarrowestEdge = 0.01;
// An error function reaches its limits to 1e-12 within this many times its scale.
constexpr double kEdgeScales = 10;
constexpr double kLongestPeriod = 0x1p28;
constexpr double kRounding = 1e-17;

std::string site_text(const Sites &sites, Index i) {
  return sites.indices.empty() ? text("coordinate ", sites.at(0, i), sites.dim > 1 ? ", ..." : "")
                               : text("index ", sites.indices[i]);
}

double gaussian_reach(double share) { return std::sqrt(-std::log(share)); }

}  // namespace

Record::Record(Index samples, double t0, double dt, double low, double high)
    : samples_(samples), t0_(t0), dt_(dt), low_(low), high_(high) {
  if (!std::isfinite(t0)) fail(MBFIO_ERROR_ARGUMENT, "t0 is ", t0, "; use a finite time");
  if (!(dt >= 1e-100 && dt <= 1e100)) {
    fail(MBFIO_ERROR_ARGUMENT, "dt is ", dt, "; use a positive interval, from 1e-100 to 1e100");
  }
  if (low == 0 && high == 0) high_ = kDefaultTop * kNyquist / dt;
  // The margin admits a Nyquist frequency that was rounded upwards.
  if (!(low_ >= 0 && low_ < high_ && high_ * dt <= kNyquist * (1 + 1e-6))) {
    fail(MBFIO_ERROR_ARGUMENT, "the band is from ", low, " to ", high,
         "; use 0 <= low < high <= ", kNyquist / dt, ", which is the Nyquist frequency 0.5 / dt");
  }
  // The upper edge ends before the first image of the band begins.
  const double width =
      std::min(kEdgeShare * (high_ - low_) * dt, std::max(1 - 2 * high_ * dt, kNarrowestEdge));
  lower_edge_ = std::max(0.0, low_ * dt - width / 2);
  upper_edge_ = high_ * dt + width / 2;
  softness_ = width / kEdgeScales;
}

double Record::filter(double time) const {
  const double x = pi * (upper_edge_ - lower_edge_) * time;
  return energy() * (x == 0 ? 1 : std::sin(x) / x) *
         std::cos(pi * (upper_edge_ + lower_edge_) * time) *
         std::exp(-std::pow(pi * softness_ * time, 2));
}

double Record::response(double frequency) const {
  const auto low_pass = [&](double edge) {
    return (std::erf((frequency + edge) / softness_) - std::erf((frequency - edge) / softness_)) /
           2;
  };
  return low_pass(upper_edge_) - low_pass(lower_edge_);
}

double Record::reach(double share) const { return gaussian_reach(share) / (pi * softness_); }

double Record::lowest(double share) const {
  return std::max(0.0, lower_edge_ - softness_ * gaussian_reach(share));
}

double Record::highest(double share) const {
  return upper_edge_ + softness_ * gaussian_reach(share);
}

double Record::least_period(double tolerance) const {
  // The sine's own decay, which reach() leaves out, makes the tails a hundred times smaller still.
  const double period = static_cast<double>(samples_) + 2 * reach(tolerance);
  if (!(period < kLongestPeriod)) {
    fail(MBFIO_ERROR_ARGUMENT, "a trace of ", describe(), " and the tails of its filter span ",
         number_text(period, 3),
         " samples; keep that under 2^28, by a wider band or a shorter record");
  }
  return period;
}

double Record::value(const double *trace, double time) const {
  const auto last = static_cast<double>(samples_);
  const auto within = [&](double k) { return static_cast<Index>(std::clamp(k, 0.0, last)); };
  double sum = 0;
  for (Index k = within(time - reach(kRounding)), end = within(time + reach(kRounding)); k < end;
       ++k) {
    sum += trace[k] * filter(time - static_cast<double>(k));
  }
  return sum;
}

std::string Record::describe() const {
  return text(samples_, " samples, band ", low_, " to ", high_);
}

double vector_bytes(const Problem &problem) {
  const Record *record = problem.record();
  if (record == nullptr) return problem.most_values() * sizeof(Complex);
  return (static_cast<double>(problem.sources().size()) * static_cast<double>(record->samples()) +
          static_cast<double>(problem.targets().size())) *
         sizeof(double);
}

void require_real_weights(const Sites &targets, const Sites &traces, const Complex *weights,
                          double largest) {
  const Complex *end = weights + targets.count * traces.count;
  const Complex *bad = std::find_if(
      weights, end, [=](Complex w) { return std::abs(w.imag()) > kRealToRounding * largest; });
  if (bad == end) return;
  fail(MBFIO_ERROR_ARGUMENT, "the weight has the imaginary part ", bad->imag(),
       " for the target at ", site_text(targets, (bad - weights) / traces.count),
       " and the trace at ", site_text(traces, (bad - weights) % traces.count),
       "; return real weights, or make an ordinary plan over frequencies");
}

void exact_delay_and_sum(const Problem &problem, const Record &record, Direction direction,
                         Range traces, const double *in, std::span<const Index> outputs,
                         double *out, Team &team) {
  constexpr Index kBlock = 1024;
  const bool forward = direction == Direction::forward;
  const Range inputs = forward ? traces : Range{0, problem.targets().size()};
  const double reach = record.reach(kRounding);
  const auto sum = [&](Index i, int /*worker*/) {
    const Index point = forward ? outputs[i] : traces.first + outputs[i] / record.samples();
    const Sites one = problem.outputs(direction).sites(Range{point, point + 1});
    std::vector<double> delays(kBlock);
    std::vector<Complex> weights(kBlock, 1);
    out[i] = 0;
    for (Index block = 0; block * kBlock < inputs.size(); ++block) {
      const Sites some = problem.inputs(direction).sites(piece(inputs, block, kBlock));
      const Sites &x = forward ? one : some;
      const Sites &s = forward ? some : one;
      problem.phase(x, s, delays.data());
      if (problem.has_amplitude()) {
        require_real_weights(x, s, weights.data(), problem.amplitude(x, s, weights.data()));
      }
      for (Index j = 0; j < some.count; ++j) {
        const Index input = block * kBlock + j;
        const double time = record.time_of(delays[j]);
        if (forward) {
          out[i] += weights[j].real() * record.value(in + input * record.samples(), time);
          team.advance();
        } else if (const double lag = time - static_cast<double>(outputs[i] % record.samples());
                   std::abs(lag) < reach) {
          out[i] += weights[j].real() * in[input] * record.filter(lag);
        }
      }
      team.advance(static_cast<double>(some.count));
    }
  };
  team.run(std::ssize(outputs), sum, problem.thread_safe());
}

}  // namespace mbfio
