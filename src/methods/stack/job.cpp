#include "methods/stack/job.h"

#include <cmath>
#include <limits>

#include "problem/sampling.h"
#include "problem/trace_sum.h"
#include "support/ranges.h"

namespace mbfio::stack {
namespace {

constexpr Index kSampledPoints = 64;
constexpr Index kSampledSupports = 32;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

double size_of(Complex weight) {
  return std::max(std::abs(weight.real()), std::abs(weight.imag()));
}

// Some pairs of a problem with a record.
struct Drawn {
  void add(const Problem &problem, const Indices &some_targets, const Indices &some_sources) {
    const Sites x = problem.targets().sites(some_targets);
    const Sites s = problem.sources().sites(some_sources);
    const std::size_t first = delays.size();
    delays.resize(first + x.count * s.count);
    weights.resize(delays.size(), 1);
    problem.phase(x, s, &delays[first]);
    if (problem.has_amplitude()) {
      const double largest = problem.amplitude(x, s, &weights[first]);
      if (problem.record()->is_real()) require_real_weights(x, s, &weights[first], largest);
    }
    for (Index i = 0; i < x.count; ++i)
      sources.insert(sources.end(), some_sources.begin(), some_sources.end());
  }

  // A pair is busy if it has a weight, and its delay lies between the two given.
  PairSample summary(std::pair<double, double> span, double tolerance) const {
    PairSample sample{kInfinity, -kInfinity, 0, 0};
    for (const Complex weight : weights)
      sample.largest_weight = std::max(sample.largest_weight, size_of(weight));
    for (std::size_t i = 0; i < delays.size(); ++i) {
      if (weights[i] == 0.0) continue;
      sample.earliest = std::min(sample.earliest, delays[i]);
      sample.latest = std::max(sample.latest, delays[i]);
      sample.complex_weights |= weights[i].imag() != 0;
      if (size_of(weights[i]) <= kNegligibleShare * tolerance * sample.largest_weight) continue;
      sample.busy_share += delays[i] >= span.first && delays[i] <= span.second ? 1 : 0;
    }
    if (sample.largest_weight == 0) sample = {.busy_share = 0};
    sample.busy_share =
        std::max(sample.busy_share, 1.0) / std::max(static_cast<double>(delays.size()), 1.0);
    return sample;
  }

  double recorded_share(double length, double largest_weight) const {
    double recorded = 0;
    double all = 0;
    for (std::size_t i = 0; i < delays.size(); ++i) {
      const double square = std::norm(weights[i] / largest_weight);
      all += square;
      if (delays[i] >= 0 && delays[i] <= length) recorded += square;
    }
    return all > 0 ? recorded / all : 1;
  }

  Indices sources;  // of each pair
  std::vector<double> delays;
  std::vector<Complex> weights;
};

Drawn draw_block(const Problem &problem, Random &random) {
  Drawn drawn;
  const Indices targets = sample_points(problem.targets(), kSampledPoints, random);
  drawn.add(problem, targets, sample_points(problem.sources(), kSampledPoints, random));
  return drawn;
}

// Draws traces within the support of some targets, and finds the share of the pairs that the
// support holds, and the share of each leg's.
Drawn draw_supported(Job &job, Random &random) {
  const Problem &problem = job.problem;
  const Support &support = *job.support();
  const Indices targets = random.distinct(kSampledSupports, problem.targets().size());
  Drawn drawn;
  for (Leg &leg : job.legs) leg.sample.supported_share = 0;
  for (const Index target : targets) {
    Indices traces = random.distinct(kSampledPoints, support.last[target] - support.first[target]);
    if (traces.empty()) continue;
    for (Index &trace : traces) trace += support.first[target];
    drawn.add(problem, {target}, traces);
    for (int k = 0; job.legs.size() == 2 && k < 2; ++k) {
      const auto station = [&](Index trace) { return problem.form()->stations(k)[trace]; };
      const auto [least, most] = std::ranges::minmax(traces, {}, station);
      job.legs[k].sample.supported_share +=
          static_cast<double>(station(most) - station(least) + 1) /
          static_cast<double>(job.legs[k].stations() * std::ssize(targets));
    }
  }
  return drawn;
}

double supported_share(const Job &job) {
  const Support *support = job.support();
  if (support == nullptr) return 1;
  Index pairs = 0;
  for (std::size_t i = 0; i < support->first.size(); ++i)
    pairs += support->last[i] - support->first[i];
  return static_cast<double>(pairs) / job.problem.pairs();
}

// Sets the record to the given spectrum, on a lattice if that moves no frequency by more than
// `slack`.
void set_spectrum(Job &job, const Record &given, double slack) {
  std::vector<double> frequencies(given.frequencies().begin(), given.frequencies().end());
  job.lattice = snap_to_lattice(frequencies, slack);
  job.record = std::make_shared<const Record>(
      Record::Given{.starts = {given.starts().begin(), given.starts().end()},
                    .frequencies = std::move(frequencies)});
}

// Equal times still need a span to sample.
void widen(Job &job) {
  const auto [lowest, highest] = std::ranges::minmax(job.record->frequencies());
  if (job.lattice.step > 0) return;
  PairSample &sample = job.sample;
  sample.latest = std::max(
      sample.latest,
      sample.earliest + std::max(1 / (highest - lowest), 1e-9 * std::abs(sample.earliest)));
}

void fit_lattice_to_times(Job &job, double tolerance) {
  set_spectrum(job, *job.problem.record(),
               lattice_slack(std::max(-job.sample.earliest, job.sample.latest), tolerance));
  widen(job);
}

// The phase of a carrier or of a spectrum counts from the delay 0, and has only so many digits.
void require_resolved_phases(const Job &job, double tolerance) {
  const Record &record = *job.record;
  if (record.is_real()) return;
  const auto [first, last] = std::ranges::minmax(record.starts());
  const double time = record.is_sampled() ? static_cast<double>(record.values()) * record.dt()
                                          : std::max(-job.sample.earliest, job.sample.latest);
  const double delay = std::max(-first, last) + time;
  const double floor = kTwoPi * record.top_frequency() * delay * 0x1p-53;
  if (floor <= tolerance) return;
  fail(MBFIO_ERROR_ACCURACY, "the tolerance ", tolerance, " is under the rounding floor ",
       number_text(floor, 2), " of delays that reach ", number_text(delay, 3),
       " at frequencies up to ", record.top_frequency(),
       "; ask for more than the floor, or subtract a constant from the delays and from t0");
}

struct Interval {
  double least = kInfinity;
  double most = -kInfinity;

  void add(const Interval &other) {
    least = std::min(least, other.least);
    most = std::max(most, other.most);
  }
};

// Of a leg's delays that have a weight. With one leg, they count from their trace's start and lie
// in the support.
Interval range_of(const Job &job, const Leg &leg, Team &team) {
  constexpr Index kSide = 96;
  const bool whole = job.legs.size() == 1;
  const Support *support = whole ? job.support() : nullptr;
  const Range own{0, leg.problem.targets().size()};
  const Index rows = kSide * kSide / std::min(kSide, leg.stations());
  std::vector<Interval> found(team.size());
  const auto read = [&](Index task, int worker) {
    const Sites x = leg.problem.targets().sites(piece(own, task, rows));
    Range wanted{0, support != nullptr ? 0 : leg.stations()};
    for (Index i = 0; support != nullptr && i < x.count; ++i) {
      wanted = hull(wanted, {support->first[x.indices[i]], support->last[x.indices[i]]});
    }
    DelayBlock block(leg.problem, leg.model);
    Interval times;
    for (Index part = 0; part * kSide < wanted.size(); ++part) {
      const Indices stations = indices_in(piece(wanted, part, kSide));
      if (block.read_weights(x, stations) == 0) continue;
      block.read_phases(x, stations);
      for (Index i = 0, pair = 0; i < x.count; ++i) {
        for (Index j = 0; j < std::ssize(stations); ++j, ++pair) {
          if (leg.problem.has_amplitude() && block.weights()[pair] == 0.0) continue;
          if (support != nullptr && !support->holds(x.indices[i], stations[j])) continue;
          const double time = block.rises()[pair] - (whole ? job.record->start(stations[j]) : 0);
          times.add({time, time});
        }
      }
      team.advance();
    }
    found[worker].add(times);
  };
  team.run(ceil_div(own.size(), rows), read, leg.problem.thread_safe());
  for (const Interval &part : found) found[0].add(part);
  return found[0];
}

Job draw_declared(const Problem &problem, double tolerance) {
  const Record &record = *problem.record();
  Job job{problem, problem.shared_record(), {problem.sources().size(), record.values()}};
  for (const DelayForm::Leg &leg : problem.form()->legs()) {
    job.legs.push_back(
        {leg, {.layout = {leg.problem.sources().size()}, .imaginary = kRealToRounding}});
  }
  Random random(2);
  for (int k = 0; job.legs.size() == 2 && k < 2; ++k) {
    job.legs[k].sample =
        draw_block(job.legs[k].problem, random).summary({-kInfinity, kInfinity}, tolerance);
  }
  Drawn drawn =
      job.support() != nullptr ? draw_supported(job, random) : draw_block(problem, random);
  for (std::size_t i = 0; i < drawn.delays.size(); ++i)
    drawn.delays[i] -= record.start(drawn.sources[i]);
  job.sample = drawn.summary(record.span(tolerance), tolerance);
  job.sample.supported_share = supported_share(job);
  if (job.legs.size() == 1) job.legs[0].sample = job.sample;
  for (Leg &leg : job.legs) leg.sample.busy_share *= leg.sample.supported_share;
  job.sample.busy_share *= job.sample.supported_share;

  require_resolved_phases(job, tolerance);
  if (record.is_sampled()) {
    job.sample.recorded_share = drawn.recorded_share(
        static_cast<double>(record.values()) * record.dt(), job.sample.largest_weight);
    return job;
  }
  set_spectrum(job, record, 4 * std::numeric_limits<double>::epsilon() * record.top_frequency());
  job.needs_times = job.lattice.step == 0;
  if (job.needs_times) fit_lattice_to_times(job, tolerance);
  return job;
}

}  // namespace

const Job &Job::declared(const Task &task) {
  return task.notes->remember("job",
                              [&] { return draw_declared(task.problem, task.request.tolerance); });
}

// The delay is the rise of the phase, which makes the frequencies multiples of one of them.
Job Job::found(const Problem &problem, const Structure &structure) {
  const DelayModel &model = structure.model;
  std::vector<double> frequencies = structure.frequencies;
  for (double &frequency : frequencies)
    frequency = (frequency - model.base_frequency) * model.delay_per_rise;
  Job job{problem,
          std::make_shared<const Record>(Record::Given{.frequencies = std::move(frequencies)}),
          model.layout};
  job.sample = structure.sample;
  std::tie(job.sample.earliest, job.sample.latest) =
      std::minmax({structure.sample.earliest / model.delay_per_rise,
                   structure.sample.latest / model.delay_per_rise});
  job.legs.push_back({{problem}, model, job.sample});
  job.lattice = {structure.lattice.step * std::abs(model.delay_per_rise),
                 structure.lattice.holds_zero || model.base_at};
  // The weights are turned, which the profile undoes.
  job.profile = structure.profile;
  for (Complex &factor : job.profile) factor = times(factor, std::conj(model.turn));
  widen(job);
  return job;
}

// Most stations show a large weight among a few targets. The others are read on, but only for a
// small share of the pairs, since a limit that is too low costs nothing but time.
Job with_negligible(Job job, double tolerance, Team &team) {
  constexpr Index kRows = 32;
  constexpr Index kColumns = 256;
  constexpr double kWeak = 1e-3;  // of the largest weight
  for (Leg &leg : job.legs) {
    // Outside a support a weight may be anything.
    if (!leg.problem.has_amplitude() || job.support() != nullptr) continue;
    const Index targets = leg.problem.targets().size();
    leg.negligible.assign(leg.stations(), 0);
    Indices weak = all_indices(leg.stations());
    DelayBlock block(leg.problem, leg.model);
    Random random(4);
    double top = 0;
    for (Index read = 0; !weak.empty() && (read == 0 || read < targets / kRows); read += kRows) {
      const Sites x = leg.problem.targets().sites(random.distinct(kRows, targets));
      for (Index first = 0; first < std::ssize(weak); first += kColumns) {
        const auto some =
            std::span(weak).subspan(first, std::min(kColumns, std::ssize(weak) - first));
        top = std::max(top, block.read_weights(x, some));
        for (Index at = 0; at < x.count * std::ssize(some);) {
          for (const Index station : some)
            leg.negligible[station] =
                std::max(leg.negligible[station], size_of(block.weights()[at++]));
        }
        team.advance();
      }
      std::erase_if(weak, [&](Index station) { return leg.negligible[station] > kWeak * top; });
    }
    for (double &limit : leg.negligible) limit *= kNegligibleShare * tolerance;
  }
  return job;
}

void Job::read_times(double tolerance, Team &team) {
  const auto [first_start, last_start] = std::ranges::minmax(record->starts());
  Interval times = legs.size() == 1 ? Interval{0, 0} : Interval{-last_start, -first_start};
  for (const Leg &leg : legs) {
    const Interval own = range_of(*this, leg, team);
    times = {times.least + own.least, times.most + own.most};
  }
  const bool any = times.least <= times.most;
  sample.earliest = any ? times.least : 0;
  sample.latest = any ? times.most : 0;
  needs_times = false;
  require_resolved_phases(*this, tolerance);
  fit_lattice_to_times(*this, tolerance);
}

}  // namespace mbfio::stack
