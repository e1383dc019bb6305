#include "problem/record.h"

#include <cmath>
#include <limits>

#include "support/error.h"

namespace mbfio {
namespace {

constexpr double kNyquist = 0.5;
constexpr double kDefaultTop = 0.8;  // of the Nyquist frequency
// This margin admits an edge of the band that was rounded past its limit.
constexpr double kEdgeRounding = 5e-7;
constexpr double kLongestPeriod = 0x1p28;
constexpr double kHighestZone = 1e6;
constexpr double kRounding = 1e-17;

}  // namespace

Record::Record(Given given) : given_(std::move(given)) {
  if (is_real()) {
    pass_real_band();
  } else if (is_sampled()) {
    pass_complex_band();
  }
}

std::shared_ptr<const Record> Record::of_slopes(std::shared_ptr<const Record> record) {
  if (!record->is_sampled()) return record;
  auto slopes = std::make_shared<Record>(*record);
  slopes->slopes_ = true;
  return slopes;
}

void Record::pass_real_band() {
  if (!given_.band) given_.band = {0, kDefaultTop * kNyquist / dt()};
  const auto [low, high] = *given_.band;
  const double zone = nyquist_zone(low * dt(), high * dt());
  if (!(low >= 0 && low < high && zone < kHighestZone &&
        low * dt() >= zone * kNyquist - kEdgeRounding &&
        high * dt() <= (zone + 1) * kNyquist + kEdgeRounding)) {
    fail(MBFIO_ERROR_ARGUMENT, "the band is from ", low, " to ", high,
         "; use 0 <= low < high <= ", kNyquist / dt(),
         ", which is the Nyquist frequency 0.5 / dt, or a band between two neighbouring multiples "
         "of that");
  }
  filter_ = Filter::of_real(low * dt(), high * dt());
}

void Record::pass_complex_band() {
  const double half = kDefaultTop * kNyquist / dt();
  if (!given_.band) {
    given_.band = {carrier() - half, carrier() + half};
    filter_ = Filter::of_complex(-kDefaultTop * kNyquist, kDefaultTop * kNyquist);
    return;
  }
  const auto [low, high] = *given_.band;
  const double lower = (low - carrier()) * dt();
  const double upper = (high - carrier()) * dt();
  const double most = 1 + 2 * kEdgeRounding;
  if (!(lower < upper && upper - lower <= most && lower >= -most && upper <= most)) {
    fail(MBFIO_ERROR_ARGUMENT, "the band is from ", low, " to ", high, " for a carrier of ",
         carrier(), "; use absolute frequencies low < high, within 1 / dt = ", 1 / dt(),
         " of each other and of the carrier");
  }
  filter_ = Filter::of_complex(lower, upper);
}

std::pair<double, double> Record::span(double share) const {
  constexpr double kEndless = std::numeric_limits<double>::infinity();
  if (!is_sampled()) return {-kEndless, kEndless};
  const double reach = filter_.reach(share);
  return {-reach * dt(), (static_cast<double>(values() - 1) + reach) * dt()};
}

double Record::top_frequency() const {
  const auto [low, high] =
      is_sampled() ? *given_.band
                   : std::pair(std::ranges::min(frequencies()), std::ranges::max(frequencies()));
  return std::max(-low, high);
}

double Record::least_period(double tolerance) const {
  // The sine's own decay, which reach() leaves out, makes the tails a hundred times smaller still.
  const double period =
      static_cast<double>(values()) + 2 * filter_.reach(std::min(10 * tolerance, 0.1));
  if (!(period < kLongestPeriod)) {
    fail(MBFIO_ERROR_ARGUMENT, "a trace of ", describe(), " and the tails of its filter span ",
         number_text(period, 3),
         " samples; keep that under 2^28, by a wider band or a shorter record");
  }
  return period;
}

Range Record::bins(Index period, double tolerance) const {
  const auto bin = [=](double frequency) {
    return static_cast<Index>(std::floor(frequency * static_cast<double>(period)));
  };
  const double share = kDroppedResponse * tolerance;
  return {bin(filter_.lowest(share)), bin(filter_.highest(share)) + 1};
}

Complex Record::gain(Index bin, Index period) const {
  const auto length = static_cast<double>(period);
  const double frequency = static_cast<double>(bin) / length;
  // The real part stands for the negative frequencies.
  const double gain = filter_.response(frequency) * (is_real() && bin > 0 ? 2 : 1) / length;
  if (!slopes_) return gain;
  return {0, gain * kTwoPi * (carrier() + frequency / dt()) / slope_unit()};
}

Complex Record::entry(Index trace, Index k, double delay) const {
  const double time = delay - start(trace);
  if (!is_sampled()) return phasor_of(frequencies()[k] * time);
  const double sample = time / dt() - static_cast<double>(k);
  Complex filtered = filter_.at(sample);
  if (slopes_) {
    filtered =
        (filter_.slope_at(sample) / dt() + times({0, kTwoPi * carrier()}, filtered)) / slope_unit();
  }
  return carrier() == 0 ? filtered : times(filtered, phasor_of(carrier() * delay));
}

Range Record::reached(Index trace, double delay) const {
  if (!is_sampled()) return {0, values()};
  const auto within = [&](double k) {
    return static_cast<Index>(std::clamp(k, 0.0, static_cast<double>(values())));
  };
  const double sample = (delay - start(trace)) / dt();
  return {within(sample - filter_.reach(kRounding)), within(sample + filter_.reach(kRounding))};
}

std::string Record::describe() const {
  if (!is_sampled()) return text("spectra of ", values(), " frequencies");
  return text(values(), is_real() ? " samples" : text(" complex samples, carrier ", carrier()),
              ", band ", given_.band->first, " to ", given_.band->second);
}

double Record::bytes() const {
  return static_cast<double>((given_.starts.size() + given_.frequencies.size()) * sizeof(double));
}

Complex phasor_of(double cycles) { return std::polar(1.0, kTwoPi * (cycles - std::rint(cycles))); }

double vector_bytes(const Problem &problem) {
  const Record *record = problem.record();
  if (record == nullptr) return problem.most_values() * sizeof(Complex);
  return (static_cast<double>(problem.sources().size()) * static_cast<double>(record->values()) +
          static_cast<double>(problem.targets().size())) *
         record->parts() * sizeof(double);
}

}  // namespace mbfio
