#include "methods/stack/structure.h"

#include <cmath>
#include <limits>

#include "problem/sampling.h"
#include "support/linalg.h"
#include "support/random.h"

namespace mbfio::stack {
namespace {

using linalg::square;

constexpr Index kInnerFrequencies = 3;

// Sorts out the weights of a sampled block, whose pairs have the given delays.
PairSample sample_pairs(const Indices &targets, const Indices &traces,
                        const std::vector<double> &delays, const std::vector<Complex> &weights,
                        double tolerance, const DelayModel &model) {
  std::vector<double> sizes(weights.size());
  std::transform(weights.begin(), weights.end(), sizes.begin(),
                 [](Complex w) { return std::max(std::abs(w.real()), std::abs(w.imag())); });
  const Index heaviest = largest(sizes, 1)[0];
  PairSample sample{delays[heaviest], delays[heaviest]};
  sample.heaviest_target = targets[heaviest / std::ssize(traces)];
  sample.heaviest_trace = traces[heaviest % std::ssize(traces)];
  if (sizes[heaviest] == 0) return sample;
  sample.largest_weight = sizes[heaviest];
  const Complex turn = std::polar(1.0, -std::arg(weights[heaviest]));
  Index busy = 0;
  for (Index i = 0; i < std::ssize(sizes); ++i) {
    if (sizes[i] == 0) continue;
    if (sizes[i] > kNegligibleShare * tolerance * sizes[heaviest]) ++busy;
    sample.earliest = std::min(sample.earliest, delays[i]);
    sample.latest = std::max(sample.latest, delays[i]);
    if (std::abs(times(weights[i], turn).imag()) > model.imaginary * sizes[heaviest]) {
      sample.complex_weights = true;
    }
  }
  sample.busy_share = static_cast<double>(busy) / static_cast<double>(sizes.size());
  return sample;
}

// The kernel at some targets and traces, each at the lowest, the highest and a few other
// frequencies. They are random, but for the `chosen` pair.
class Probe {
 public:
  Probe(const Problem &problem, const Structure &structure, Indices at, Index targets, Index traces,
        std::optional<std::pair<Index, Index>> chosen = {})
      : structure_(structure), at_(std::move(at)), width_(std::ssize(at_)) {
    const TraceLayout &layout = structure.model.layout;
    Random random(static_cast<std::uint64_t>(targets));
    targets_ = random.distinct(targets, problem.targets().size());
    traces_ = random.distinct(traces, layout.traces);
    if (chosen) {
      targets_[0] = chosen->first;
      traces_[0] = layout.trace_of(chosen->second);
      at_.back() = layout.frequency_of(chosen->second);
      unite(targets_);
      unite(traces_);
    }
    Indices sources;
    for (const Index trace : traces_) {
      for (const Index k : at_) sources.push_back(layout.source(trace, k));
    }
    const Sites x = problem.targets().sites(targets_);
    const Sites xi = problem.sources().sites(sources);
    phases_.resize(x.count * xi.count);
    amplitudes_.assign(phases_.size(), 1);
    problem.phase(x, xi, phases_.data());
    const double top = problem.has_amplitude() ? problem.amplitude(x, xi, amplitudes_.data()) : 1;
    for (Index i = 0; i < std::ssize(amplitudes_); ++i) {
      if (square(relative(i, top)) > square(relative(heaviest_, top))) heaviest_ = i;
      norm_ += square(relative(i, top));
    }
    top_ = top;
  }

  // The relative error of the entries if the phase follows the model.
  double phase_misfit(const DelayModel &model) const {
    return misfit([&](Index i) {
      const Index first = i - i % width_;
      const double miss =
          base(model, first) - phases_[i] +
          (structure_.frequencies[at_[i % width_]] - model.base_frequency) * delay(model, first);
      return square(relative(i, top_)) * std::pow(kTwoPi * (miss - std::rint(miss)), 2);
    });
  }

  // The same if every pair's amplitude is a multiple of the heaviest pair's.
  double amplitude_misfit() const {
    const Index k = heaviest_ % width_;
    const Complex inverse = norm_ > 0 ? 1.0 / relative(heaviest_, top_) : 0;
    return misfit([&](Index i) {
      const Complex profile = times(relative(heaviest_ - k + i % width_, top_), inverse);
      return square(relative(i, top_) - times(relative(i - i % width_ + k, top_), profile));
    });
  }

  PairSample sample(double tolerance, DelayModel &model) const {
    std::vector<double> delays;
    std::vector<Complex> weights;
    for (Index first = 0; first < std::ssize(phases_); first += width_) {
      delays.push_back(delay(model, first));
      weights.push_back(amplitudes_[first + heaviest_ % width_]);
    }
    model.weight_at = at_[heaviest_ % width_];
    return sample_pairs(targets_, traces_, delays, weights, tolerance, model);
  }

 private:
  Complex relative(Index i, double top) const { return top > 0 ? amplitudes_[i] / top : 0; }
  double base(const DelayModel &model, Index first) const {
    return model.base_at ? phases_[first] : 0;
  }
  double delay(const DelayModel &model, Index first) const {
    return (phases_[first + (model.rise_at == at_[0] ? 0 : 1)] - base(model, first)) *
           model.delay_per_rise;
  }
  template <class Square>
  double misfit(const Square &square_at) const {
    double sum = 0;
    for (Index i = 0; i < std::ssize(phases_); ++i) sum += square_at(i);
    return norm_ > 0 ? std::sqrt(sum / norm_) : 0;
  }

  const Structure &structure_;
  Indices at_;
  Index width_;
  Indices targets_;
  Indices traces_;
  std::vector<double> phases_;
  std::vector<Complex> amplitudes_;
  double top_ = 0;
  double norm_ = 0;
  Index heaviest_ = 0;
};

}  // namespace

std::optional<Structure> find_structure(const Problem &problem, int axis, double tolerance,
                                        bool cautious) {
  const PointSet &sources = problem.sources();
  if (!sources.is_tensor() && sources.dim() > 1) return std::nullopt;
  Structure s;
  s.axis = axis;
  const Index count = sources.extent(axis);
  s.model.layout = {sources.size() / count, count, sources.stride(axis)};
  s.frequencies.resize(count);
  for (Index k = 0; k < count; ++k) s.frequencies[k] = sources.axis_coordinate(axis, k);
  const auto [lowest, highest] = std::minmax_element(s.frequencies.begin(), s.frequencies.end());
  s.lowest = *lowest;
  s.highest = *highest;
  if (!std::isnormal(s.highest - s.lowest)) return std::nullopt;
  Indices at{lowest - s.frequencies.begin(), highest - s.frequencies.begin()};
  for (const Index k : Random(1).distinct(kInnerFrequencies, count)) at.push_back(k);

  DelayModel &model = s.model;
  model.imaginary = std::max(1e-3 * tolerance, 4 * std::numeric_limits<double>::epsilon());
  DelayModel proportional = model;
  proportional.rise_at = at[-s.lowest > s.highest ? 0 : 1];
  proportional.delay_per_rise = 1 / s.frequencies[proportional.rise_at];
  model.base_at = at[0];
  model.base_frequency = s.lowest;
  model.rise_at = at[1];
  model.delay_per_rise = 1 / (s.highest - s.lowest);

  // Most kernels fail on the first few values, where noise is given room to pass.
  const double allowed = kMisfitShare * tolerance;
  if (Probe(problem, s, at, 6, 4).phase_misfit(model) > 4 * allowed) return std::nullopt;
  const Index traces = std::min<Index>(16, model.layout.traces);
  // Many kernels bend around the origin alone, in more lines than it pays to sum directly.
  const Probe probe(problem, s, at, 384 / traces, traces,
                    {{beside_origin(problem.targets()), beside_origin(sources)}});
  const double misfit = probe.phase_misfit(model);
  if (std::hypot(misfit, probe.amplitude_misfit()) > allowed) return std::nullopt;
  // A phase that was rounded to float fits neither model exactly.
  const double simpler = std::min(allowed, std::max(kSimplerShare * tolerance, 2 * misfit));
  if (!cautious && probe.phase_misfit(proportional) <= simpler) model = proportional;

  s.sample = probe.sample(tolerance, model);
  if (cautious) return s;
  const double longest = std::max(-s.sample.earliest, s.sample.latest);
  s.lattice = snap_to_lattice(s.frequencies, lattice_slack(longest, tolerance));
  return s;
}

void read_profile(const Problem &problem, Structure &structure) {
  DelayModel &model = structure.model;
  std::vector<Complex> &profile = structure.profile;
  profile.assign(model.layout.frequencies, 1);
  if (!problem.has_amplitude()) return;
  const Sites x = problem.targets().sites(Indices{structure.sample.heaviest_target});
  constexpr Index kAtOnce = 4096;
  for (Index i = 0; i * kAtOnce < std::ssize(profile); ++i) {
    Indices sources = indices_in(piece({0, std::ssize(profile)}, i, kAtOnce));
    for (Index &k : sources) k = model.layout.source(structure.sample.heaviest_trace, k);
    problem.amplitude(x, problem.sources().sites(sources), &profile[i * kAtOnce]);
  }
  const auto lighter = [](Complex a, Complex b) { return std::abs(a) < std::abs(b); };
  const auto heaviest = std::max_element(profile.begin(), profile.end(), lighter);
  const Complex peak = *heaviest;
  // Where the sample met no weight at all, the verification judges a flat profile.
  if (peak == 0.0) return std::fill(profile.begin(), profile.end(), 1);
  model.weight_at = heaviest - profile.begin();
  model.turn = std::conj(peak) / std::abs(peak);
  for (Complex &value : profile) value /= peak;
}

}  // namespace mbfio::stack
